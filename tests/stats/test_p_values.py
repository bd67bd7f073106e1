from collections import Counter
from itertools import permutations, product

import formulas
import nulls
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of, database, tissue
from scipy import sparse, stats

import napari_tissuestats as ts
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.genes import pair_sums
from napari_tissuestats.stats.genes import pair_tests as pairs_module
from napari_tissuestats.stats.kernels import shuffles
from napari_tissuestats.stats.matrix import values
from napari_tissuestats.stats.nulls.significance import pearson_tail

LISTS = {
    "all pairs": ("metabolite,transporter\nm,A\nm,B\nm,C\n", ["AA", "BB", "CC", "AB", "AC", "BC"]),
    "directed": (
        "metabolite,transporter,direction\nm,A,export\nm,B,import\nm,C,both\n",
        ["CC", "AB", "AC", "BC"],
    ),
}


@pytest.fixture(params=[[0] * 6, [0] * 7, [0, 1, 0, 1, 0, 1, 1]], ids=["6 cells", "7 cells", "two samples"])
def small(request):
    """Skewed values, unequal directed weights, and every possible shuffle."""
    sample = np.array(request.param)
    n, rng = len(sample), np.random.default_rng(len(sample))
    weights = (
        rng.exponential(size=(n, n))
        * (rng.random((n, n)) < 0.6)
        * (sample[:, None] == sample)
        * (1 - np.eye(n))
    )
    values = 3 * rng.exponential(size=(n, 3)) ** 2 - 1
    orders = np.array([order for order in permutations(range(n)) if (sample[list(order)] == sample).all()])
    fields = dict(zip("ABC", values.T, strict=True))
    return cells_of(values, np.zeros((n, 2)), "ABC"), ts.Graph(weights, sample=sample), fields, orders


def h_of(graph, a, b):
    """a'Sb for each row of shuffled values."""
    weights = graph.weights.toarray()
    return (a @ (weights + weights.T) * b).sum(axis=-1)


def curve_tail(h, mean, variance, third):
    p = stats.pearson3.sf(h, third / variance**1.5, mean, np.sqrt(variance))
    return max(p, stats.norm.sf(h, mean, np.sqrt(variance)))


def at_least_normal_under_0(p, z):
    return max(p, stats.norm.sf(z)) if z <= 0 else p


def test_moments_are_those_of_all_shuffles(small):
    cells, graph, z, orders = small
    for gene, row in ts.autocorrelation(cells, graph, model="none").iterrows():
        null = h_of(graph, z[gene][orders], z[gene][orders]) / 2
        curve = curve_tail(row["h"], *formulas.cumulants(null))
        assert row["p"] == pytest.approx(at_least_normal_under_0(curve, row["z"]))
    for row in ts.colocalization(cells, graph, None, model="none").itertuples():
        shuffled = h_of(graph, z[row.a][orders], z[row.b]), h_of(graph, z[row.a], z[row.b][orders])
        curve = max(curve_tail(row.h, *formulas.cumulants(null)) for null in shuffled)
        assert row.p == pytest.approx(at_least_normal_under_0(curve, row.z))


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("scale", [1, 0.1], ids=["shuffle variance", "published variance"])
def test_metabolite_moments_are_those_of_all_shuffles(small, name, scale, tmp_path):
    (cells, graph, z, orders), (text, pairs) = small, LISTS[name]
    cells.X, z = cells.X * scale, {gene: values * scale for gene, values in z.items()}
    null = sum(h_of(graph, z[a][orders], z[b][orders]) / (1 + (a == b)) for a, b in pairs)
    mean, variance, third = formulas.cumulants(null)
    published = sum(
        formulas.pair_variance(graph.weights.toarray(), *(z[g] for g in sorted({*pair}))) for pair in pairs
    )
    row = ts.metabolite_autocorrelation(cells, graph, database(tmp_path, text), model="none").iloc[0]
    curve = curve_tail(null[0], mean, max(variance, published), third)
    assert row["p"] == pytest.approx(at_least_normal_under_0(curve, row["z"]))


def test_permutation_p_approaches_the_exact_one_with_unequal_weights(small, tmp_path):
    cells, graph, z, orders = small
    options = {"model": "none", "test": "permutation", "permutations": 20_000}

    def exact(pairs):
        same = sum(h_of(graph, z[a][orders], z[a][orders]) / 2 for a, b in pairs if a == b)
        shuffled = [
            same + sum(h_of(graph, z[a][orders], z[b]) for a, b in way if a != b)
            for way in (pairs, [p[::-1] for p in pairs])
        ]
        return pytest.approx(max((null >= null[0] - 1e-9).mean() for null in shuffled), abs=0.012)

    for gene, p in ts.autocorrelation(cells, graph, **options)["p"].items():
        assert p == exact([gene * 2])
    for row in ts.pair_crosstalk(
        cells, graph, database(tmp_path, LISTS["all pairs"][0]), **options
    ).itertuples():
        assert row.p == exact([row.a + row.b])
    for text, pairs in LISTS.values():
        assert ts.metabolite_autocorrelation(cells, graph, database(tmp_path, text), **options)["p"].iloc[
            0
        ] == exact(pairs)


def test_shuffles_are_uniform_within_samples():
    samples = Samples.of(list("abbab"), 5)
    seen = Counter(
        tuple(shuffles.shuffle(3, number, samples.order, samples.bounds)) for number in range(6000)
    )
    allowed = {
        (a[0], b[0], b[1], a[1], b[2]) for a, b in product(permutations([0, 3]), permutations([1, 2, 4]))
    }
    assert set(seen) == allowed
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize("test", ["permutation", "moments"])
def test_one_seed_gives_one_p_whatever_the_threads_blocks_or_subset(test, monkeypatch, tmp_path):
    names = [f"G{number:02d}" for number in range(70)]
    cells = tissue(200, names, mean=0.3)
    graph, options = ts.knn_graph(cells), {"test": test, "permutations": 99, "seed": 7}
    listed = database(
        tmp_path, "metabolite,transporter\n" + "".join(f"m{n % 35},{g}\n" for n, g in enumerate(names))
    )

    def run(genes):
        pairs = ts.pair_matrix(ts.colocalization(cells, graph, genes, **options), "p")
        metabolites = ts.metabolite_autocorrelation(cells, graph, listed, **options)["p"]
        return ts.autocorrelation(cells, graph, genes, **options)["p"], pairs, metabolites

    with ts.use_threads(1):
        genes, pairs, metabolites = run(names)
    monkeypatch.setattr(pairs_module, "PANEL_BYTES", 1)
    monkeypatch.setattr(pair_sums, "HELD_BYTES", 1)
    monkeypatch.setattr(values, "_PANEL_VALUES", 300)
    monkeypatch.setattr(shuffles, "_PRODUCTS_PER_TASK", 1e5)
    for subset, threads in ((names, 1), (names, 3), (names[::-9], 3)):
        with ts.use_threads(threads):
            again = run(subset)
        pd.testing.assert_series_equal(again[0], genes[subset], check_exact=True)
        pd.testing.assert_frame_equal(again[1], pairs.loc[subset, subset], rtol=1e-9)
        pd.testing.assert_series_equal(again[2], metabolites, check_exact=True)
    # A sparse list of pairs takes another kernel than all pairs do.
    for row in ts.pair_crosstalk(cells, graph, listed, **options).itertuples():
        assert row.p == pytest.approx(genes[row.a] if row.a == row.b else pairs.loc[row.a, row.b], rel=1e-9)
    if test == "permutation":
        assert not ts.autocorrelation(cells, graph, **options | {"seed": 8})["p"].equals(genes)


@pytest.mark.parametrize("test", ["permutation", "moments"])
def test_p_is_1_when_all_shuffles_tie(test, tmp_path):
    cells = tissue(30)
    everyone = ts.Graph(np.full((30, 30), 0.1))
    assert (ts.autocorrelation(cells, everyone, test=test)["p"] == 1).all()
    listed = database(tmp_path, "metabolite,transporter\nm,A\n")
    assert ts.metabolite_autocorrelation(cells, everyone, listed, test=test)["p"].iloc[0] == 1
    one_count = cells_of(np.eye(30)[:, :1], cells.obsm["spatial"])
    assert ts.autocorrelation(one_count, ts.knn_graph(cells), model="none", test=test)["p"].iloc[0] == 1


def test_all_pairs_of_too_many_genes_are_refused():
    cells = cells_of(sparse.csr_matrix((10, 30_000)), np.arange(20).reshape(10, 2))
    with pytest.raises(ts.InputError, match=r"449,985,000 pairs, about \d+ GB.*top genes"):
        ts.colocalization(cells, ts.knn_graph(cells), cells.var_names)


def test_too_few_permutations_get_a_notice(notices):
    cells = tissue(200)
    ts.autocorrelation(cells, ts.knn_graph(cells), test="permutation")
    assert not notices
    ts.autocorrelation(cells, ts.knn_graph(cells), test="permutation", permutations=9)
    assert "smallest reachable p is 0.1" in notices[0]


def test_moments_hold_their_rate_on_sparse_genes_where_the_published_test_does_not():
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.6, 2000)
    cells = cells_of(rng.poisson(0.02 * depth[:, None], (2000, 4000)), rng.random((2000, 2)))
    graph = ts.knn_graph(cells, weighted=True)
    alarms = {
        test: (ts.autocorrelation(cells, graph, depth=depth, test=test)["p"] < 0.002).sum()
        for test in ("moments", "normal")
    }
    assert alarms["moments"] <= 2 * 8 and alarms["normal"] > 5 * 8


def test_a_curve_skewed_to_the_left_never_gives_p_0():
    assert pearson_tail(np.array([3.0]), np.array([[0.0], [1.0], [-1.0]]))[0] == pytest.approx(
        stats.norm.sf(3)
    )


@pytest.mark.parametrize("model", ["nb", "normal", "none"])
def test_genes_seen_in_a_few_cells_get_no_small_p_without_a_positive_z(model):
    rng = np.random.default_rng(0)
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng, 1000))
    cells, options = nulls.counts(rng, layout, 1500, 0.002), {"model": model, "depth": "depth"}
    genes = ts.autocorrelation(cells, layout.graph, **options).dropna(subset="p")
    tables = [
        genes,
        ts.colocalization(cells, layout.graph, cells.var_names[:100], **options),
        ts.metabolite_autocorrelation(cells, layout.graph, nulls.transporters(1500, 1), **options),
        ts.moran(cells, layout.graph, test="moments"),
    ]
    for table in tables:
        assert (table["z"] <= 0).sum() > 100
        assert (table["p"][table["z"] <= 0] >= 0.5).all()
    if model != "none":
        assert (genes["p"] >= stats.norm.sf(genes["z"]) * (1 - 1e-9)).all()


def test_untested_rows_do_not_count_towards_q():
    cells = tissue(60, list("ABCDE"))
    cells.X = cells.X.toarray() * [1, 0, 1, 0, 1]
    table = ts.autocorrelation(cells, ts.knn_graph(cells)).dropna(subset="p")
    assert len(table) == 3
    np.testing.assert_allclose(table["q"], stats.false_discovery_control(table["p"]))
