"""The local measures' tests on residuals of the negative binomial model, which allow for depth and for few counts.

A count stands for an interval of its distribution, and so for an interval of the normal one. A value drawn from that
interval would be exactly normal under the model (Dunn and Smyth's quantile residual), at any depth and however rare the
gene. Each statistic is averaged over those draws, which needs no random numbers and errs on the safe side.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.matrix.models import fitted_dispersion
from napari_tissuestats.stats.nulls.significance import normal_tail

FEWEST_DETECTED = 10
"""A gene seen in fewer cells has too few counts to fit its model by."""
_SMALLEST_TAIL = 1e-300
_CDF_PRECISION = 1e-15


class Residuals(NamedTuple):
    """Per cell, of the normal values that its count stands for. Missing in a sample whose model cannot be fitted."""

    mean: Floats
    variance: Floats


def quantile_residuals(counts: Floats, depth: Floats, graph: Graph) -> Residuals:
    """Centred and scaled within each sample."""
    found = Residuals(np.full(len(counts), np.nan), np.full(len(counts), np.nan))
    for rows in graph.samples.members:
        x = np.rint(counts[rows]) * (depth[rows] > 0)
        if np.count_nonzero(x) < FEWEST_DETECTED:
            continue
        share = depth[rows] / depth[rows].sum()
        expected = x.sum() * share
        dispersion = fitted_dispersion(x.sum(), np.square(x - expected).sum(), share @ share)
        if dispersion < 0:
            continue
        mean, variance = _normal_scores(x, expected, 1 / dispersion)
        spread = mean.var() + variance.mean()
        found.mean[rows] = (mean - mean.mean()) / np.sqrt(spread)
        found.variance[rows] = variance / spread
    return found


def _normal_scores(x: Floats, expected: Floats, size: float) -> Residuals:
    """The mean and variance of a standard normal value within each count's interval."""
    start = _boundary(x, expected, size)
    end = _boundary(x + 1, expected, size)
    # The nearer tail keeps its precision.
    mass = np.where(start > 0, normal_tail(start) - normal_tail(end), normal_tail(-end) - normal_tail(-start))
    at_start = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi)
    at_end = np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi)
    wide = (mass > 0) & (end - start > 1e-3)
    mass[~wide] = 1
    mean = np.where(wide, (at_start - at_end) / mass, (start + end) / 2)
    variance = np.where(wide, 1 + (start * at_start - end * at_end) / mass - mean**2, 0)
    return Residuals(mean, variance.clip(0, 1))


def _boundary(x: Floats, expected: Floats, size: float) -> Floats:
    """The normal quantile of the chance of a count under x."""
    at_least = np.ones(len(x))
    odds = expected / size
    one = x == 1
    at_least[one] = -np.expm1(-size * np.log1p(odds[one]))
    more = x > 1
    at_least[more] = special.betainc(x[more], size, odds[more] / (1 + odds[more]))
    boundary = -special.ndtri(at_least.clip(_SMALLEST_TAIL, 1 - _CDF_PRECISION))
    return np.asarray(boundary)


def lag_p(residuals: Residuals, weights: sparse.csr_array, high: Bools, star: bool) -> Floats:
    """Gi, Gi* and local Moran: twice the tail of the neighbours' sum, on the side that `high` gives."""
    total = weights @ residuals.mean
    squares = weights.power(2).sum(axis=1)
    if star:
        own = weights.max(axis=1).toarray().ravel()
        total += own * residuals.mean
        squares += own**2
    z = _ratio(total, np.sqrt(squares))
    return np.minimum(2 * normal_tail(np.where(high, z, -z)), 1)


def geary_p(residuals: Residuals, weights: sparse.csr_array, unlike: Bools) -> Floats:
    """Given a cell's own value, its squared differences from normal neighbours are a noncentral chi-square."""
    mean, variance = residuals
    w1 = weights.sum(axis=1)
    differences = weights @ (mean**2 + variance) - 2 * mean * (weights @ mean) + w1 * mean**2
    freedom = _ratio(w1**2, weights.power(2).sum(axis=1))
    lower = special.chndtr(freedom * _ratio(differences.clip(0), w1), freedom, freedom * mean**2)
    return np.asarray((2 * np.where(unlike, 1 - lower, lower)).clip(_CDF_PRECISION, 1))


def losh_p(residuals: Residuals, graph: Graph, power: int) -> Floats:
    """The chi-square tail of LOSH, with the spread that it has for normal values."""
    mean, variance = residuals
    w1 = graph.weights.sum(axis=1)
    shares = graph.row_standardized().weights
    concentration = shares.power(2).sum(axis=1)
    squared = (mean - shares @ mean) ** 2 + variance + shares.power(2) @ variance
    # Scaled, since a cell with few neighbours strays further from their mean.
    strays = (squared / (1 + concentration)) ** (power / 2) * (w1 > 0)
    typical = _ratio(graph.samples.sum(strays), graph.samples.sum((w1 > 0) * 1.0))[graph.samples.codes]
    statistic = _ratio(shares @ strays, typical)
    # Neighbours are in each other's means, which widens the sum by about this factor.
    spread = {1: np.pi / 2 - 1, 2: 2.0}[power] * concentration * (1 + 2 * concentration)
    return np.asarray(special.gammaincc(_ratio(np.ones(len(w1)), spread), _ratio(statistic, spread)))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0))
