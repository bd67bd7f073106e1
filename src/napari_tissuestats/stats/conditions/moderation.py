"""Variances that are shared across genes, by the empirical Bayes method of limma (Smyth 2004), with a trend."""

import numpy as np
from scipy import optimize, special

from napari_tissuestats.base.arrays import Floats

FEWEST_GENES = 20
_GENES_PER_DEGREE = 30
_HIGHEST_DEGREE = 3
# Genes that vary together have alike variances, which would pass for an exactly known one.
_MOST_PRIOR_DF = 10.0
_FLOOR = 1e-5


def moderated(variance: Floats, df: Floats, level: Floats, weight: float = 1.0) -> tuple[Floats, Floats]:
    """Each variance drawn towards that of genes at a like `level`, and its degrees of freedom then.

    `weight` is the part of the prior's degrees of freedom that is used.
    """
    known = np.isfinite(variance) & (df > 0)
    positive = variance[known & (variance > 0)]
    if len(positive) < FEWEST_GENES:
        return variance, df
    half = df[known] / 2
    logs = np.log(np.maximum(variance[known], _FLOOR * np.median(positive)))
    logs += np.log(half) - special.digamma(half)
    degree = min(len(logs) // _GENES_PER_DEGREE, _HIGHEST_DEGREE)
    trend = _trend(level[known], logs, degree)
    spread = np.square(logs - trend).sum() / (len(logs) - degree - 1)
    prior_df = _prior_df(spread - special.polygamma(1, half).mean())
    prior = np.exp(trend + special.digamma(prior_df / 2) - np.log(prior_df / 2))
    prior_df *= weight
    shared = variance.copy()
    shared[known] = (prior_df * prior + df[known] * variance[known]) / (prior_df + df[known])
    return shared, np.where(known, df + prior_df, df)


def _trend(level: Floats, logs: Floats, degree: int) -> Floats:
    """A polynomial in the rank, which a few extreme genes cannot bend."""
    places = np.searchsorted(np.sort(level), level) / len(level)
    basis = np.polynomial.legendre.legvander(2 * places - 1, degree)
    return np.asarray(basis @ np.linalg.lstsq(basis, logs)[0])


def _prior_df(excess: float) -> float:
    """From the spread of log variances beyond what their own degrees of freedom explain."""

    def gap(df: float) -> float:
        return float(special.polygamma(1, df / 2) - excess)

    if gap(_MOST_PRIOR_DF) >= 0:
        return _MOST_PRIOR_DF
    return float(optimize.brentq(gap, 1e-6, _MOST_PRIOR_DF))
