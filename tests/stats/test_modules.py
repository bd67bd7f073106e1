from itertools import combinations, permutations

import formulas
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, database
from hypothesis import given
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.stats.genes import modules as modules_module


def pairs_of(names, z, shared=lambda a, b: 0):
    return pd.DataFrame(
        [(a, b, z(a, b), shared(a, b)) for a, b in combinations(names, 2)], columns=["a", "b", "z", "shared"]
    )


def test_a_module_is_born_grows_and_stops_for_good():
    def z(a, b):
        kinds = {a[0], b[0]}
        return (
            20
            if len(kinds) == 1
            else 10
            if kinds == {"a", "j"}
            else 0
            if "n" in kinds
            else 4
            if "l" in kinds
            else 6
        )

    # j joins a; a then meets b, so that l comes too late, although its z passes.
    pairs = pairs_of(["a1", "a2", "a3", "j", "b1", "b2", "b3", "l", "n1", "n2"], z)
    assert ts.gene_modules(pairs, 3).fillna(0).tolist() == [1, 1, 1, 1, 2, 2, 2, 0, 0, 0]
    assert ts.gene_modules(pairs, 5).fillna(0).tolist() == [1] * 8 + [0, 0]
    assert ts.gene_modules(pairs, 9).isna().all() and ts.gene_modules(pairs.assign(z=0.5), 3).isna().all()
    assert ts.gene_modules(pairs[:0]).empty


@given(st.integers(0, 1000), st.integers(2, 8))
def test_modules_are_large_enough_and_ignore_row_order_and_untested_genes(seed, smallest):
    rng = np.random.default_rng(seed)
    pairs = pairs_of(
        [f"{kind}{number}" for kind in "abc" for number in range(7)],
        lambda a, b: rng.normal(4 * (a[0] == b[0]), 2),
    )
    modules = ts.gene_modules(pairs, smallest)
    assert (modules.value_counts() >= smallest).all()
    untested = pd.DataFrame({"a": "x", "b": modules.index, "z": np.nan})
    again = ts.gene_modules(pd.concat([pairs, untested]).sample(frac=1, random_state=seed), smallest)
    assert pd.isna(again["x"])
    assert {frozenset(genes) for genes in again.dropna().groupby(again).groups.values()} == {
        frozenset(genes) for genes in modules.dropna().groupby(modules).groups.values()
    }


def test_metabolites_with_the_same_transporters_count_once():
    names = ["t1", "t2", "t3", "t4", "d1", "d2", "d3", "d3 twin"]
    pairs = pairs_of(
        names, lambda a, b: 15 * (a[0] == b[0]), lambda a, b: float(a[0] == b[0] == "t" or b.startswith(a))
    )
    assert ts.metabolite_groups(pairs, 3).fillna(0).tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    assert ts.metabolite_groups(pairs, 4).isna().all()


def test_planted_zones_and_their_metabolites_are_found(synthetic, monkeypatch):
    graph = ts.knn_graph(synthetic)
    modules = ts.gene_modules(
        ts.colocalization(synthetic, graph, synthetic.uns["truth"]["patterned_genes"]), 8
    )
    scores = ts.module_scores(synthetic, graph, modules)
    zone = ts.zones(scores)
    overlap = pd.crosstab(synthetic.obs["zone"], zone)
    assert (
        overlap.shape == (4, 4)
        and overlap.max(axis=1).sum() > 0.9 * 2000
        and overlap.idxmax(axis=1).is_unique
    )
    indicators = ts.binarize(ts.metabolite_scores(synthetic, graph, ts.load_database("core"), ["GABA"]))
    best = ts.zone_activity(indicators, zone).sort_values("effect").iloc[-1]
    inside, active = (zone == best["zone"]).to_numpy(), indicators["GABA"]
    assert best["zone"] == overlap.loc["rim"].idxmax()
    assert best["effect"] == pytest.approx(
        (active[inside].mean() - active[~inside].mean()) / active.std(ddof=0)
    )

    one = pd.Series("all", synthetic.var_names[:100])
    whole = ts.module_scores(synthetic, graph, one)
    monkeypatch.setattr(modules_module, "_PANEL_BYTES", 1)
    np.testing.assert_allclose(ts.module_scores(synthetic, graph, one), whole, atol=1e-9)


def test_a_cell_below_average_in_every_module_has_no_zone():
    scores = pd.DataFrame({1: [100, -50, -50, 0], 2: [-1, 2, -1, 0.1]})
    assert (ts.zones(scores).cat.codes + 1).tolist() == [1, 2, 0, 2]


def test_p_per_cell_approaches_that_of_all_shuffles(tmp_path):
    rng = np.random.default_rng(0)
    weights, (a, b) = rng.exponential(size=(5, 5)) * (1 - np.eye(5)), rng.exponential(size=(2, 5))
    cells, listed = (
        cells_of(np.c_[a, b], np.zeros((5, 2)), "AB"),
        database(tmp_path, "metabolite,transporter\nm,A\nm,B\n"),
    )
    orders = list(map(list, permutations(range(5))))
    own = np.array(
        [formulas.cell_scores(weights, a[o]) + formulas.cell_scores(weights, b[o]) for o in orders]
    )
    nulls = (own + [formulas.cell_scores(weights, x[o], y) for o in orders] for x, y in ((a, b), (b, a)))
    expected = np.max([(null >= null[0] - 1e-12).mean(axis=0) for null in nulls], axis=0)
    found = ts.metabolite_score_p_values(cells, ts.Graph(weights), listed, permutations=10_000)
    np.testing.assert_allclose(found["m"], expected, atol=0.02)
