from dataclasses import replace

import nulls
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from scipy import sparse, stats
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app

NULL_METABOLITES = 24


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """`left` and `right` share patches, `twin` shares a gene with `left`, and the rest share only the depth."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("planted")
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng, 4000))
    factors = np.ones((len(layout), 6 + 3 * NULL_METABOLITES))
    factors[:, :6] = nulls.as_rates(nulls.smooth_fields(rng, layout, 1, 0.02), 2)
    counts = nulls.counts(
        rng, layout, factors.shape[1], 1, factors * [0.05] ** (np.arange(factors.shape[1]) >= 6)
    ).X
    cells = cells_of(sparse.hstack([counts, layout.depth[:, None].round()], format="csr"), layout.positions)
    names = ["left", "right", *(f"null {number}" for number in range(NULL_METABOLITES))]
    rows = [(name, f"G{3 * place + step}") for place, name in enumerate(names) for step in range(3)]
    pd.DataFrame([*rows, ("twin", "G0")], columns=["metabolite", "transporter"]).to_csv(
        folder / "db.csv", index=False
    )
    cells.write_h5ad(folder / "in.h5ad")
    return cells, folder


def metabolite_pairs(planted, published=False, **settings):
    cells, folder = planted
    section = {"database": {"source": str(folder / "db.csv")}, "top": 99, **settings}
    return ts.analyse(cells, {"study": {"published": published}, "metabolites": section})["metabolite_pairs"]


def test_the_published_analysis_is_that_of_the_functions(planted):
    cells, folder = planted
    graph, listed = ts.knn_graph(cells), ts.load_database(folder / "db.csv")
    logged = cells_of(ts.lognormalize(cells), cells.obsm["spatial"])
    depth = np.ravel(cells.X.sum(axis=1))
    plain = ts.metabolite_scores(logged, graph, listed)
    for settings, scores, options in (
        ({}, plain, {}),
        ({"depth_model": "bernoulli"}, plain, {"depth": depth}),
        ({"depth_model": "classes"}, plain, {"depth": depth, "depth_model": "classes"}),
        ({"standardized": True}, ts.metabolite_scores(cells, graph, listed, model="nb"), {}),
    ):
        found = metabolite_pairs(planted, published=True, **settings)
        for column, test, value in (
            ("p", "normal", "p"),
            ("q", "normal", "q"),
            ("p_spatial", "spatial", "p"),
        ):
            expected = ts.metabolite_colocalization(ts.binarize(scores), graph, test=test, **options)
            ours = ts.pair_matrix(found, column)
            pd.testing.assert_frame_equal(ours, ts.pair_matrix(expected, value).loc[ours.index, ours.index])
        assert found["p"].is_monotonic_increasing


def test_the_published_p_stands_beside_the_default_one(planted):
    ours = ts.pair_matrix(metabolite_pairs(planted), "p_published")
    published = ts.pair_matrix(metabolite_pairs(planted, published=True), "p")
    pd.testing.assert_frame_equal(ours, published.loc[ours.index, ours.index])


def test_only_the_true_pair_is_found_and_the_built_in_one_comes_last(planted):
    pairs = metabolite_pairs(planted)
    rows = pairs.set_axis([" ".join(sorted(names)) for names in pairs[["a", "b"]].to_numpy()])
    assert set(rows.index[rows["more_than"] == "patchy patterns"]) == {"left right", "right twin"}
    assert rows.index[-1] == "left twin" and rows.iloc[-1][["q", "q_spatial"]].isna().all()
    tested = rows[:-1]
    assert tested["q_spatial"].tolist() == pytest.approx(stats.false_discovery_control(tested["p_spatial"]))
    # The null metabolites share the depth, which the published test takes for overlap.
    assert (rows["p_published"][rows.index.str.contains("null")] < 0.001).mean() > 0.1


def test_the_command_gives_both_answers_in_words(planted, tmp_path):
    folder = planted[1]
    options = [
        "--database",
        str(folder / "db.csv"),
        "--test",
        "spatial",
        "--depth-model",
        "classes",
        "--standardized",
    ]
    done = CliRunner().invoke(app, ["run", str(folder / "in.h5ad"), "-o", str(tmp_path), *options])
    line = " ".join(done.output.split()).partition(" metabolite pairs ")[2]
    assert line.startswith("lie together more than two patchy patterns would overlap by chance")
    for name in ("gene_pairs", "crosstalk_pairs", "metabolite_pairs"):
        table = pd.read_csv(tmp_path / f"{name}.csv").query("a != b")
        assert len(table) and (table["p_spatial"] >= table["p"]).all()
    assert ts.open_analysis(tmp_path).runs[0].settings.standardized


def test_two_gradients_are_too_few_patches():
    places = np.random.default_rng(0).random((1000, 2))
    pair = ts.analyse(cells_of(places @ [[1, 1], [0, 0.1]], places), {"genes": {}})["gene_pairs"].iloc[0]
    assert pair["caution"] == "few patches" and pair["q"] < 1e-9 < 0.01 < pair["q_spatial"]


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"study": {"published": True}, "hot_spots": {}}, "moran"),
        ({"study": {"model": "none"}, "genes": {}}, "genes"),
    ],
)
def test_patterns_that_are_only_depth_are_marked(settings, key):
    rng = np.random.default_rng(1)
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng))
    factors = np.ones((len(layout), 400))
    factors[:, :2] = nulls.as_rates(nulls.smooth_fields(rng, layout, 2, 0.03), 1)
    table = ts.analyse(nulls.counts(rng, layout, 400, 5, factors), settings)[key].query("q <= 0.05")
    true = table.iloc[:, 0].isin(["G0", "G1"])
    assert table["caution"][true].tolist() == ["", ""]
    assert (~true).sum() > 10 and (table["caution"][~true] == "depth or few counts").mean() > 0.9


@pytest.mark.parametrize(("contrast", "expected"), [(1, False), (30, True)])
def test_pairs_that_only_just_pass_are_marked_where_depth_is_uneven(contrast, expected):
    rng = np.random.default_rng(0)
    layout = nulls.with_holes(rng, 1500)
    layout = replace(layout, depth=layout.depth * np.where(layout.positions[:, 0] < 0.25, contrast, 1))
    fields = nulls.smooth_fields(rng, layout, 31, 0.03)
    cells = nulls.counts(rng, layout, 30, 5, nulls.as_rates(0.8 * fields[:, :1] + fields[:, 1:], 0.5))
    cells = cells_of(sparse.hstack([cells.X, layout.depth[:, None].round()], format="csr"), layout.positions)
    pairs = ts.analyse(cells, {"genes": {}})["gene_pairs"]
    marginal = pairs["q_spatial"].between(0.025, 0.05)
    assert (
        marginal.any() and pairs["caution"].str.contains("uneven").tolist() == (marginal & expected).tolist()
    )


def test_depth_classes_go_by_a_cells_own_depth_and_then_its_neighbours():
    rng = np.random.default_rng(0)
    graph, depth = ts.knn_graph(rng.random((200, 2))), pd.Series(rng.lognormal(5, 1, 200))
    active, own = (
        pd.DataFrame(rng.random((200, 2)) < 0.4, columns=["a", "b"]),
        pd.qcut(depth, 2, labels=False),
    )
    around = pd.Series(graph.weights @ depth.to_numpy()).groupby(own).transform(pd.qcut, 2, labels=False)
    a, b = (
        active.astype(float)
        .groupby([own, around])
        .transform(lambda x: (x - x.mean()) / x.std(ddof=0))
        .T.to_numpy()
    )
    found = ts.metabolite_colocalization(active, graph, depth=depth, depth_model="classes")
    assert found["h"][0] == pytest.approx(a @ (graph.weights + graph.weights.T) @ b)


def test_more_than_names_the_strongest_test_that_passes(planted):
    pairs = metabolite_pairs(planted, published=True)
    expected = {(True, True): "patchy patterns", (False, True): "shuffled cells", (False, False): "neither"}
    passed = list(zip(pairs["q_spatial"] <= 0.05, pairs["q"] <= 0.05, strict=True))
    assert set(passed) == set(expected) and pairs["more_than"].tolist() == [expected[one] for one in passed]
