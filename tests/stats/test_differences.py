import numpy as np
import pandas as pd
import statsmodels.formula.api as formulas
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from napari_tissuestats.stats.conditions.differences import linear_model, two_groups
from napari_tissuestats.stats.conditions.moderation import moderated
from napari_tissuestats.stats.conditions.scales import library_sizes, log_cpm, logit_shares


def test_groups_of_one_size_get_welchs_test():
    values = np.random.default_rng(0).normal(size=(20, 10)) * np.repeat([1, 3], 5)
    first = np.arange(10) < 5
    found = two_groups(values, first, ~first)
    expected = stats.ttest_ind(values[:, first], values[:, ~first], axis=1, equal_var=False)
    np.testing.assert_allclose(found.p, expected.pvalue)
    np.testing.assert_allclose(found.difference + found.margin, expected.confidence_interval().high)


def test_three_subjects_against_twenty_hold_the_rate_whichever_vary_more():
    first = np.arange(23) < 3
    for spread in (0.3, 1, 3):
        values = np.random.default_rng(1).normal(size=(40_000, 23)) * np.where(first, spread, 1)
        assert (two_groups(values, first, ~first).p < 0.05).mean() < 0.065


def test_the_linear_model_agrees_with_statsmodels_where_values_are_missing_too():
    random = np.random.default_rng(2)
    table = pd.DataFrame(
        {"ill": np.arange(14) % 2, "batch": list("aaaaabbbbccccc"), "age": random.normal(50, 9, 14)}
    )
    values = random.normal(size=(4, 14))
    values[1, :5] = np.nan
    values[2, 7] = np.nan
    design = np.column_stack([table["ill"], np.ones(14), pd.get_dummies(table["batch"]), table["age"]])
    found = linear_model(values, design.astype(float))
    for row, own in enumerate(values):
        fit = formulas.ols("y ~ ill + batch + age", table.assign(y=own).dropna()).fit(cov_type="HC2")
        np.testing.assert_allclose(found.difference[row], fit.params["ill"])
        np.testing.assert_allclose(found.error[row], fit.bse["ill"])
        assert 1 <= found.df[row] <= fit.df_resid


def test_the_linear_model_is_welchs_test_with_no_covariate_and_the_paired_test_with_subjects():
    values = np.random.default_rng(5).normal(size=(20, 10)) * np.repeat([1, 3], 5)
    first = np.arange(10) < 5
    welch = stats.ttest_ind(values[:, first], values[:, ~first], axis=1, equal_var=False)
    np.testing.assert_allclose(linear_model(values, np.column_stack([first, np.ones(10)])).p, welch.pvalue)
    paired = stats.ttest_rel(values[:, first], values[:, ~first], axis=1)
    subjects = np.tile(np.eye(5), (2, 1))
    np.testing.assert_allclose(linear_model(values, np.column_stack([first, subjects])).p, paired.pvalue)


def test_a_covariate_holds_the_rate_where_the_few_vary_more():
    first = np.arange(24) < 4
    values = np.random.default_rng(6).normal(size=(40_000, 24)) * np.where(first, 2, 1)
    design = np.column_stack([first, np.ones(24), np.arange(24) % 2])
    assert 0.03 < (linear_model(values, design).p < 0.05).mean() < 0.065


def test_moderation_finds_a_planted_prior():
    random = np.random.default_rng(3)
    level = random.uniform(size=20_000)
    prior = np.exp(-2 * level)
    variance = prior * 5 / random.chisquare(5, len(level)) * random.chisquare(4, len(level)) / 4
    shared, df = moderated(variance, np.full(len(level), 4.0), level)
    np.testing.assert_allclose(df, 9, rtol=0.05)
    np.testing.assert_allclose(shared, (5 * prior + 4 * variance) / 9, rtol=0.1)


def test_one_abundant_gene_that_rises_moves_no_other():
    counts = np.random.default_rng(4).poisson(2000, (60, 2)).astype(float)
    counts[0, 1] *= 100
    values = log_cpm(counts, library_sizes(counts))
    assert abs(np.median(values[1:, 1] - values[1:, 0])) < 0.02


@given(st.lists(st.integers(1, 10_000), min_size=2, max_size=6))
def test_an_absent_type_has_one_value_in_samples_of_any_size(sizes):
    shares = logit_shares(np.array([np.zeros(len(sizes)), sizes]))
    assert np.ptp(shares[0]) == 0
