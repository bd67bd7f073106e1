"""The difference between two conditions in each row of a rows x subjects matrix. Missing values are left out."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.stats.conditions.moderation import moderated

CONFIDENCE = 0.95
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Differences:
    difference: Floats
    error: Floats
    """The standard error. It is missing where the subjects do not vary, or are too few."""
    df: Floats

    @property
    def p(self) -> Floats:
        return np.asarray(2 * special.stdtr(self.df, -np.abs(self.difference / self.error)))

    @property
    def margin(self) -> Floats:
        """Half the width of the confidence interval."""
        return np.asarray(self.error * special.stdtrit(self.df, (1 + CONFIDENCE) / 2))


def two_groups(values: Floats, first: Bools, second: Bools, share_variances: bool = False) -> Differences:
    """Welch's test, with no more degrees of freedom than equal variances would give it.

    Welch's own grow whenever a small group happens to vary little, and 3 subjects against 20 then give too many
    false positives. For groups of one size this is Welch's test exactly.
    """
    level = mean_of(values[:, first | second])
    means, shares, sizes, dfs = [], [], [], []
    for group in (first, second):
        own = values[:, group]
        size = _or_missing(np.isfinite(own).sum(axis=1))
        mean = mean_of(own)
        df = _or_missing(size - 1)
        variance = np.nansum(np.square(own - mean[:, None]), axis=1) / df
        if share_variances:
            # A gene that varies much does so in both groups, so the two must not each count the whole prior.
            variance, df = moderated(variance, df, level, weight=0.5)
        means.append(mean)
        shares.append(variance / size)
        sizes.append(size)
        dfs.append(df)
    error = _beyond_rounding(np.sqrt(shares[0] + shares[1]), values)
    welch = _satterthwaite(np.array(shares) + 0 * error, np.array(dfs))
    if_equal = _satterthwaite(1 / np.array(sizes), np.array(dfs))
    return Differences(means[0] - means[1], error, np.minimum(welch, if_equal))


def linear_model(values: Floats, design: Floats, share_variances: bool = False) -> Differences:
    """By least squares: the coefficient of the design's first column, which marks a group. The others may repeat.

    The error is HC2, and the degrees of freedom are Satterthwaite's. One pooled variance would give too many false
    positives where the smaller group varies more. With no covariate this is `two_groups`, and with a column for
    each subject it is the paired t-test.
    """
    difference, variance, scale, df = np.full((4, len(values)), np.nan)
    known = np.isfinite(values)
    patterns = np.unique(np.packbits(known, axis=1), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(patterns, kind="stable")
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(patterns[order])) + 1)):
        subjects = known[rows[0]]
        others = _basis(design[subjects, 1:])
        own = _without(design[subjects, 0], others)
        if (size := own @ own) < _ROUNDING:
            continue
        measured = values[rows][:, subjects]
        difference[rows] = measured @ own / size
        to_residuals = np.eye(len(own)) - others @ others.T - np.outer(own, own) / size
        free = to_residuals.diagonal()
        # A subject that the model fits exactly shows nothing of its variance, so it must not bear on the difference.
        if (np.square(own[free < _ROUNDING]) > _ROUNDING).any():
            continue
        weights = np.square(own) / size / free.clip(_ROUNDING)
        squares = np.square(measured @ to_residuals)
        variance[rows] = squares @ weights
        scale[rows] = 1 / size
        df[rows] = _residual_df(squares, to_residuals, weights, design[subjects, 0] > 0)
    if share_variances:
        variance, df = moderated(variance, df, mean_of(values))
    return Differences(difference, _beyond_rounding(np.sqrt(variance * scale), values), df)


def _residual_df(squares: Floats, to_residuals: Floats, weights: Floats, in_group: Bools) -> Floats:
    """Of `squares @ weights`: with the two sides' own variances, and no more than equal variances would give."""
    form = to_residuals * weights @ to_residuals
    sides = np.column_stack([in_group, ~in_group]).astype(float)
    traces = form.diagonal() @ sides
    products = sides.T @ np.square(form) @ sides
    variances = squares @ sides / (to_residuals.diagonal() @ sides).clip(_ROUNDING)
    own = np.square(variances @ traces) / _or_missing((variances @ products * variances).sum(axis=1))
    return np.asarray(np.fmin(own, traces.sum() ** 2 / products.sum()))


def can_be_told_apart(column: Floats, others: Floats) -> bool:
    """Whether a column of a design is more than a combination of the others."""
    left = _without(column, _basis(others))
    return bool(left @ left >= _ROUNDING)


def least_passing_difference(first: int, second: int, rows: int, fdr: float) -> float:
    """In standard deviations between subjects: what one row alone among `rows` must show to pass the FDR."""
    return float(-special.stdtrit(first + second - 2, fdr / rows / 2) * np.sqrt(1 / first + 1 / second))


def mean_of(values: Floats) -> Floats:
    """Of each row's known values."""
    return np.asarray(np.nansum(values, axis=1) / _or_missing(np.isfinite(values).sum(axis=1)))


def _satterthwaite(shares: Floats, dfs: Floats) -> Floats:
    return np.asarray(np.square(shares.sum(axis=0)) / (np.square(shares) / dfs).sum(axis=0))


def _basis(columns: Floats) -> Floats:
    """Orthonormal, with the same span."""
    lengths = np.linalg.norm(columns, axis=0)
    directions, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return np.asarray(directions[:, sizes > _ROUNDING])


def _without(values: Floats, basis: Floats) -> Floats:
    return np.asarray(values - (values @ basis) @ basis.T)


def _beyond_rounding(error: Floats, values: Floats) -> Floats:
    return np.where(error > _ROUNDING * mean_of(np.abs(values)), error, np.nan)


def _or_missing(counts: Floats) -> Floats:
    return np.where(counts > 0, counts, np.nan)
