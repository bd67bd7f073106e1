from functools import partial

import nulls
import numpy as np
import pytest
from formulas import tissue

import napari_tissuestats as ts
from napari_tissuestats.stats.kernels.shuffles import shuffle
from napari_tissuestats.stats.nulls.shuffle_counts import ENOUGH

MOST = 1500


@pytest.fixture(scope="module")
def small():
    cells = tissue(80, [f"G{number}" for number in range(40)])
    return cells, ts.knn_graph(cells)


def stopping_p(reached):
    stops = np.flatnonzero(np.cumsum(reached) == ENOUGH)
    return ENOUGH / (stops[0] + 1) if len(stops) else (np.sum(reached) + 1) / (len(reached) + 1)


def test_p_is_that_of_a_loop_that_stops(small):
    cells, graph = small
    x, merged = cells.X.toarray().astype(float), (graph.weights + graph.weights.T).toarray()
    orders = np.array(
        [shuffle(3, number, graph.samples.order, graph.samples.bounds) for number in range(MOST)]
    )
    options = {"test": "sequential", "permutations": MOST, "seed": 3}

    def h(a, b):
        return (a @ merged * b).sum(axis=-1)

    expected = [stopping_p(h(one[orders], one[orders]) >= h(one, one)) for one in x.T]
    assert ts.autocorrelation(cells, graph, model="none", **options)["p"].tolist() == pytest.approx(expected)
    assert min(expected) < ENOUGH / MOST < 0.5 < max(expected)
    for row in ts.colocalization(cells, graph, cells.var_names[:8], model="none", **options).itertuples():
        a, b = x[:, int(row.a[1:])], x[:, int(row.b[1:])]
        assert row.p == pytest.approx(max(stopping_p(h(u[orders], v) >= row.h) for u, v in ((a, b), (b, a))))
    excess = [h(one[orders], one[orders]) - h(one, one) for one in (x - x.mean(axis=0)).T]
    upper, lower = (np.array([stopping_p(side * one >= -1e-7) for one in excess]) for side in (1, -1))
    for alternative, p in {
        "greater": upper,
        "less": lower,
        "two-sided": np.minimum(2 * np.minimum(upper, lower), 1),
    }.items():
        assert ts.moran(cells, graph, alternative=alternative, **options)["p"].tolist() == pytest.approx(p)


def test_strong_metabolites_get_the_plain_p_and_the_others_one_near_it(small):
    test = partial(ts.metabolite_autocorrelation, *small, nulls.transporters(40, 2), permutations=MOST)
    plain, early = (test(test=name)["p"] for name in ("permutation", "sequential"))
    strong = plain < ENOUGH / MOST
    assert 0 < strong.sum() < len(plain) and early[strong].tolist() == plain[strong].tolist()
    np.testing.assert_allclose(early, plain, rtol=0.7)


def test_null_p_is_valid_and_a_billion_shuffles_are_not_needed():
    rng = np.random.default_rng(0)
    layout = nulls.with_holes(rng, 100)
    cells = nulls.counts(rng, layout, 3000, 3)
    p = ts.autocorrelation(cells, layout.graph, depth="depth", test="sequential", permutations=10**9)["p"]
    for level in (0.01, 0.05, 0.25):
        assert (p <= level).mean() == pytest.approx(level, abs=3 * np.sqrt(level / len(p)))
