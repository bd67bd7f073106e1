import anndata
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given
from hypothesis import strategies as st
from planted_types import typed_section
from scipy.spatial import KDTree
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import napari_tissuestats as ts
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.stats.grouping import similar_cells


def test_planted_types_are_found_and_an_empty_cell_has_none(notices, tmp_path):
    cells = typed_section({"A": 150, "B": 100, "C": 50})
    cells.X = cells.X.multiply(np.arange(300)[:, None] != 7).tocsr()
    found = ts.cluster_cells(cells, resolution=0.3)
    assert found.index.equals(cells.obs_names) and list(found.cat.categories) == ["1", "2", "3"]
    expected = cells.obs["truth"].map({"A": "1", "B": "2", "C": "3"}).mask(np.arange(300) == 7)
    assert found.astype(object).equals(expected)
    assert notices == ["No cluster is given to 1 empty cell."]
    assert ts.cluster_cells(cells, resolution=4).nunique() > 3
    cells.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    assert ts.cluster_cells(backed, resolution=0.3).equals(found)
    backed.file.close()


# The bars are scanpy 1.11's better mean of five seeds, with or without scaling; benchmarks/clusters.py reruns it.
@pytest.mark.parametrize(("name", "scanpys"), [("prefrontal", 0.361), ("cortex", 0.359)])
def test_clusters_agree_with_the_authors_types_as_well_as_scanpys(data, name, scanpys):
    cells = ts.read(data / f"{name}.h5ad")
    found = [ts.cluster_cells(cells, seed=seed).cat.codes for seed in range(3)]
    assert np.mean([adjusted_rand_score(cells.obs["cell_type"], one) for one in found]) >= scanpys


def test_buckets_and_a_sketch_give_the_same_on_any_threads_and_still_find_the_types(monkeypatch, notices):
    for name, value in {"SKETCH": 1500, "_CANDIDATES": 600, "_CELLS_PER_BUCKET": 30}.items():
        monkeypatch.setattr(similar_cells, name, value)
    cells = typed_section({"A": 1500, "B": 800, "C": 500, "D": 200})
    runs = []
    for threads in (1, 3):
        with ts.use_threads(threads), threadpool_limits(threads):
            runs.append(ts.cluster_cells(cells, resolution=3, seed=5))
    assert runs[0].equals(runs[1]) and not runs[0].equals(ts.cluster_cells(cells, resolution=3, seed=6))
    assert adjusted_rand_score(cells.obs["truth"], ts.cluster_cells(cells, resolution=0.1)) > 0.99
    assert notices[0].startswith("1,500 of the 3,000 cells were drawn at random")
    points = np.random.default_rng(0).normal(size=(2000, 4)).astype(np.float32)
    found = similar_cells.nearest_among(points, points, 10)
    exact = KDTree(points).query(points, 10)[1]
    assert (found[:, :, None] == exact[:, None, :]).any(axis=2).mean() > 0.95


def test_clusters_that_follow_the_samples_are_told_of(notices):
    cells = typed_section({"A": 100, "B": 100})
    cells.uns[SAMPLE_KEY] = "slide"
    cells.obs["slide"] = np.arange(200) % 2
    ts.cluster_cells(cells)
    assert not notices
    cells.obs["slide"] = cells.obs["truth"]
    ts.cluster_cells(cells)
    assert "largely follow the samples" in notices[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda cells: cells[:5], {}, "too few cells to cluster: 5"),
        (lambda cells: anndata.AnnData(obs=cells.obs), {}, "no measurements"),
        (lambda cells: anndata.AnnData(np.ones((50, 4))), {}, "0 features varying"),
        (lambda cells: cells, {"resolution": 0}, "resolution must be a number above 0"),
        (lambda cells: cells, {"seed": -1}, "seed must be a whole number"),
        (lambda cells: cells, {"features": ["A9"]}, "cannot be found: A9"),
    ],
)
def test_what_cannot_be_clustered_is_refused(change, options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.cluster_cells(change(typed_section({"A": 30})), **options)


BOUNDS = st.sampled_from([(1, None), (None, 2), (1, 3), (2, np.inf), (None, None)])


@given(st.lists(st.dictionaries(st.sampled_from(["G0", "G1", "area"]), BOUNDS), min_size=1, max_size=3))
def test_a_cell_gets_the_first_gate_that_it_passes(rules):
    table = np.random.default_rng(0).choice([0, 1, 2, 3, np.nan], (60, 3))
    cells = cells_of(table[:, :2], np.zeros((60, 2)))
    cells.obs["area"] = table[:, 2]
    gates = {f"gate {number}": rule for number, rule in enumerate(rules)}

    def first_passed(row):
        values = dict(zip(["G0", "G1", "area"], row, strict=True))
        for name, rule in gates.items():
            if all((low or 0) <= values[marker] < (high or 9) for marker, (low, high) in rule.items()):
                return name
        return None

    expected = pd.Series(pd.Categorical(list(map(first_passed, table)), list(gates)), cells.obs_names)
    assert ts.gate_cells(cells, gates).equals(expected)


def test_gates_as_text_keep_each_signs_meaning(notices):
    cells = cells_of(np.array([[0.0, 0], [1, 0], [2, 0], [2, 1]]), np.zeros((4, 2)), ["HLA-DR", "CD 3"])
    found = ts.gate_cells(
        cells, "both: hla-dr>1 & CD 3 ≥ 1; high: HLA-DR > 1\nmid: HLA-DR <= 1 and HLA-DR >= 1;"
    )
    assert found.tolist() == [np.nan, "mid", "high", "both"]
    ts.gate_cells(cells, "all:; late: CD 3 > 0; none: CD 3 > 5")
    assert "earlier gates take all" in notices[0] and "No cell passes the gate 'none'" in notices[1]


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"T": {"A11": (1, None)}}, "The gate 'T' needs the marker 'A11', which these cells lack.*A1"),
        ({"T": {"A1": (2, 1)}}, "lower value first"),
        ({"T": {"A1": 2}}, "cannot have 2 for A1"),
        ({"T": {"A1": (np.nan, 1)}}, "cannot have"),
        ({"T": ["A1"]}, "Give the gates as a mapping"),
        ({}, "There is no gate"),
        ("T: A1 > 0,5", "no comparison"),
        ("T: 1 < A1 < 3", "no comparison"),
        ("A1 > 1", "no name and colon"),
        ("T: A1 > 1; T: B1 > 1", "Two gates are called 'T'"),
    ],
)
def test_a_faulty_gate_is_refused(gates, message):
    with pytest.raises(ts.InputError, match=message):
        ts.gate_cells(typed_section({"A": 10}), gates)
