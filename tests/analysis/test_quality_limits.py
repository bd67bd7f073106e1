"""Quality limits. Expected tables come from an AnnData that was cut to the same cells beforehand."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis import registry
from napari_tissuestats.analysis.quality.measures import quality_measures
from napari_tissuestats.api.results import record_of
from napari_tissuestats.cli import app
from napari_tissuestats.export.script import write_script
from napari_tissuestats.stats.matrix.values import Values

ANALYSES = {
    "genes": {},
    "metabolites": {},
    "zones": {},
    "cell_types": {"testing": {"permutations": 19}},
    "hot_spots": {"features": ["SLC2A1"]},
}


@pytest.fixture
def cells():
    cells = ts.simulate(400, 40, seed=2)
    cells.obs["cell_area"] = np.random.default_rng(0).uniform(10, 100, cells.n_obs)
    return cells


@pytest.fixture
def limits(cells):
    return {"min_counts": float(np.quantile(totals_of(cells), 0.15, method="lower")), "max_area": 90}


@pytest.fixture
def kept(cells, limits):
    return (totals_of(cells) >= limits["min_counts"]) & (cells.obs["cell_area"] <= 90).to_numpy()


def totals_of(cells):
    return np.asarray(cells.X.sum(axis=1)).ravel()


def assert_same(found, expected):
    assert len(expected)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_dtype=False)


def maps_of(result):
    for key, drawable in record_of(result).drawables():
        for view in drawable.table.views[:2] if len(drawable.table.frame) else ():
            yield (key, view.name), view.draw(drawable.table.frame.iloc[0], drawable.level).map


def assert_maps_are_spread(found, expected, kept):
    expected = dict(maps_of(expected))
    for key, shown in maps_of(found):
        names = np.array([*(name for name, _ in shown.classes), ""])[shown.codes]
        assert (names[~kept] == "left out").all(), key
        assert [shown.describe(cell) for cell in np.flatnonzero(kept)[::7]] == [
            expected[key].describe(cell) for cell in range(0, kept.sum(), 7)
        ], key


@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_measures_are_those_written_out(storage):
    counts = np.array([[1, 0, 3, 1], [0, 0, 0, 0], [2, 5, 1, 0], [0, 0, 0, 2]], np.float32)
    obs = pd.DataFrame({"nucleus_area": [1, 2, 3, 4], "Cell Area (µm²)": [5, 6, 7, np.nan]}, list("abcd"))
    cells = AnnData(storage(counts), obs, pd.DataFrame(index=["A", "B", "C", "NegPrb1"]))
    found = {key: one.values for key, one in quality_measures(Values.of(cells)).items()}
    expected = {
        "counts": [4, 0, 8, 0],
        "detected": [2, 0, 3, 0],
        "controls": [0.2, 0, 0, 1],
        "area": [5, 6, 7, np.nan],
    }
    np.testing.assert_equal(found, expected)
    cells.X = storage(counts - 0.5)
    markers = quality_measures(Values.of(cells))
    assert list(markers) == ["intensity", "area"]
    assert markers["intensity"].values.tolist() == [2.5, -1.5, 6.5, -1.5]


def test_every_result_is_that_of_cells_cut_beforehand_and_a_saved_one_loses_no_cell(
    cells, limits, kept, tmp_path, notices
):
    found = ts.analyse(cells, {"study": {"quality": limits}, **ANALYSES})
    assert any(f"leave out {(~kept).sum()} of 400" in notice for notice in notices)
    expected = ts.analyse(cells[kept].copy(), ANALYSES)
    assert_same(found, expected)
    assert_maps_are_spread(found, expected, kept)
    assert found["genes"].attrs["section"]["left_out"] == (~kept).sum()

    written, cut = cells.copy(), cells[kept].copy()
    found.write_to(written)
    expected.write_to(cut)
    assert written.obs["ts_within_limits"].tolist() == kept.tolist()
    assert written.obs["ts_zone"][kept].tolist() == cut.obs["ts_zone"].tolist()
    pd.testing.assert_frame_equal(
        written.obsm["ts_metabolite_scores"][kept], cut.obsm["ts_metabolite_scores"]
    )
    assert written.obsm["ts_metabolite_scores"][~kept].isna().all(axis=None)
    weights = written.obsp["ts_connectivities"]
    assert (weights[kept][:, kept] != cut.obsp["ts_connectivities"]).nnz == 0 == weights[~kept].nnz

    saved = ts.open_analysis(found.save(tmp_path / "saved.h5ad"))
    assert saved.cells.n_obs == 400 and saved.graph.isolated.tolist() == (~kept).tolist()
    assert_same(saved.tables, expected)
    assert_maps_are_spread(saved, expected, kept)
    assert_same(ts.analyse(saved, {"genes": {}}), ts.analyse(cells, {"genes": {}}))

    cells.X.data *= 2
    with pytest.raises(ts.InputError, match="changed in place"):
        found.save(tmp_path / "changed.h5ad")


def test_regions_made_columns_and_the_script_keep_to_the_limits(cells, limits, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "DECLARATIONS", ["toy_analysis:STRIPES", *registry.DECLARATIONS])
    study, cut = {"study": {"quality": limits}}, cells[kept].copy()
    left = cells.obsm["spatial"][:, 0] < np.median(cells.obsm["spatial"][:, 0])
    compared = ts.describe_region(cells, left, study)
    assert_same(compared, ts.describe_region(cut, left[kept]))
    assert_maps_are_spread(compared, ts.describe_region(cut, left[kept]), kept)
    inside = ts.analyse(cells, study | {"genes": {}}, left)
    expected_inside = ts.analyse(cut, {"genes": {}}, left[kept])
    assert_same(inside, expected_inside)
    assert_maps_are_spread(inside, expected_inside, kept)

    chained = {"stripes": {"count": 3}, "genes": {}}
    found = ts.analyse(cells, {"study": {"quality": limits, "within": "cluster"}} | chained)
    expected = ts.analyse(cut, {"study": {"within": "cluster"}} | chained)
    assert_same(found, expected)
    # Runs with other limits than the file's first study keep their own.
    mixed = ts.analyse(cells, {"metabolites": {}}) | found
    saved = ts.open_analysis(mixed.save(tmp_path / "mixed.h5ad"))
    assert [run.study.values.n_cells for run in saved.runs] == [400, kept.sum(), kept.sum()]
    assert_same(saved.runs[-1].frames, {"genes": expected["genes"]})

    saved = ts.open_analysis(inside.save(tmp_path / "inside.h5ad"))
    assert_maps_are_spread(saved, expected_inside, kept)
    script = {}
    exec(write_script(str(tmp_path / "inside.h5ad"), saved.study, saved.runs, None), script)
    assert_same(script["region_tables"]["the region"], expected_inside)


def test_the_command_says_what_each_section_of_a_cohort_loses(cells, limits, kept, tmp_path):
    for name in "ab":
        cells.write_h5ad(tmp_path / f"{name}.h5ad")
    flags = ["--min-counts", limits["min_counts"], "--max-area", 90, "--max-controls", 0.1]

    def run(*words):
        return CliRunner().invoke(app, list(map(str, ["run", *words, *flags])), catch_exceptions=False)

    said = " ".join(run(tmp_path / "a.h5ad", "-o", tmp_path / "one").output.split())
    assert f"leave out {(~kept).sum()} of 400" in said and "--max-controls was not used" in said
    genes = ts.analyse(cells, {"study": {"quality": limits}, "genes": {"genes": ["SLC2A1"]}})
    assert f"leave out {(~kept).sum()} of 400" in genes.report(tmp_path / "report.html").read_text()
    assert run(tmp_path / "a.h5ad", tmp_path / "b.h5ad", "-o", tmp_path / "both").exit_code == 0
    expected = ts.analyse(cells[kept].copy(), {"genes": {}})["genes"]
    for folder in ("one", "both/b"):
        np.testing.assert_allclose(pd.read_csv(tmp_path / folder / "genes.csv")["z"], expected["z"])


def test_limits_that_leave_too_few_cells_say_which_did(cells):
    with pytest.raises(
        ts.InputError, match=r"keep 0 of 400 cells, too few.* 400 with area under 101\. Widen"
    ):
        ts.analyse(cells, {"study": {"quality": {"min_area": 101}}})
