import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app

FILES = {"genes.csv", "gene_pairs.csv", "metabolites.csv", "metabolite_pairs.csv", "results.h5ad"}
FILES |= {"crosstalk_pairs.csv", "metabolite_groups.csv"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def section(synthetic, tmp_path):
    synthetic.copy().write_h5ad(tmp_path / "section.h5ad")
    return "section.h5ad"


def test_bulb_gives_pythons_numbers_and_the_known_findings(command, data, tmp_path):
    assert command("run", data / "bulb.h5ad", "--published").exit_code == 0
    folder, cells = tmp_path / "bulb-results", ts.read(data / "bulb.h5ad")
    genes, metabolites = (
        pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("genes", "metabolites")
    )
    assert genes.index.name == "gene" and genes.loc["Glul", "q"] < 0.05
    assert (metabolites.loc[["GABA", "Water", "D-Aspartate"], "q"] < 0.05).all()
    graph, database = ts.knn_graph(cells), ts.load_database("harreman", "mouse")
    for found, expected in (
        (genes, ts.autocorrelation(cells, graph, test="normal")),
        (metabolites, ts.metabolite_autocorrelation(cells, graph, database, test="normal")),
    ):
        np.testing.assert_allclose(found.loc[expected.index, list("hzpq")], expected[list("hzpq")])
    cells.layers["lognorm"] = ts.lognormalize(cells)
    scores = ts.metabolite_scores(
        cells, graph, database, metabolites.index[metabolites["q"] <= 0.05], layer="lognorm"
    )
    expected = (
        ts.metabolite_colocalization(ts.binarize(scores), graph, database, test="normal")
        .set_index(["a", "b"])
        .drop(columns=["note", "shared"])
    )
    found = pd.read_csv(folder / "metabolite_pairs.csv", index_col=[0, 1])
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected)


@pytest.mark.parametrize("name", ["breast_a1.h5ad", "visium_placenta"])
def test_real_sections_need_no_options(command, data, tmp_path, name):
    done = command("run", data / name, "-o", "out")
    assert done.exit_code == 0 and {path.name for path in (tmp_path / "out").iterdir()} == FILES
    assert ("No metabolite is significant" in done.stdout) == (name == "breast_a1.h5ad")
    assert "shared" in pd.read_csv(tmp_path / "out" / "metabolite_pairs.csv")


def test_options_reach_the_statistics(command, section, synthetic, tmp_path):
    (tmp_path / "list.txt").write_text("Gene\r\naqp4\r\nGENE0100\r\n", encoding="utf-16")
    options = (
        "--radius 40 --weighted --model bernoulli --test permutation --permutations 99 --seed 3 --threads 1"
    )
    assert command("run", section, "-o", "out", "--genes", "list.txt", *options.split()).exit_code == 0
    graph = ts.radius_graph(synthetic, 40, weighted=True)
    expected = ts.autocorrelation(
        synthetic, graph, ["AQP4", "GENE0100"], model="bernoulli", test="permutation", permutations=99, seed=3
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "genes.csv")[["h", "p"]], expected[["h", "p"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--database nope.csv", "is no file"),
        ("--radius 0.001", "typical spacing"),
        ("--model danb", "choose from"),
        ("--fdr 5", "5% is 0.05"),
        ("--sample slide", "no column 'slide'"),
        ("-o section.h5ad", "is a file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(command, section, options, message):
    done = command("run", section, *options.split())
    assert done.exit_code == 2 and message in done.stderr and len(done.output.splitlines()) == 1


def test_results_never_replace_the_input(command, section, tmp_path):
    before = (tmp_path / section).rename(tmp_path / "results.h5ad").read_bytes()
    done = command("run", "results.h5ad", "-o", ".")
    assert (
        done.exit_code == 2
        and "would replace" in done.stderr
        and (tmp_path / "results.h5ad").read_bytes() == before
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_demo_writes_files_and_view_explains(command, tmp_path):
    done = command("demo")
    assert done.exit_code == 0 and str(tmp_path / "synthetic-results") in done.stdout
    assert {path.name for path in (tmp_path / "synthetic-results").iterdir()} == FILES
    assert command("view").exit_code == 2


def test_python_and_the_command_load_neither_napari_nor_qt():
    script = """
import sys, napari_tissuestats as ts, napari_tissuestats.cli
assert not {"numba", "pandas"} & set(sys.modules)
[getattr(ts, name) for name in ts.__all__]
import napari_tissuestats.api.pipeline
assert not {"napari", "qtpy", "PyQt6", "PySide6"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_hot_spots_on_a_panel_give_pythons_numbers(command, lung, tmp_path):
    lung.copy().write_h5ad(tmp_path / "lung.h5ad")
    done = command(
        "run",
        "lung.h5ad",
        "-o",
        "out",
        "--features",
        "KRT17,Area",
        "--graph",
        "delaunay",
        "--max-distance",
        150,
        "--band",
        100,
    )
    assert done.exit_code == 0 and "Left out 63 cells" in done.stdout
    cells = ts.prepare_cells(lung)
    graph = ts.delaunay_graph(cells, 150)
    for name, styled in (
        ("moran", graph.row_standardized()),
        ("geary", graph.row_standardized()),
        ("getis_ord", graph),
    ):
        expected = getattr(ts, name)(cells, styled, ["KRT17", "Area"], layer="lognorm").drop(columns="note")
        found = pd.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0)
        expected = expected.drop(columns="q").rename(columns={"p": "p_published"})
        np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected)
    assert pd.read_csv(tmp_path / "out" / "correlogram.csv")["distance"].max() == 600
    found = pd.read_csv(tmp_path / "out" / "local_statistics.csv").query(
        "feature == 'KRT17' and measure == 'Gi*'"
    )
    expected = ts.local_getis_ord(cells, graph, "KRT17", star=True, layer="lognorm")
    np.testing.assert_allclose(found["z"], expected["z"])
    np.testing.assert_allclose(found["p_published"], expected["p"])
    classed = (found["q"] <= 0.05).to_numpy()
    assert found["cluster"][classed].tolist() == expected["cluster"][classed].tolist()
    assert set(found["cluster"][~classed].dropna()) == {"not significant"}


def test_a_panel_without_transporters_still_gets_every_table(command, tmp_path):
    tissue().write_h5ad(tmp_path / "panel.h5ad")
    done = command("run", "panel.h5ad", "-o", "out")
    assert done.exit_code == 0 and "No metabolite can be tested" in done.stdout
    assert {path.name for path in (tmp_path / "out").iterdir()} == FILES
    named = command("run", "panel.h5ad", "-o", "named", "--database", "core")
    assert named.exit_code == 0 and "No gene of core" in named.stdout


def test_zones_and_cell_types_of_two_sections_by_sample(command, section, synthetic, tmp_path):
    ts.simulate(800, 200, seed=1).write_h5ad(tmp_path / "other.h5ad")
    options = "--with other.h5ad --database core --zones --min-genes 5 --min-group 2"
    options += " --cell-types cell_type --null labels --hot-spots"
    done = command(
        "run", section, "-o", "out", "--by-sample", "--per-cell-p", "--permutations", 99, *options.split()
    )
    assert done.exit_code == 0 and "2 samples" in done.stdout

    def table(name, **options):
        return pd.read_csv(tmp_path / "out" / f"{name}.csv", **options)

    tables = {path.stem for path in (tmp_path / "out").glob("*.csv")} - {"local_statistics", "cell_columns"}
    whole = {name for name in tables if not name.endswith("_by_sample")}
    assert len(whole) == 17 and tables - whole == {f"{name}_by_sample" for name in whole}
    assert all(len(table(f"{name}_by_sample")) == 2 * len(table(name)) > 0 for name in whole)

    cells, core = ts.read([tmp_path / section, tmp_path / "other.h5ad"]), ts.load_database("core")
    graph, keys = ts.knn_graph(cells, sample="sample"), ["sender", "receiver", "metabolite"]
    for name, own, own_graph in (
        ("cell_types", cells, graph),
        ("cell_types_by_sample", synthetic, ts.knn_graph(synthetic)),
    ):
        expected = ts.cell_type_crosstalk(own, own_graph, core, null="labels", permutations=99).set_index(
            keys
        )
        found = table(name) if own is cells else table(name).query("sample == 'section'")
        np.testing.assert_allclose(
            found.set_index(keys).loc[expected.index, ["h", "p"]], expected[["h", "p"]]
        )
    modules = table("module_genes", index_col="gene")["module"]
    stored = ts.read(tmp_path / "out" / "results.h5ad").obsm
    np.testing.assert_allclose(
        stored["tissuestats_module_scores"], ts.module_scores(cells, graph, modules), atol=1e-9
    )
    assert stored["tissuestats_metabolite_p_values"].shape == stored["tissuestats_metabolite_scores"].shape


def test_signalling_goes_through_the_same_tables(command, data, tmp_path):
    done = command(
        "run", data / "bulb.h5ad", "-o", "out", "--database", "cellchat", "--genes", "transporters"
    )
    assert done.exit_code == 0 and "pathways are significant" in done.stdout
    pathways, pairs = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0)
        for name in ("metabolites", "crosstalk_pairs")
    )
    np.testing.assert_allclose(pairs["h"].groupby("metabolite").sum()[pathways.index], pathways["h"])
    assert {"Ptn", "Ptprz1"} in [set(pair) for pair in pairs.loc["PTN", ["a", "b"]].to_numpy()]


def test_a_plain_table_with_positions_and_annotations(command, data, tmp_path):
    counts, places, types = (
        data / "cortex_osmfish" / f"osmFISH_prep_{name}.txt"
        for name in ("expression", "cell_coordinates", "cell_metadata")
    )
    done = command("run", counts, "--coordinates", places, "--annotations", types, "-o", "out")
    assert done.exit_code == 0 and "ClusterName" in ts.read(tmp_path / "out" / "results.h5ad").obs
    cells = ts.read(data / "cortex.h5ad")
    expected = ts.autocorrelation(cells, ts.knn_graph(cells))["h"]
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out" / "genes.csv", index_col=0)["h"][expected.index], expected
    )


def test_contiguity_of_outlines(command, data, tmp_path):
    assert (
        command("run", data / "xenium_v1_tiny", "-o", "out", "--graph", "contiguity", "--snap", 1).exit_code
        == 0
    )
    stored = ts.read(tmp_path / "out" / "results.h5ad")
    assert (stored.obsp["tissuestats_weights"] != ts.contiguity_graph(stored, 1).weights).nnz == 0
