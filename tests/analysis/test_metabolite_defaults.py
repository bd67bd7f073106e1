"""What the default analysis of metabolites claims: nothing from noise, and each finding once."""

import nulls
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import napari_tissuestats as ts
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.metabolites.adjusted_indicators import adjusted_fields
from napari_tissuestats.stats.metabolites.evidence_groups import groups_from_evidence


@pytest.fixture(scope="module")
def bulb(data):
    return ts.read(data / "bulb.h5ad")


def analysed(cells, factors_to_genes, folder, study=None, **settings):
    nulls.transporters(cells.n_vars - 1, factors_to_genes).table.to_csv(folder / "db.csv", index=False)
    section = {"database": {"source": str(folder / "db.csv")}, "top": 999, **settings}
    return ts.analyse(cells, {"study": study or {}, "metabolites": section})


def with_depth(cells, layout):
    """One more gene carries each cell's depth, as the rest of a transcriptome would."""
    return cells_of(sparse.hstack([cells.X, layout.depth[:, None].round()], format="csr"), layout.positions)


def test_the_fdr_runs_over_distinct_sets_and_drugs_stand_aside(bulb):
    tables = ts.analyse(bulb, {"metabolites": {}})
    table, pairs = tables["metabolites"], tables["metabolite_pairs"]
    distinct = table.dropna(subset="p").drop_duplicates("genes")
    assert len(distinct) < table["p"].count() - 50
    assert distinct["q"].tolist() == pytest.approx(stats.false_discovery_control(distinct["p"]))
    assert (table.groupby("genes")["q"].nunique() <= 1).all()

    significant = table[table["q"] <= 0.05]
    natural = significant[~significant["drug"]]
    paired = table.set_index("metabolite").loc[pd.unique(pairs[["a", "b"]].to_numpy().ravel())]
    assert set(significant["genes"]) > set(natural["genes"]) == set(paired["genes"])
    assert paired["genes"].is_unique and not paired["drug"].any()
    with_drugs = ts.analyse(bulb, {"metabolites": {"drugs": True}})["metabolite_pairs"]
    assert len(set(with_drugs["a"]) | set(with_drugs["b"])) == significant["genes"].nunique()

    genes = paired["genes"].str.split(r", |\+").map(set)
    in_common = np.array([bool(genes[a] & genes[b]) for a, b in pairs[["a", "b"]].to_numpy()])
    assert in_common.any() and in_common.tolist() == sorted(in_common) == pairs["q_spatial"].isna().tolist()


def test_the_published_switch_gives_the_functions_table(bulb):
    found = ts.analyse(bulb, {"study": {"published": True}, "metabolites": {}, "genes": {}})
    graph = ts.knn_graph(bulb)
    metabolites = ts.metabolite_autocorrelation(bulb, graph, ts.load_database(species="mouse"), test="normal")
    for key, expected in (
        ("metabolites", metabolites),
        ("genes", ts.autocorrelation(bulb, graph, test="normal")),
    ):
        ours = found[key].set_index(expected.index.name).loc[expected.index, [*"hzpq"]]
        np.testing.assert_allclose(ours, expected[[*"hzpq"]], rtol=1e-12)
    expected = ts.metabolite_groups(found["metabolite_pairs"]).dropna()
    assert found["metabolite_groups"]["members"].str.split("; ").map(len).sum() == len(expected) > 0


def test_driven_by_gives_the_shares_of_the_statistic(tmp_path):
    rng = np.random.default_rng(0)
    layout = nulls.with_holes(rng, 1000)
    factors = np.ones((len(layout), 6))
    factors[:, :2] = nulls.as_rates(nulls.smooth_fields(rng, layout, 1, 0.05), 1)
    factors[:, 4] = nulls.as_rates(nulls.smooth_fields(rng, layout, 1, 0.05), 3)[:, 0]
    cells = with_depth(nulls.counts(rng, layout, 6, 5, factors), layout)
    found = analysed(cells, 3, tmp_path)["metabolites"].set_index("metabolite")["driven_by"]

    graph, counts = ts.knn_graph(cells), cells.X.toarray()
    share = counts.sum(axis=1, keepdims=True) / counts.sum()
    mean = share * counts.sum(axis=0)
    size = (
        counts.sum(axis=0) ** 2 * (share**2).sum() / (((counts - mean) ** 2).sum(axis=0) - counts.sum(axis=0))
    )
    z = ((counts - mean) / np.sqrt(mean * (1 + mean / size.clip(1e-10))))[:, :3]
    parts = (z.T @ (graph.weights + graph.weights.T) @ z).sum(axis=1).clip(0)
    expected = {f"G{gene} ({parts[gene] / parts.sum():.0%})" for gene in (0, 1)}
    assert set(found["m000000"].split(", ")) == expected
    assert found["m000001"].startswith("G4 (") and "," not in found["m000001"]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_detected_counts_the_cells_that_have_the_gene(kind):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.geomspace(0.001, 3, 20), (300, 20))
    genes = ts.analyse(cells_of(kind(counts), rng.random((300, 2))), {"genes": {}})["genes"]
    assert genes.set_index("gene")["detected"].to_dict() == {
        f"G{n}": (counts[:, n] > 0).sum() for n in range(20)
    }


def test_a_redrawn_section_gives_no_finding(data):
    real = ts.read(data / "visium_placenta")
    runs = [
        ts.analyse(nulls.redrawn(real, np.random.default_rng(seed)), {"metabolites": {"top": 40}})
        for seed in range(2)
    ]
    pairs = pd.concat([tables["metabolite_pairs"] for tables in runs]).query("shared == 0")
    assert pairs["p"].count() > 500 and (pairs["p"].dropna() < 0.05).mean() <= 0.07
    assert (pairs["p_published"] < 0.05).mean() > 0.1 and not (pairs["q"] <= 0.05).any()
    assert all(tables["metabolite_groups"].empty for tables in runs)
    untested = pairs[pairs["p"].isna()]
    assert len(untested) and (untested["note"] != "").all()


def test_pairs_that_only_share_cell_types_pass_no_more_often_than_chance_within_them(data, tmp_path):
    rng, real = np.random.default_rng(0), ts.read(data / "prefrontal.h5ad")
    layout = nulls.real_layout(data / "prefrontal.h5ad")
    types = real.obs["cell_type"].cat.codes.to_numpy()
    levels = rng.lognormal(0, 2, (types.max() + 1, 240))[types]
    cells = with_depth(nulls.counts(rng, layout, 240, 2, levels / levels.mean(axis=0)), layout)
    cells.obs["type"] = pd.Categorical(types)
    plain, within = (
        analysed(cells, 3, tmp_path, study)["metabolite_pairs"]["p"] for study in ({}, {"within": "type"})
    )
    assert (within < 0.05).mean() <= 0.065 < 0.1 < (plain < 0.05).mean()


def test_a_planted_group_is_found_and_nothing_else(tmp_path):
    rng = np.random.default_rng(0)
    layout = nulls.with_smooth_depth(rng, nulls.with_holes(rng))
    fields = nulls.smooth_fields(rng, layout, 10, 0.02)
    factors = nulls.as_rates(fields[:, [0, 0, 0, *range(1, 10)]], 2).repeat(2, axis=1)
    tables = analysed(with_depth(nulls.counts(rng, layout, 24, 2, factors), layout), 2, tmp_path)
    (members,) = tables["metabolite_groups"]["members"]
    assert set(members.split("; ")) == {"m000000", "m000001", "m000002"}


@given(seed=st.integers(0, 1000), n_types=st.integers(1, 30))
def test_adjusted_indicators_are_the_residuals_of_a_regression_in_each_class(seed, n_types):
    rng = np.random.default_rng(seed)
    graph, depth = ts.radius_graph(rng.random((120, 2)), 0.2), rng.lognormal(5, 1, 120)
    types, active = rng.integers(n_types, size=120), pd.DataFrame(rng.random((120, 1)) < 0.4, columns=["m"])
    found = adjusted_fields(active, graph, depth, Samples.of(types, 120)).block(np.array([0]))[:, 0]

    values = active["m"].astype(float)
    around = graph.weights @ values.groupby(types).transform("mean").to_numpy()
    design = np.column_stack(
        [np.ones(120), stats.rankdata(depth), stats.rankdata(graph.weights @ depth), around]
    )
    for rows in values.groupby(types).indices.values():
        own = values.to_numpy()[rows]
        residuals = own - design[rows] @ np.linalg.lstsq(design[rows], own, rcond=None)[0]
        np.testing.assert_allclose(found[rows], residuals / (own.std() or 1), atol=1e-4)


def evidence(significant, untested=()):
    rows = [(a, b) for a in "abcdef" for b in "abcdef" if a < b]
    q = [np.nan if a + b in untested else 0.01 if a + b in significant else 0.5 for a, b in rows]
    groups = groups_from_evidence(pd.DataFrame(rows, columns=["a", "b"]).assign(q_spatial=q), 3, 0.05)
    return ["".join(groups.index[groups.isin([number])]) for number in sorted(set(groups.dropna()))]


def test_groups_rest_on_significant_pairs_of_unrelated_metabolites():
    assert evidence([]) == []
    assert evidence(["ab", "ac", "bc", "de", "df", "ef", "cd"]) in (["abc", "def"], ["def", "abc"])
    assert evidence(["ab", "ac", "bc", "cd"]) == ["abc"]
    assert evidence(["ab", "ac", "ad"], untested=["bc", "bd", "cd"]) == []
    assert evidence(["ab", "ac", "bc", "ad", "bd"], untested=["cd"]) == ["abcd"]
