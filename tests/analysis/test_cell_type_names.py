import json

import numpy as np
import pandas as pd
import pytest
from planted_types import typed_section
from scipy import sparse
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.clusters import parts
from napari_tissuestats.analysis.clusters.declaration import ClusterSettings
from napari_tissuestats.analysis.clusters.edits import Edits
from napari_tissuestats.analysis.gates import editing
from napari_tissuestats.analysis.runs import run_analysis
from napari_tissuestats.analysis.stored.settings_file import read_settings, write_settings
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.cli import app
from napari_tissuestats.stats.grouping.gate_rules import Limit

SIZES = {"A": 160, "B": 120, "C": 80, "D": 60}


def study_of(cells):
    return prepare(Tissue.of(cells), StudySettings())


def cluster(study, names=None, resolution=0.3):
    return run_analysis(study, ClusterSettings(resolution=resolution, names=names))


def types_in(run):
    """The planted types that make up each cluster."""
    shares = pd.crosstab(run.result.columns["cluster"], run.study.values.obs["truth"], normalize="index")
    return {name: "".join(row.index[row > 0.1]) for name, row in shares.iterrows()}


@pytest.fixture(scope="module")
def study():
    return study_of(typed_section(SIZES))


@pytest.fixture(scope="module")
def names(study):
    """For types A, B and C. D stays a number."""
    names = None
    for number, name in {"1": "Alpha", "2": "Beta", "3": "Gamma"}.items():
        names = Edits(cluster(study, names)).renamed(number, name)
    return names


def test_renaming_merging_and_splitting(study, names):
    run = cluster(study, names)
    assert types_in(run) == {"Alpha": "A", "Beta": "B", "Gamma": "C", "4": "D"} and not run.notices
    assert set(Edits(run).offered_names("4")[1].split()) == {"D1+", "D2+", "D3+"}
    merged = cluster(study, Edits(run).merged("4", "Gamma"))
    assert types_in(merged) == {"Alpha": "A", "Beta": "B", "Gamma": "CD"}
    means = merged.result["cluster_markers"].frame.set_index(["group", "feature"])["mean_inside"]
    logs = ts.lognormalize(study.tissue.cells).toarray()
    assert means["Gamma", "A1"] == pytest.approx(logs[280:, 0].mean())
    apart = cluster(study, Edits(merged).split("Gamma"))
    assert types_in(apart) == {"Alpha": "A", "Beta": "B", "3": "C", "4": "D"}
    with pytest.raises(ts.InputError, match="looks like a cluster's number"):
        Edits(run).renamed("Alpha", "4")


def test_a_split_and_its_pieces_names_hold_through_later_edits_and_on_another_section():
    def with_two_kinds_of_a(seed):
        cells = typed_section({"A": 500, "B": 150, "C": 100}, seed)
        counts = cells.X.toarray()
        counts[:300, 15:18] *= 5
        cells.X = sparse.csr_matrix(counts)
        cells.obs["truth"] = np.where(np.arange(750) < 300, "S", cells.obs["truth"])
        return study_of(cells)

    study = with_two_kinds_of_a(0)
    run = cluster(study, resolution=0.02)
    assert types_in(run)["1"] == "AS"
    run = cluster(study, Edits(run).split("1"), 0.02)
    run = cluster(study, Edits(run).renamed("1a", "Special"), 0.02)
    names = Edits(run).renamed("1b", "Plain")
    for section in (study, with_two_kinds_of_a(1)):
        found = types_in(cluster(section, names, 0.02))
        assert list(found) == ["Special", "Plain", "2", "3"]
        assert "S" in found["Special"] and "A" in found["Plain"]
    assert cluster(study, names, 0.02).result["clusters"].frame["named_by"].tolist()[:2] == ["given"] * 2


def test_names_follow_the_types_to_another_section_through_a_settings_file(names, tmp_path):
    write_settings(tmp_path / "settings.json", [ClusterSettings(names=names)])
    saved = read_settings(tmp_path / "settings.json")["clusters"].names
    # The sizes are in another order, Beta is absent, and E was never seen.
    other = typed_section({"E": 170, "C": 130, "D": 90, "A": 60}, seed=1, depth=0.7)
    run = cluster(study_of(other[:, ::-1][:, 2:].copy()), saved)
    assert saved == names and types_in(run) == {"1": "E", "Gamma": "C", "3": "D", "Alpha": "A"}
    assert "carried over to 2 clusters" in run.notices[0] and "Left unnamed: 1, 3." in run.notices[0]
    assert run.notices[1].endswith("they name none: Beta.")
    assert run.result["clusters"].frame["note"].tolist() == ["", "named by likeness"] * 2
    other.var_names = "x" + other.var_names
    assert "The saved names were not used" in cluster(study_of(other), saved).notices[0]


def test_the_slider_never_moves_a_name_to_other_cells(study, names, monkeypatch):
    fine = cluster(study, names, resolution=3)
    assert len(fine.result.exports["cluster_parts"]) > 8 and "by likeness" in fine.notices[0]
    named = {name: own for name, own in types_in(fine).items() if not name.isdigit()}
    assert named == {"Alpha": "A", "Beta": "B", "Gamma": "C"}
    # A coarser clustering, in which A and B are one.
    lumped = np.repeat([0, 0, 1, 2], list(SIZES.values()))
    with monkeypatch.context() as patch:
        patch.setattr(parts.clusters, "cluster_codes", lambda *_: lumped)
        coarse = cluster(study, names, resolution=0.01)
    assert types_in(coarse) == {"1": "AB", "Gamma": "C", "3": "D"}
    assert coarse.result["clusters"].frame["note"][0] == "partly like Alpha, Beta"
    back = cluster(study, Edits(coarse).renamed("3", "Delta"))
    assert types_in(back) == {"Alpha": "A", "Beta": "B", "Gamma": "C", "Delta": "D"}


def test_a_cell_without_values_spoils_no_marker_and_one_without_the_chosen_genes_is_not_empty():
    cells = typed_section({"A": 60, "B": 40})
    assert ts.cluster_cells(cells, features=["E1"]).notna().all()
    cells.X = ts.lognormalize(cells).toarray()
    cells.X[3] = np.nan
    table = cluster(study_of(cells)).result["clusters"].frame
    assert table["cells"].tolist() == [59, 40] and table["markers"].str[0].tolist() == ["A", "B"]


def test_evening_out_the_samples_joins_their_types(notices):
    cells = typed_section({"A": 200, "B": 200})
    cells.obs["slide"] = np.where(np.arange(400) % 2, "one", "two")
    counts = cells.X.toarray()
    counts[::2, 15:22] *= 5
    cells.X = counts
    settings = {"study": {"sample": "slide"}, "clusters": {"resolution": 0.2}}
    apart = ts.analyse(cells, settings, by_sample=True)
    assert any("follow the samples" in one and "even_out=True" in one for one in notices)
    assert apart["clusters"]["note"].str.contains(r"\d% from").all()
    apart.write_to(cells)
    counted = pd.crosstab(cells.obs["ts_cluster"], cells.obs["slide"])
    by_sample = apart["clusters_by_sample"].pivot(index="cluster", columns="sample", values="cells")
    assert np.array_equal(by_sample, counted)
    settings["clusters"]["even_out"] = True
    assert ts.analyse(cells, settings)["clusters"]["cells"].tolist() == [200, 200]


def test_the_command_names_gates_saves_and_reports(tmp_path, monkeypatch):
    cells = typed_section(SIZES)
    cells.write_h5ad(tmp_path / "section.h5ad")
    flags = [
        "--resolution",
        "0.3",
        "--cluster-names",
        "Beta $x$: B1, b2+",
        "--gates",
        "=D: D1 >= 5 & D2 >= 5",
    ]
    flags += ["--database", "core", "--report", "-o", str(tmp_path / "out")]
    done = CliRunner().invoke(app, ["run", str(tmp_path / "section.h5ad"), *flags])
    assert done.exit_code == 0, done.output
    written = pd.read_csv(tmp_path / "out" / "cell_columns.csv", index_col="cell")
    assert ((written["cluster"] == "Beta $x$") == (cells.obs["truth"] == "B")).all()
    assert ((written["gate"] == "'=D") == (cells[:, ["D1", "D2"]].to_df() >= 5).all(axis=1)).all()
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Leiden method" in report and "at resolution 0.3" in report and "D1 ≥ 5 and D2 ≥ 5" in report

    monkeypatch.setattr(parts, "_find_parts", None)
    saved = ts.open_analysis(tmp_path / "out")
    run = saved.runs[0]
    assert run.result.columns["cluster"].tolist() == written["cluster"].tolist()
    table = run.result["cluster_markers"]
    picture = table.views[0].draw(table.frame.iloc[0], 0)
    assert picture.map.title[0] == "A" and picture.plot.matrix.iloc[0].idxmax() == "1"
    assert Edits(run).renamed("1", "Alpha").profiles[1].name == "Beta $x$"
    assert json.dumps(saved.settings["gates"]).count('"low": 5') == 2


def test_types_that_were_made_are_the_automatic_ones_and_are_written_by_name():
    cells = typed_section(SIZES)
    found = ts.analyse(cells, {"clusters": {"resolution": 0.3, "names": {"Alpha": ["A1"]}}, "neighbours": {}})
    assert set(found["neighbours"]["a"]) == {"Alpha", "2", "3", "4"}
    found.write_to(cells)
    assert ((cells.obs["ts_cluster"] == "Alpha") == (cells.obs["truth"] == "A")).all()


def test_a_gate_is_named_after_its_limits_until_it_has_a_name():
    gates = editing.with_limit((), 0, Limit("CD3", low=1))
    gates = editing.with_limit(gates, 1, Limit("CD3", low=2))
    assert [gate.name for gate in gates] == ["CD3+", "CD3+ (2)"]
    gates = editing.with_limit(editing.renamed(gates, 0, " T  cell"), 1, Limit("CD20", high=1))
    gates = editing.with_limit(gates, 0, Limit("CD8", low=1, high=2))
    assert [gate.name for gate in gates] == ["T cell", "CD3+ CD20−"]
    for marker in ("CD3", "CD8"):
        gates = editing.with_limit(gates, 0, Limit(marker))
    assert [gate.text for gate in gates] == ["CD3 ≥ 2 and CD20 < 1"]
