import anndata
import numpy as np
import pandas as pd
import pytest

import napari_tissuestats as ts

FIXED = [
    "condition",
    "reference",
    "subjects",
    "reference_subjects",
    "difference",
    "low",
    "high",
    "p",
    "q",
    "note",
]
GENES = [f"G{number}" for number in range(40)]


def section(seed, level=1.0, patterned=False, depth=1.0, tumour=0.3, n=200):
    """G0's level and G1's pattern can be planted. Each seed has gene levels of its own."""
    random = np.random.default_rng(seed)
    positions = random.uniform(0, 100, (n, 2))
    rates = np.tile(depth * 3 * random.lognormal(0, 0.2, len(GENES)), (n, 1))
    rates[:, 0] *= level
    rates[:, 1:3] *= np.exp(np.sin(positions[:, :1] / 10) * [patterned, 1])
    types = np.where(random.uniform(size=n) < tumour, "tumour", "stroma")
    obs = pd.DataFrame({"cell_type": types}, [f"{seed}-{number}" for number in range(n)])
    return anndata.AnnData(random.poisson(rates), obs, pd.DataFrame(index=GENES), obsm={"spatial": positions})


def cohort(rows):
    """Each row is a section, and its labels."""
    for number, (cells, labels) in enumerate(rows):
        cells.obs = cells.obs.assign(image=f"image {number}", **labels)
    return anndata.concat([cells for cells, _ in rows], index_unique="/")


def two_sides(n_healthy=4, n_ill=4, **planted):
    healthy = [(section(seed), {"state": "healthy", "donor": f"h{seed}"}) for seed in range(n_healthy)]
    ill = [(section(50 + seed, **planted), {"state": "ill", "donor": f"i{seed}"}) for seed in range(n_ill)]
    return healthy + ill


def compare(cells, **keywords):
    settings = {"conditions": {"database": {"source": "core"}}}
    return ts.compare_conditions(cells, "state", "donor", settings=settings, **keywords)


def test_planted_differences_are_found_in_their_own_tables_and_reopen(tmp_path):
    found = compare(cohort(two_sides(level=4, patterned=True, tumour=0.6)))
    level = found["genes_by_condition"].iloc[0]
    assert level["gene"] == "G0" and level["low"] < 2 < level["high"] and level["q"] < 0.01
    assert (level["condition"], level["reference"]) == ("ill", "healthy")
    assert found["patterns_by_condition"].query("q < 0.05")["gene"].tolist() == ["G1"]
    tumour = found["types_by_condition"].set_index("type").loc["tumour"]
    assert tumour["low"] < np.log(0.6 / 0.4) - np.log(0.3 / 0.7) < tumour["high"]
    assert set(found["type_genes_by_condition"]["gene"][:2]) == {"G0"}
    assert not (found["neighbours_by_condition"]["q"] < 0.05).any()
    for name in ("genes", "patterns", "metabolites", "metabolite_pairs", "types", "neighbours"):
        assert set(FIXED) < set(found[f"{name}_by_condition"])
    saved = ts.open_analysis(found.save(tmp_path / "saved.h5ad"))
    pd.testing.assert_frame_equal(
        saved.runs[0].frames["genes_by_condition"], found["genes_by_condition"], check_dtype=False
    )


def test_more_images_of_one_subject_are_no_more_evidence():
    once = compare(cohort(two_sides()))
    again = [(section(0), {"state": " Healthy", "donor": "H0 "}) for _ in range(3)]
    repeated = compare(cohort([*two_sides(), *again]), sample="image")
    assert repeated["subjects"]["samples"].tolist() == [4, 1, 1, 1, 1, 1, 1, 1]
    for name in ("patterns_by_condition", "neighbours_by_condition", "types_by_condition"):
        np.testing.assert_allclose(repeated[name]["p"], once[name]["p"])


def test_subjects_in_both_conditions_are_compared_with_themselves(notices):
    rows = [
        (section(seed, level=level), {"state": state, "donor": seed})
        for seed in range(4)
        for state, level in (("post", 1.2), ("pre", 1))
    ]
    best = compare(cohort(rows))["genes_by_condition"].iloc[0]
    assert (best["gene"], best["reference"]) == ("G0", "pre") and best["q"] < 0.05
    assert any("compared within each of the 4 subjects" in notice for notice in notices)


def test_a_batch_is_allowed_for_and_said_where_it_cannot_be(notices):
    def batches(of_donor):
        rows = two_sides(5, 5)
        for (cells, labels), batch in zip(rows, of_donor, strict=True):
            cells.X[:, 5] *= 1 + 7 * batch
            labels["batch"] = batch
        return cohort(rows)

    row = compare(batches([0, 0, 0, 0, 1, 0, 1, 1, 1, 1]), covariates="batch")[
        "genes_by_condition"
    ].set_index("gene")
    assert abs(row.at["G5", "difference"]) < 0.5 < row.at["G5", "mean"] - row.at["G5", "reference_mean"]
    confounded = batches([0] * 5 + [1] * 5)
    assert not any("cannot be told" in notice for notice in notices)
    compare(confounded)
    assert any("cannot be told from batch" in notice for notice in notices)
    table = compare(confounded, covariates=["batch"])["genes_by_condition"]
    assert table["p"].isna().all() and table["difference"].notna().all()
    assert table["note"].str.contains("cannot be told from batch").all()


def test_a_difference_in_depth_is_said_and_is_not_taken_for_one_in_pattern(notices):
    found = compare(cohort(two_sides(6, 6, depth=0.2)))
    assert any("differ in depth" in notice for notice in notices)
    row = found["patterns_by_condition"].set_index("gene").loc["G2"]
    assert row["mean"] < row["reference_mean"] - 0.1
    assert row["p"] > 0.05 and "depth" in row["note"]
    assert not (found["genes_by_condition"]["q"] < 0.05).any()


def test_too_few_subjects_are_described_or_warned_of(notices):
    table = compare(cohort(two_sides(3, 1, level=4)))["genes_by_condition"]
    assert table[["p", "q", "low"]].isna().all(axis=None) and table["gene"][0] == "G0"
    assert any("ill has one subject" in notice for notice in notices)
    compare(cohort(two_sides(2, 2)))
    assert any("too few subjects" in notice for notice in notices)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reference": "well"}, "no condition 'well'.*healthy, ill"),
        ({"covariates": ["cell_type"]}, "varies within a sample"),
        ({"covariates": ["sex"]}, "no column 'sex'"),
        ({"cell_type": "kind"}, "no column 'kind'.*cell_type"),
    ],
)
def test_a_design_that_cannot_be_is_refused(keywords, message):
    with pytest.raises(ts.InputError, match=message):
        compare(cohort(two_sides(2, 2)), **keywords)


def test_the_loss_of_beta_cells_is_found_from_positions_and_types_alone(data):
    found = ts.compare_conditions(data / "pancreas_cohort.h5ad", "stage", "donor", "image", "cell_type")
    best = found["types_by_condition"].iloc[0]
    assert best[["type", "condition", "reference", "subjects"]].tolist() == [
        "beta",
        "Long-duration",
        "Non-diabetic",
        4,
    ]
    assert best["high"] < -3 and best["q"] < 0.01
    assert found["genes_by_condition"].empty
