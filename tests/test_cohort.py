import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.cohort.folder_names import folder_names
from napari_tissuestats.cli import app, run
from napari_tissuestats.io.origin import Origin

CORE = {"metabolites": {"database": {"source": "core"}}, "genes": {"database": {"source": "core"}}}


@pytest.fixture(scope="module")
def tissues():
    first, second = ts.simulate(500, 80, seed=0), ts.simulate(400, 80, seed=1)
    first.var_names = [*first.var_names[:-2], "NA", "=SUM(1)"]
    return {"a": first, "b": second[:, ::-1].copy()}


@pytest.fixture(autouse=True)
def _inputs(tissues, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, cells in tissues.items():
        cells.copy().write_h5ad(f"{name}.h5ad")


def command(words):
    return CliRunner().invoke(app, ["run", *words.split(), "--database", "core"], catch_exceptions=False)


def table(path, **options):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], **options)


def reused(settings=CORE, inputs=("a.h5ad", "b.h5ad")):
    return ts.run_cohort(inputs, "out", settings)["sections"]["reused"].tolist()


def test_each_folder_is_a_run_of_its_own_and_a_bad_section_stops_nothing(tissues):
    Path("bad.h5ad").write_text("cut short")
    done = command("a.h5ad bad.h5ad b.h5ad -o out")
    assert done.exit_code == 1 and "bad: failed. bad.h5ad cannot be read" in done.stderr
    run(Path("b.h5ad"), Path("alone"), database="core")
    assert len(files := list(Path("alone").glob("*.csv"))) == 6
    assert all(path.read_bytes() == Path("out/b", path.name).read_bytes() for path in files)

    overview = table("out/sections.csv", index_col="section")
    assert overview["status"].to_dict() == {"a": "done", "bad": "failed", "b": "done"}
    assert "cannot be read" in overview.loc["bad", "error"] and not Path("out/bad").exists()
    genes = table("out/genes_by_section.csv", index_col="gene")
    assert {"NA", "'=SUM(1)"} < set(genes.index) and genes.loc["NA", "tested_in"] == 1
    genes, passed = genes.rename({"'=SUM(1)": "=SUM(1)"}), pd.Series(0, genes.index.str.lstrip("'"))
    for name, cells in tissues.items():
        expected = ts.autocorrelation(cells, ts.knn_graph(cells))
        np.testing.assert_allclose(
            genes.loc[expected.index, [f"c:{name}", f"q:{name}"]], expected[["c", "q"]]
        )
        passed[expected.index[expected["q"] <= 0.05]] += 1
        assert overview.loc[name, ["cells", "genes", "significant_genes", "median_counts"]].tolist() == [
            *cells.shape,
            (expected["q"] <= 0.05).sum(),
            np.median(np.asarray(cells.X.sum(axis=1))),
        ]
    assert genes["significant_in"].tolist() == passed.tolist() == sorted(passed, reverse=True)
    assert set(passed) == {0, 1, 2}


@pytest.mark.parametrize("name", ["gene_pairs", "metabolite_pairs"])
def test_a_pair_is_one_row_whichever_comes_first(name):
    found = ts.run_cohort(["a.h5ad", "b.h5ad"], "out", CORE)[f"{name}_by_section"]
    own = pd.concat(table(f"out/{section}/{name}.csv") for section in "ab")
    pairs = [" ".join(sorted(pair)) for pair in own[["a", "b"]].to_numpy()]
    assert len(set(pairs)) < len(own.drop_duplicates(["a", "b"]))
    found.index = found["a"] + " " + found["b"]
    for column, test in (("significant_in", "q"), ("beyond_patches_in", "q_spatial")):
        assert found[column].to_dict() == (own[test] <= 0.05).groupby(pairs).sum().to_dict()
    assert found["caution_in"].to_dict() == own["caution"].notna().groupby(pairs).sum().to_dict()
    assert found["median_c"].to_dict() == pytest.approx(own["c"].groupby(pairs).median().to_dict())


def test_sections_meet_on_symbols_and_may_have_no_metabolites(tissues):
    cells = tissues["b"][:, tissues["b"].var_names.str.startswith("GENE")].copy()
    cells.var["symbol"] = cells.var_names
    cells.var_names = [f"ENSG{number:011}" for number in range(cells.n_vars)]
    cells.write_h5ad("ids.h5ad")
    tables = ts.run_cohort(["b.h5ad", "ids.h5ad"], "out")
    genes = tables["genes_by_section"]
    assert set(genes["gene"][genes["tested_in"] == 2]) == set(cells.var["symbol"])
    assert tables["sections"]["significant_metabolites"][1] == 0
    assert tables["metabolites_by_section"]["q:ids"].isna().all()


def test_a_restart_redoes_only_what_is_not_finished(tissues):
    assert command("a.h5ad b.h5ad -o out").exit_code == 0
    written, compared = (
        Path("out/a/genes.csv").stat().st_mtime_ns,
        Path("out/genes_by_section.csv").read_bytes(),
    )
    assert reused() == [True, True]
    Path("out/b/finished.json").write_text('{"request": ')
    (abandoned := Path("out/b/.0123456789ab.h5ad")).touch()
    assert reused() == [True, False] and not abandoned.exists()
    os.truncate("out/b/results.h5ad", 1000)
    assert reused() == [True, False]
    assert Path("out/genes_by_section.csv").read_bytes() == compared
    tissues["b"][:300].copy().write_h5ad("b.h5ad")
    assert reused() == [True, False] and table("out/sections.csv")["cells"].tolist() == [500, 300]
    assert Path("out/a/genes.csv").stat().st_mtime_ns == written


def test_other_settings_replace_earlier_tables_but_a_mistake_costs_none():
    one = ["b.h5ad"]
    assert reused({**CORE, "hot_spots": {"features": ["AQP4"]}}, one) == [False]
    Path("out/b/mine.csv").touch()
    assert Path("out/b/moran.csv").exists() and reused(CORE, one) == [False]
    assert not Path("out/b/moran.csv").exists() and Path("out/b/mine.csv").exists()
    with pytest.warns(ts.Notice) as said:
        tables = ts.run_cohort(one, "out", {"study": {"sample": "slide"}})
    assert "no column 'slide'" in str(said[0].message) and "left as they were" in str(said[1].message)
    assert table("out/sections.csv")["status"].tolist() == ["done"]
    assert tables["genes_by_section"].empty and reused(CORE, one) == [True]


def test_edits_to_a_database_or_to_positions_beside_a_table_are_noticed(tissues):
    cells = tissues["b"]
    cells.to_df().to_csv("b_counts.csv")
    places = pd.DataFrame(cells.obsm["spatial"], cells.obs_names, ["x", "y"])
    places.to_csv("b_positions.csv")
    shutil.copy(Path(ts.__file__).parent / "databases" / "core.csv", "mine.csv")
    given = {"metabolites": {"database": {"source": "mine.csv"}}}, ["b_counts.csv"]
    assert reused(*given) + reused(*given) == [False, True]
    (places * 2).to_csv("b_positions.csv")
    assert reused(*given) == [False]
    Path("mine.csv").write_text(Path("mine.csv").read_text().replace("AQP4", "GENE0070"))
    assert reused(*given) == [False]
    Path("mine.csv").write_text(
        Path("mine.csv").read_text().replace("GENE0070", "GENE0071")
    )  # of the same size
    assert reused(*given) == [False]


def test_a_cancelled_run_keeps_its_finished_sections():
    def stop(step, _):
        if step == "b: Saving":
            raise ts.Cancelled

    with pytest.raises(ts.Cancelled), ts.watch(stop):
        reused()
    assert not Path("out/b").exists() and reused() == [True, False]


def test_an_interrupt_at_any_point_leaves_the_earlier_results_or_the_new(monkeypatch):
    def files():
        return {path.name: path.read_bytes() for path in Path("out/b").iterdir() if path.is_file()}

    def stop(step, _):
        if step == "b: Saving":
            raise KeyboardInterrupt

    one = ["b.h5ad"]
    reused({**CORE, "hot_spots": {"features": ["AQP4"]}}, one)
    earlier = files()
    with pytest.raises(KeyboardInterrupt), ts.watch(stop):
        reused(CORE, one)
    assert files() == earlier and len(list(Path("out/b").iterdir())) == len(earlier)

    def die_halfway(path, target, replace=Path.replace):
        if Path(target) == Path("out/b/metabolites.csv").absolute():
            raise SystemExit
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", die_halfway)
        reused(CORE, one)
    assert set(files()) == set(earlier) and files()["finished.json"] != earlier["finished.json"]
    assert reused(CORE, one) == [True] and "moran.csv" not in files()
    assert files()["results.h5ad"] != earlier["results.h5ad"]


def test_folder_names_are_safe_unique_and_independent_of_order():
    expected = {
        "/d/p1/slide.h5ad": "p1_slide",
        "/d/p2/Slide.h5ad": "p2_Slide.h5ad",
        "/d/liver/outs": "liver",
        "/d/x.h5ad": "x.h5ad",
        "/d/x.csv": "x.csv",
        "/d/CON.h5ad": "_CON",
        "/d/...h5ad": "section",
        "/d/=a:b?.h5ad": "_a_b_",
    }
    origins = [Origin((path,)) for path in (*expected, "/d/q?.h5ad", "/d/q*.h5ad", "/d/sections.csv.h5ad")]
    names = folder_names(origins, ["sections.csv"])
    assert names[2:8] == list(expected.values())[2:] and [name[:3] for name in names[:2]] == ["p1_", "p2_"]
    assert len({name.lower() for name in names} - {"sections.csv"}) == len(origins)
    assert folder_names(origins[::-1], ["sections.csv"]) == names[::-1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.h5ad b.h5ad --with b.h5ad", "--with joins"),
        ("a.h5ad b.h5ad -o a.h5ad", "is a file"),
        ("a.h5ad b.h5ad -o a.h5ad/out", "cannot be written"),
        ("a.h5ad slide -o .", "into the input"),
    ],
)
def test_what_would_spoil_every_section_is_one_message(words, message):
    Path("slide").mkdir()
    done = command(words)
    assert done.exit_code == 2 and message in done.stderr and len(done.output.splitlines()) == 1


def test_status_is_2_when_no_section_succeeds_and_an_input_counts_once():
    done = command("no.h5ad none.h5ad ./no.h5ad")
    assert done.exit_code == 2 and "more than once" in done.stdout
    assert table("cohort-results/sections.csv")["section"].tolist() == ["no", "none"]


def test_an_edited_file_of_gene_sets_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ts.simulate(200, 40).write_h5ad("one.h5ad")
    settings = {"gene_sets": {"sets": "sets.gmt"}, "genes": {"top": 0}, "metabolites": {"top": 0}}
    reused = []
    for text in ("First\t\tSLC2A1\tAQP4\n", None, "Second set\t\tSLC2A1\tAQP4\n"):
        if text:
            (tmp_path / "sets.gmt").write_text(text)
        reused += ts.run_cohort(["one.h5ad"], "out", settings)["sections"]["reused"].tolist()
    assert reused == [False, True, False]
