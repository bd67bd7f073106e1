"""Gates, markers, clusters, gene sets and distances on untidy input, and on tissues with nothing to find."""

import numpy as np
import pandas as pd
import pytest
import shapely
from anndata import AnnData

import napari_tissuestats as ts
from napari_tissuestats.api.results import record_of
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.stats.grouping.gate_rules import parse_gates


@pytest.fixture
def noise():
    rng = np.random.default_rng(0)
    cells = AnnData(rng.poisson(3, (300, 20)), obsm={"spatial": rng.random((300, 2)) * 100})
    cells.var_names = [f"G{number}" for number in range(20)]
    cells.obs["cell_type"] = rng.choice(list("abc"), 300)
    return cells


@pytest.mark.parametrize("level", [0.1, 0.7])
def test_a_threshold_means_the_same_in_single_precision(level):
    cells = AnnData(np.array([[0], [level], [1]], np.float32), var=pd.DataFrame(index=["CD3"]))
    for sign, passing in {">=": 2, ">": 1, "<": 1, "<=": 2}.items():
        assert ts.gate_cells(cells, f"T: CD3 {sign} {level}").count() == passing
    assert ts.gate_cells(cells, {"T": {"CD3": (float(cells.X[1, 0]), None)}}).count() == 2


@pytest.mark.parametrize("rule", ["A > 0", "A > 1 and A ≤ 2.5", "A ≥ 0 and A < 0.3", "A ≥ 12345", "A ≤ -1"])
def test_a_gate_is_described_as_it_was_typed(rule):
    assert parse_gates(f"T: {rule}")[0].text == rule


def test_gates_are_parted_at_any_line_end_and_limits_at_a_bare_comma():
    assert parse_gates("T: A>1,B<2\rU: B>2") == parse_gates("T: A > 1 and B < 2; U: B > 2")


def test_a_missing_matrix_is_named_as_the_cause(noise):
    with pytest.raises(ts.InputError, match="one of: counts"):
        ts.gate_cells(AnnData(var=noise.var, obs=noise.obs, layers={"counts": noise.X}), "T: G0 > 1")
    for cells in (AnnData(obs=noise.obs), noise[:, :0]):
        with pytest.raises(ts.InputError, match="no measurements"):
            ts.markers(cells, "cell_type")
        with pytest.raises(ts.InputError, match="no measurements"):
            ts.gene_set_scores(cells, {"set": ["G0"]})


def test_blank_labels_are_no_group(noise):
    labels = ["", np.nan, *noise.obs["cell_type"][2:]]
    with pytest.warns(ts.Notice, match="missing for 2 cells"):
        assert set(ts.markers(noise, labels)["group"]) == set("abc")


def test_labels_that_cannot_be_joined_by_name_are_told_of(noise):
    with pytest.warns(ts.Notice, match="order given"):
        ts.markers(noise, noise.obs["cell_type"].iloc[::-1].rename({"0": "another"}))


def test_measurements_are_no_types(noise):
    with pytest.raises(ts.InputError, match="ids or measurements"):
        ts.co_occurrence(noise, noise.obsm["spatial"][:, 0])


def test_clusters_of_noise_are_called_so(noise):
    with pytest.warns(ts.Notice, match="may be arbitrary"):
        ts.cluster_cells(noise)
    noise.X[:100, :5] *= 3
    with collect_notices() as notices:
        ts.cluster_cells(noise)
    assert not notices


def test_only_a_real_rise_near_a_type_is_named(noise):
    def table():
        with collect_notices():
            return record_of(ts.analyse(noise, {"distances": {}})).runs[0].result["distances"]

    found = table()
    assert "Nothing is higher" in found.summary and not found.frame["higher_near"].any()
    noise.X[ts.distance_to(noise, noise.obs["cell_type"] == "a").between(0.01, 3), 4] += 8
    assert "rise is of G4 near a" in table().summary


def test_distances_to_odd_targets(noise):
    mixed = shapely.GeometryCollection(
        [shapely.box(0, 0, 20, 20), shapely.Point(90, 90), shapely.LineString([(50, 0), (90, 30)])]
    )
    wanted = shapely.distance(mixed, shapely.points(noise.obsm["spatial"]))
    np.testing.assert_allclose(ts.distance_to(noise, mixed), wanted, atol=1e-9)
    with pytest.warns(ts.Notice, match="holds no cell"):
        ts.distance_to(noise, shapely.box(1000, 1000, 2000, 2000))
    with pytest.warns(ts.Notice, match="none but chosen"):
        assert ts.distance_to(noise, np.ones(300, bool), signed=True).isna().all()


def test_gene_sets_in_other_forms_and_with_missing_values(noise):
    wanted = ts.gene_set_scores(noise, ["G0", "G1"])
    for genes in (noise.var_names[:2], {"G0", "G1"}, pd.Series(["G0", "G1"])):
        pd.testing.assert_frame_equal(ts.gene_set_scores(noise, genes), wanted)
    with pytest.raises(ts.InputError, match="is a gene"):
        ts.gene_set_scores(noise, "G0")
    with pytest.raises(ts.InputError, match="two sets"):
        ts.gene_set_scores(noise, "first: G0, G1, second: G2")
    noise.X = noise.X.astype(float)
    noise.X[0, 0] = np.nan
    with collect_notices() as notices:
        ts.gene_set_scores(noise, ["G0", "G1"])
    assert "missing or infinite values: G0" in notices[0]


def test_a_file_of_sets_may_be_written_as_they_are_typed(noise, tmp_path):
    text = "first: G0, G1, G2\nsecond set: G3, G4\n"
    (tmp_path / "sets.txt").write_text(text)
    pd.testing.assert_frame_equal(
        ts.gene_set_scores(noise, tmp_path / "sets.txt"), ts.gene_set_scores(noise, text)
    )
