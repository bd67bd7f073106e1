"""The four models that turn values into z = (x - mean) / sd, fitted per gene within each sample."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.defaults import Model
from napari_tissuestats.base.parallel import kernel
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, fill, load, store

MODELS = get_args(Model)
COUNT_MODELS = ("nb", "bernoulli")
_DEPTH_BINS = 30
# Residuals this small against the values are rounding error, and standardizing would blow them up.
_EXACT_FIT = 1e-26


class Standardizer:
    """Standardizes blocks in place. Cells of depth 0, and genes constant in a sample, get z = 0 there.

    With `centred`, z also sums to 0 in each sample.
    """

    def __init__(self, model: str, depth: Floats | None, samples: Samples, centred: bool = False) -> None:
        self._empty = np.empty(0, np.int64) if depth is None else np.flatnonzero(depth == 0)
        self._fits: list[tuple[Ints, Callable[..., None], tuple[Any, ...]]] = []
        self._centred: list[Ints] = []
        for members in samples.members:
            rows = members if depth is None else members[depth[members] > 0]
            if len(rows) and centred and model != "normal":  # whose residuals sum to 0 already
                self._centred.append(rows)
            if len(rows) and model != "none":
                self._fits.append(
                    (rows, *_prepare(model, np.zeros(len(rows)) if depth is None else depth[rows]))
                )

    def __call__(self, block: Floats) -> Floats:
        for rows, standardize, arguments in self._fits:
            standardize(block, rows, _varies(block, rows), *arguments)
        for rows in self._centred:
            _subtract_mean(block, rows)
        block[self._empty] = 0
        return block


def _prepare(model: str, depth: Floats) -> tuple[Callable[..., None], tuple[Any, ...]]:
    if model == "nb":
        return _negative_binomial, (depth / depth.sum(),)
    if model == "normal":
        return _linear, (_unit_deviations(depth),)
    log_depth = np.log10(depth)
    edges = np.unique(np.quantile(log_depth, np.linspace(0, 1, _DEPTH_BINS + 1)))
    midpoints = (edges[:-1] + edges[1:]) / 2 if len(edges) > 1 else edges
    bins = np.maximum(np.searchsorted(edges, log_depth) - 1, 0)
    return _bernoulli, (log_depth - midpoints.mean(), bins, midpoints - midpoints.mean())


def _unit_deviations(values: Floats) -> Floats:
    deviations = values - values.mean()
    return deviations / np.linalg.norm(deviations) if np.ptp(values) > 0 else np.zeros(len(values))


def _varies(block: Floats, rows: Ints) -> Bools:
    change = np.zeros(block.shape[1])
    _add_changes(block, rows, block[rows[0]].copy(), change)
    return change > 0


@kernel
def _add_changes(block: Floats, rows: Ints, first: Floats, change: Floats) -> None:
    for row in rows:
        cell = block[row]
        for gene in range(len(cell)):
            change[gene] += abs(cell[gene] - first[gene])


def _subtract_mean(block: Floats, rows: Ints) -> None:
    # Measured from the first cell, so that a constant's deviations are exactly 0.
    _subtract_mean_from(block, rows, block[rows[0]].copy(), np.zeros(block.shape[1]))


@kernel
def _subtract_mean_from(block: Floats, rows: Ints, first: Floats, mean: Floats) -> None:
    for row in rows:
        cell = block[row]
        for gene in range(len(cell)):
            mean[gene] += cell[gene] - first[gene]
    for gene in range(len(first)):
        mean[gene] = first[gene] + mean[gene] / len(rows)
    for row in rows:
        cell = block[row]
        for gene in range(len(cell)):
            cell[gene] -= mean[gene]


@kernel
def fitted_dispersion(total: float, squares: float, share_squares: float) -> float:
    """1 / r, from the sums of the counts, the squared residuals and the squared shares; -1 for an exact fit."""
    if not squares > _EXACT_FIT * total**2:
        return -1.0
    size = total**2 * share_squares / (squares - total)
    return 1 / (1e9 if size < 0 else max(size, 1e-10))


def _negative_binomial(block: Floats, rows: Ints, varies: Bools, share: Floats) -> None:
    _fit_negative_binomial(block, rows, varies, share, np.zeros((4, block.shape[1])))


@kernel
def _fit_negative_binomial(block: Floats, rows: Ints, varies: Bools, share: Floats, zeros: Floats) -> None:
    width = block.shape[1]
    total, squares, dispersion, keep = zeros[0], zeros[1], zeros[2], zeros[3]
    share_squares = 0.0
    for row in rows:
        cell = block[row]
        for gene in range(width):
            total[gene] += cell[gene]
    for place, row in enumerate(rows):
        cell, part = block[row], share[place]
        for gene in range(width):
            squares[gene] += (cell[gene] - total[gene] * part) ** 2
        share_squares += part * part
    for gene in range(width):
        fitted = fitted_dispersion(total[gene], squares[gene], share_squares)
        if varies[gene] and fitted >= 0:
            dispersion[gene], keep[gene] = fitted, 1
        else:
            total[gene] = 1
    for place, row in enumerate(rows):
        cell, part = block[row], share[place]
        for gene in range(width):
            mean = total[gene] * part
            cell[gene] = keep[gene] * (cell[gene] - mean) / np.sqrt(mean * (1 + mean * dispersion[gene]))


def _linear(block: Floats, rows: Ints, varies: Bools, covariate: Floats) -> None:
    """`covariate` is centred and of length 1, or all 0 for a model of the mean alone."""
    _fit_linear(block, rows, varies, covariate, np.zeros((4, block.shape[1])))


@kernel
def _fit_linear(block: Floats, rows: Ints, varies: Bools, covariate: Floats, zeros: Floats) -> None:
    width = block.shape[1]
    mean, slope, squares, scale = zeros[0], zeros[1], zeros[2], zeros[3]
    for place, row in enumerate(rows):
        cell, at = block[row], covariate[place]
        for gene in range(width):
            mean[gene] += cell[gene]
            slope[gene] += cell[gene] * at
    for gene in range(width):
        mean[gene] /= len(rows)
    for place, row in enumerate(rows):
        cell, at = block[row], covariate[place]
        for gene in range(width):
            cell[gene] -= mean[gene] + slope[gene] * at
            squares[gene] += cell[gene] ** 2
    for gene in range(width):
        if varies[gene] and squares[gene] > _EXACT_FIT * (len(rows) * mean[gene] ** 2 + slope[gene] ** 2):
            scale[gene] = np.sqrt(len(rows) / squares[gene])
    for row in rows:
        cell = block[row]
        for gene in range(width):
            cell[gene] *= scale[gene]


@kernel
def _bernoulli(
    block: Floats, rows: Ints, varies: Bools, log_depth: Floats, bins: Ints, midpoints: Floats
) -> None:
    """`log_depth` and `midpoints` are measured from the mean midpoint."""
    width = block.shape[1]
    detected, size = np.zeros((len(midpoints), width)), np.zeros(len(midpoints))
    for place, row in enumerate(rows):
        size[bins[place]] += 1
        for gene in range(width):
            detected[bins[place], gene] += block[row, gene] > 0
    spread = (midpoints * midpoints).sum()
    level, slope = np.zeros(width), np.zeros(width)
    for step, midpoint in enumerate(midpoints):
        for gene in range(width):
            logit = np.log((detected[step, gene] + 1) / (size[step] - detected[step, gene] + 1))
            level[gene] += logit / len(midpoints)
            slope[gene] += logit * midpoint / spread if spread > 0 else 0.0
    for place, row in enumerate(rows):
        for gene in range(width):
            # (x - p) / sqrt(p (1 - p)) is the root of the odds against what was seen.
            root_odds = np.exp((level[gene] + slope[gene] * log_depth[place]) / 2)
            z = 1 / root_odds if block[row, gene] > 0 else -root_odds
            block[row, gene] = z if varies[gene] and np.isfinite(z) else 0.0


@kernel
def centre(block: Floats, order: Ints, bounds: Ints, in_place: bool) -> Floats:
    """Per gene and within samples: the sum of squared deviations, and of products of two different cells."""
    sums = np.empty((2, LANES))
    squares = products = zero = fill(0.0)
    for sample in range(len(bounds) - 1):
        rows = order[bounds[sample] : bounds[sample + 1]]
        # Measured from the first cell, so that a constant's deviations are exactly 0.
        first = load(block, rows[0])
        shift = total = zero
        for row in rows:
            value = load(block, row)
            shift = add_product(shift, fill(1.0), add_product(value, fill(-1.0), first))
            products = add_product(products, total, value)
            total = add_product(total, fill(2.0), value)
        store(sums, 0, shift)
        for gene in range(LANES):
            sums[0, gene] /= len(rows)
        mean = load(sums, 0)
        for row in rows:
            deviation = add_product(add_product(load(block, row), fill(-1.0), first), fill(-1.0), mean)
            squares = add_product(squares, deviation, deviation)
            if in_place:
                store(block, row, deviation)
    store(sums, 0, squares)
    store(sums, 1, products)
    return sums
