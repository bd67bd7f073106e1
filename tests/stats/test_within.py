"""`within`: fitting, centring and shuffling inside groups that the graph joins."""

from functools import partial
from itertools import permutations, product

import nulls
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import napari_tissuestats as ts
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import Notice, collect_notices
from napari_tissuestats.stats.matrix.fields import gene_fields
from napari_tissuestats.stats.matrix.values import Values

LATTICE = {"moran": ts.moran, "geary": ts.geary, "getis_ord": ts.getis_ord}
DIRECTED = ts.Database(
    "directed",
    pd.DataFrame({"metabolite": "m", "transporter": list("ABC"), "direction": ["export", "import", "both"]}),
)


def centred(values, groups):
    return values - pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()


def every_shuffle(groups):
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    orders = np.array([np.concatenate(parts) for parts in product(*map(permutations, members))])
    return orders[:, np.argsort(np.concatenate(members))]


def some_shuffles(rng, groups, count):
    by_group = np.argsort(groups, kind="stable")
    orders = np.argsort(groups + rng.random((count, len(groups))), axis=1)[:, np.argsort(by_group)]
    return np.vstack([np.arange(len(groups)), orders])


def by_formula(graph, values, groups, orders):
    """Each statistic for each order of the cells, from its definition. The first order is the observed one."""
    w, n = graph.weights, len(values)
    a, b, c = (column[orders] for column in centred(values, groups).T)

    def form(x, y):
        return ((w @ y.T).T * x).sum(axis=1)

    def both(x, y):
        return form(x, y) + form(y, x)

    sample = graph.samples.codes
    raised = a + (values - centred(values, sample))[:, 0]
    pairs = sum(raised[0, sample == one].sum() ** 2 for one in set(sample)) - (raised[0] ** 2).sum()
    differences = a**2 @ (w.sum(axis=0) + w.sum(axis=1)) - 2 * form(a, a)
    scale = w.sum() * (a[0] ** 2).sum()
    return {
        "gene": form(a, a),
        "metabolite": form(c, c) + both(a, b) + both(a, c) + both(b, c),
        "moran": n * form(a, a) / scale,
        "geary": (n - len(set(sample))) * differences / (2 * scale),
        "getis_ord": form(raised, raised) / pairs,
    }


def first_rows(graph, values, within, **options):
    cells = cells_of(values, np.zeros((len(values), 2)), "ABC")
    options["within"] = within
    with collect_notices():
        tables = {name: measure(cells, graph, "A", **options) for name, measure in LATTICE.items()}
        tables["gene"] = ts.autocorrelation(cells, graph, "A", model="none", **options)
        tables["metabolite"] = ts.metabolite_autocorrelation(cells, graph, DIRECTED, model="none", **options)
    return {name: table.iloc[0] for name, table in tables.items()}


def small_tissue(seed, sample):
    rng, n = np.random.default_rng(seed), len(sample)
    weights = rng.exponential(size=(n, n)) * (rng.random((n, n)) < 0.7) * (sample[:, None] == sample)
    return ts.Graph(weights, sample=sample), rng.exponential(size=(n, 3)) ** 2


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.integers(0, 10_000),
    st.sampled_from([(5, 4), (4, 3, 2, 1), (3, 3, 3), (2, 2, 2, 2), (6, 1)]),
    st.booleans(),
)
def test_mean_and_variance_are_those_of_every_shuffle(seed, sizes, two_samples):
    groups = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(sizes)), sizes))
    graph, values = small_tissue(seed, (groups == 0) * (two_samples and len(sizes) > 2))
    shuffled = by_formula(graph, values, groups, every_shuffle(groups))
    for name, row in first_rows(graph, values, groups, test="moments").items():
        null = shuffled[name]
        assert row["z"] == pytest.approx(stats.zscore(null)[0] * (-1 if name == "geary" else 1)), name
        if name in LATTICE:
            assert list(row[["statistic", "expected", "variance"]]) == pytest.approx(
                [null[0], null.mean(), null.var()]
            )
        else:
            assert row["h"] == pytest.approx(null[0])


@pytest.mark.parametrize(
    "groups",
    [[0, 1] * 4, [0] * 4 + [1] * 4, [0, 0, 1, 1] * 2],
    ids=["all edges cross", "none does", "some do"],
)
def test_a_graph_without_triangles_serves(groups):
    groups = np.array(groups)
    graph = ts.Graph(sparse.diags_array([1.0, 2, 3, 0, 1, 2, 1], offsets=1))
    values = np.random.default_rng(0).exponential(size=(8, 3))
    shuffled = by_formula(graph, values, groups, every_shuffle(groups))
    for name, row in first_rows(graph, values, groups, test="moments").items():
        assert abs(row["z"]) == pytest.approx(abs(stats.zscore(shuffled[name])[0])), name


@pytest.mark.parametrize(
    "test", [ts.autocorrelation, partial(ts.metabolite_autocorrelation, database=DIRECTED)]
)
def test_groups_that_no_edge_joins_are_tested_as_samples(test):
    """There the third cumulant is exact too."""
    groups = np.repeat([0, 1], [12, 9])
    compared = 0
    for seed in range(20):
        apart, values = small_tissue(seed, groups)
        cells = cells_of(10 * centred(values, groups), np.zeros((21, 2)), "ABC")
        expected = test(cells, apart, model="none")
        found = test(cells, ts.Graph(apart.weights), model="none", within=groups)
        # Under 0, the published z sets a floor of its own. Statistic 3 takes at least the published variance.
        rows = (expected["z"] > 0) & (expected["z"] > found["z"])
        np.testing.assert_allclose(found["p"][rows], expected["p"][rows])
        compared += rows.sum()
    assert compared


def test_permutation_p_approaches_that_of_every_shuffle():
    groups = np.array([0, 1, 2, 0, 1, 0, 1, 2, 0])
    graph, values = small_tissue(3, 0 * groups)
    shuffled = by_formula(graph, values, groups, every_shuffle(groups))
    rows = first_rows(graph, values, groups, test="permutation", permutations=20_000)
    for name in ("gene", *LATTICE):
        null = shuffled[name] * (-1 if name == "geary" else 1)
        assert rows[name]["p"] == pytest.approx((null >= null[0] - 1e-12).mean(), abs=0.012), name


def test_the_curve_has_the_skewness_of_shuffles():
    rng = np.random.default_rng(0)
    layout = nulls.with_holes(rng, 240)
    groups = nulls.patchy_types(rng, layout, 4)
    values = rng.gamma(0.15, size=(240, 3)) * (1 + groups[:, None])
    orders = some_shuffles(rng, groups, 40_000)
    shuffled = by_formula(layout.graph, values, groups, orders)
    for name, null in shuffled.items():
        null = null * (-1 if name == "geary" else 1)
        extreme = np.argsort(null)[-80]
        p = first_rows(layout.graph, values[orders[extreme]], groups, test="moments")[name]["p"]
        z = stats.zscore(null)[extreme]
        low, high = (stats.pearson3.sf(z, stats.skew(null) + error) for error in (-0.1, 0.1))
        assert max(low, stats.norm.sf(z) * 0.8) <= p <= max(high, stats.norm.sf(z) * 1.2), name


@pytest.fixture(scope="module")
def typed():
    rng = np.random.default_rng(1)
    layout = nulls.with_holes(rng, 1200, samples=2)
    types = nulls.patchy_types(rng, layout, 5)
    cells = nulls.counts(rng, layout, 40, 1, nulls.by_type(rng, types, 40))
    cells.obs["type"] = pd.Categorical(types)
    return cells, layout.graph


def every_table(cells, graph, **options):
    database = nulls.transporters(cells.n_vars, 2)
    return [
        ts.autocorrelation(cells, graph, **options),
        ts.colocalization(cells, graph, cells.var_names[:12], **options),
        ts.pair_crosstalk(cells, graph, database, **options),
        ts.metabolite_autocorrelation(cells, graph, database, **options),
        *(measure(cells, graph, **options) for measure in LATTICE.values()),
    ]


@pytest.mark.parametrize("model", ["nb", "normal", "bernoulli", "none"])
@pytest.mark.parametrize("dense", [False, True])
def test_residuals_are_those_of_each_group_alone_and_maps_add_up(typed, model, dense):
    cells, graph = typed[0].copy(), typed[1]
    cells.X = cells.X.toarray() if dense else cells.X
    groups = cells.obs["type"].cat.codes.to_numpy() * 2 + graph.samples.codes
    options = {"model": model, "depth": "depth"}
    z = np.zeros(cells.shape)
    for group in np.unique(groups):
        own = cells[groups == group]
        ring = ts.Graph(sparse.eye_array(own.n_obs, k=1))
        fields = gene_fields(Values.of(own.copy()), np.arange(40), ring, **options)
        z[groups == group] = fields.narrow(np.arange(40))
    z = centred(z, groups)
    scores = ts.autocorrelation_scores(cells, graph, cells.var_names, within="type", **options)
    np.testing.assert_allclose(scores, z * (graph.weights @ z), atol=1e-9)
    np.testing.assert_allclose(ts.autocorrelation(cells, graph, within="type", **options)["h"], scores.sum())
    pair = ts.colocalization(cells, graph, ["G0", "G1"], within="type", **options)
    assert ts.pair_scores(cells, graph, "G0", "G1", within="type", **options).sum() == pytest.approx(
        pair["h"][0]
    )


def test_empty_cells_stay_at_0(typed):
    cells, graph = typed
    depth = cells.obs["depth"].to_numpy() * (np.arange(cells.n_obs) >= 30)
    with pytest.warns(Notice, match="No counts in 30 cells"):
        scores = ts.autocorrelation_scores(cells, graph, cells.var_names, depth=depth, within="type")
        table = ts.autocorrelation(cells, graph, depth=depth, within="type")
    assert (scores.iloc[:30] == 0).all(axis=None)
    np.testing.assert_allclose(table["h"], scores.sum())


def test_one_group_changes_nothing(typed):
    cells, graph = typed
    for plain, found in zip(
        every_table(cells, graph), every_table(cells, graph, within=graph.samples.codes), strict=True
    ):
        pd.testing.assert_frame_equal(plain, found)
        assert "within" not in plain.attrs


def test_a_column_an_array_and_a_reordered_series_agree(typed):
    cells, graph = typed
    expected = every_table(cells, graph, within="type")
    assert {table.attrs["within"] for table in expected} == {"type"}
    for within in (cells.obs["type"].astype(str).to_numpy(), cells.obs["type"].iloc[::-1]):
        for table, found in zip(expected, every_table(cells, graph, within=within), strict=True):
            pd.testing.assert_frame_equal(table, found)


def test_missing_labels_are_one_group(typed):
    cells, graph = typed
    labels = cells.obs["type"].cat.remove_categories(0)
    with pytest.warns(Notice, match=f"missing for {labels.isna().sum()} cells"):
        found = ts.autocorrelation(cells, graph, within=labels)
    pd.testing.assert_frame_equal(found, ts.autocorrelation(cells, graph, within="type"))


def test_a_cell_alone_in_its_group_is_said_and_scores_0(typed):
    cells, graph = typed
    labels = np.append(99, cells.obs["type"][1:])
    with pytest.warns(Notice, match="1 cell alone"):
        scores = ts.autocorrelation_scores(cells, graph, cells.var_names, within=labels)
    assert (scores.iloc[0] == 0).all()


def test_bad_groups_are_refused(typed):
    cells, graph = typed
    for within, message in (
        ("depth", "column of categories"),
        ("kind", "no column 'kind'"),
        ([0, 1], "one value"),
    ):
        for test in (ts.autocorrelation, ts.moran):
            with pytest.raises(InputError, match=message):
                test(cells, graph, within=within)


def test_a_feature_that_is_its_type_gets_a_note(typed):
    cells, graph = typed
    table = pd.DataFrame({"x": 0.1 + 0.3 * cells.obs["type"].cat.codes, "type": cells.obs["type"]})
    for measure in LATTICE.values():
        assert measure(table, graph, "x", within="type")["note"].tolist() == ["the same within each group"]
    only = cells_of(table[["x"]].to_numpy(), graph.positions)
    for model in ("none", "normal"):
        row = ts.autocorrelation(only, graph, model=model, within=table["type"].to_numpy()).iloc[0]
        assert row["note"] == "no variation left after the model"


@pytest.mark.parametrize("test", ["moments", "normal", "permutation", "sequential"])
def test_no_small_p_goes_with_a_z_under_0(test):
    rng = np.random.default_rng(2)
    layout = nulls.with_holes(rng, 600)
    types = nulls.patchy_types(rng, layout, 3)
    cells = nulls.counts(rng, layout, 200, 0.03, nulls.by_type(rng, types, 200))
    with collect_notices():
        tables = every_table(cells, layout.graph, within=types, test=test, permutations=200)
    for table in tables:
        assert (table["z"] <= 0).any()
        assert not ((table["p"] < 0.05) & (table["z"] <= 0)).any()


@pytest.mark.parametrize("mean", [0.1, 3])
def test_genes_that_follow_type_alone_pass_only_without_it_and_planted_ones_stay(mean):
    rng = np.random.default_rng(3)
    layout = nulls.with_holes(rng, 2000)
    types = nulls.patchy_types(rng, layout)
    patches = nulls.as_rates(nulls.smooth_fields(rng, layout, 20, 0.03), 2).repeat(2, axis=1)
    null = nulls.counts(rng, layout, 3000, mean, nulls.by_type(rng, types, 3000))
    planted = nulls.counts(rng, layout, 40, 3, nulls.by_type(rng, types, 40) * patches)

    def rates(cells, within):
        graph, options = layout.graph, {"within": within, "depth": "depth"}
        database = nulls.transporters(cells.n_vars, 2)
        pairs = ts.pair_crosstalk(cells, graph, database, **options)
        tables = [
            ts.autocorrelation(cells, graph, **options),
            pairs[pairs["a"] != pairs["b"]],
            ts.metabolite_autocorrelation(cells, graph, database, **options),
            ts.moran(cells, graph, layer="lognorm", test="moments", within=within),
            ts.getis_ord(cells, graph, layer="lognorm", test="moments", within=within),
            ts.geary(cells, graph, layer="lognorm", test="moments", within=within),
        ]
        return np.array([(table["p"] < 0.05).mean() for table in tables])

    assert (rates(null, None) > 2 * 0.05).all()
    assert (rates(null, types) <= 0.065).all()
    assert (rates(planted, types) >= 0.9).all()


def test_a_metabolites_effect_is_at_most_1_and_a_lone_transporters_own(typed):
    cells, graph = typed
    lone = ts.metabolite_autocorrelation(cells, graph, nulls.transporters(40, 1))
    assert list(lone.columns[-2:]) == ["note", "c"]
    np.testing.assert_allclose(lone["c"], ts.autocorrelation(cells, graph)["c"])
    # Exporters that alternate with importers reach the bound, although no gene is like its neighbours.
    sides = np.tile([1.0, -1.0], 10)
    chain = ts.Graph(sparse.eye_array(20, k=1))
    table = pd.DataFrame({"metabolite": "m", "transporter": ["A", "B"], "direction": ["export", "import"]})
    for values, expected in (([sides, -sides], 1), ([sides, sides], -1), ([sides, -2 * sides], 0.8)):
        alternating = cells_of(np.transpose(values), np.zeros((20, 2)), "AB")
        found = ts.metabolite_autocorrelation(alternating, chain, ts.Database("two", table), model="none")
        assert found["c"].iloc[0] == pytest.approx(expected)
