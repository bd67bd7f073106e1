"""Principal components of the cells' expression, which clusters and spatial domains start from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import cancellable, map_in_order, slices
from napari_tissuestats.base.progress import as_one_step, report
from napari_tissuestats.stats.matrix.normalize import LogNormalized, size_factors
from napari_tissuestats.stats.matrix.values import Values

COMPONENTS = 50
VARIABLE_GENES = 2000
LOGARITHM = "log-normalized"
ARCSINH = "arcsinh-transformed"
_STEP = "Finding principal components"
_MOST_SD = 10
_FITTED_VALUES = 50_000_000
_BLOCK_VALUES = 4_000_000
_LARGEST_LOGARITHM = 25
_TREND_BINS = 30
_FEWEST_CELLS = 3
_FEWEST_FOR_EMPTY = 10
"""Among fewer markers, a cell that is 0 in all of them is a negative one, and not an empty one."""


@dataclass(frozen=True, eq=False)
class Components:
    scores: Floats
    """Cells x components as float32, the strongest first. A cell that is not `usable` has zeros."""
    variances: Floats
    usable: Bools
    """False for a cell that has no counts, or only missing values."""
    features: Ints
    """The columns of the matrix that were used."""
    transform: str
    """What `transform_of` says."""


def principal_components(
    values: Values, n_components: int = COMPONENTS, features: Iterable[str] | None = None
) -> Components:
    """Of the scaled values, which are first log-normalized if they are counts.

    Nothing here depends on a seed or on the number of threads, and the matrix is never dense as a whole.
    """
    candidates = np.sort(values.genes.find(features))
    transform = _transform(values, candidates)
    with as_one_step(_STEP, 0.0):
        tiles = _Tiles.of(values, candidates, transform)
        moments = _Moments.of(tiles)
    _tell_of_missing(values, moments, candidates)
    columns = _most_variable(moments, candidates)
    if moments.usable.sum() < _FEWEST_CELLS or not len(columns):
        raise InputError(
            f"{values.source} has {counted(int(moments.usable.sum()), 'cell')} with any values, and "
            f"{counted(len(columns), 'feature')} varying between them. That is too little to group the cells "
            "by. Choose another matrix, or a larger section."
        )
    scaled = _Scaled(tiles, columns, moments.mean[columns], np.sqrt(moments.variance[columns]))
    with as_one_step(_STEP, 0.3):
        fitted = scaled.dense(_fitted_rows(moments.usable, len(columns)))
        variances, loadings = _strongest_directions(fitted, n_components)
    with as_one_step(_STEP, 0.7):
        scores = scaled.times(loadings)
    scores -= scores.mean(axis=0, where=moments.usable[:, None])
    scores[~moments.usable] = 0
    report(_STEP, 1.0)
    return Components(scores.astype(np.float32), variances, moments.usable, columns, transform)


def transform_of(values: Values, features: Iterable[str] | None = None) -> str:
    """What is done to the values before they are scaled: `LOGARITHM`, `ARCSINH`, or nothing."""
    return _transform(values, values.genes.find(features))


def _transform(values: Values, candidates: Ints) -> str:
    ranges = values.ranges
    if isinstance(values, LogNormalized) or values.are_counts:
        return LOGARITHM
    highest = np.nan_to_num(ranges.high[candidates], posinf=0).max(initial=0)
    if highest <= _LARGEST_LOGARITHM or (ranges.low[candidates] < 0).any():
        return ""
    return ARCSINH


@dataclass(frozen=True, eq=False)
class _Tiles:
    """The matrix in parts, on a scale where a difference means the same at every level."""

    values: Values
    candidates: Ints
    factors: Floats | None = None
    """For counts: each cell's size factor."""
    cofactors: Floats | None = None
    """For intensities: each feature's typical value."""

    @classmethod
    def of(cls, values: Values, candidates: Ints, transform: str) -> "_Tiles":
        if transform == LOGARITHM:
            return cls(values, candidates, factors=size_factors(values))
        as_they_stand = cls(values, candidates)
        if transform != ARCSINH:
            return as_they_stand
        moments = _Moments.of(as_they_stand)
        typical = moments.mean * moments.known / np.maximum(moments.detected, 1)
        return cls(values, candidates, cofactors=np.where(typical > 0, typical, 1))

    def entries(self, columns: Ints) -> Iterator[tuple[slice, Ints, Ints, Floats]]:
        """For each part: its cells, and its entries' rows in it, places among `columns` and values."""
        place = np.full(self.values.n_genes, -1, np.int32)
        place[columns] = np.arange(len(columns))
        for cells, genes, part in self.values.tiles():
            stored = part.tocoo(copy=False)
            places = place[genes][stored.col]
            kept = (places >= 0) & (stored.data != 0)
            rows = stored.row[kept]
            places = places[kept]
            data = stored.data[kept]
            with np.errstate(invalid="ignore", divide="ignore"):
                if self.factors is not None:
                    data = np.log1p(data * self.factors[cells][rows])
                elif self.cofactors is not None:
                    data = np.arcsinh(data / self.cofactors[columns][places])
            yield cells, rows, places, data


@dataclass(frozen=True, eq=False)
class _Moments:
    """Of each feature, over the usable cells in which it is known."""

    mean: Floats
    variance: Floats
    known: Floats
    detected: Floats
    usable: Bools

    @classmethod
    def of(cls, tiles: _Tiles) -> "_Moments":
        values = tiles.values
        width = len(tiles.candidates)
        sums = np.zeros((4, width))
        filled = np.zeros(values.n_cells, bool)
        gaps = np.zeros(values.n_cells, np.int64)
        for cells, rows, places, data in tiles.entries(tiles.candidates):
            missing = ~np.isfinite(data)
            data[missing] = 0
            filled[cells][rows[data != 0]] = True
            gaps[cells] += np.bincount(rows[missing], minlength=len(gaps[cells]))
            for row, weights in enumerate((data, data**2, data != 0, missing)):
                sums[row] += np.bincount(places, weights, width)
        usable = filled
        if tiles.factors is not None:
            usable = (tiles.factors > 0) & (gaps < width)
        elif width < _FEWEST_FOR_EMPTY:
            usable = gaps < width
        whole = np.zeros((4, values.n_genes))
        whole[:, tiles.candidates] = sums
        total, squares, detected, unknown = whole
        known = np.maximum(usable.sum() + (gaps == width).sum() - unknown, 1)
        mean = total / known
        variance = squares / known - mean**2
        # What is left of a constant feature is rounding.
        variance[variance <= 1e-12 * mean**2] = 0
        return cls(mean, variance, known, detected, usable)


def _tell_of_missing(values: Values, moments: _Moments, candidates: Ints) -> None:
    partial = candidates[moments.known[candidates] < moments.usable.sum()]
    if len(partial):
        notify(
            f"Values are missing in {counted(len(partial), 'feature')} ({listed(values.genes.names[partial])}). "
            "To group the cells, each was taken as its feature's mean."
        )


def _most_variable(moments: _Moments, candidates: Ints) -> Ints:
    """Of a whole transcriptome, the genes whose variance is furthest above that of genes with a like mean."""
    columns = candidates[moments.variance[candidates] > 0]
    if len(columns) <= VARIABLE_GENES:
        return columns
    mean = moments.mean[columns]
    variance = moments.variance[columns]
    bins = np.array_split(np.argsort(mean, kind="stable"), _TREND_BINS)
    trend = np.interp(
        mean, [np.median(mean[one]) for one in bins], [np.median(variance[one]) for one in bins]
    )
    excess = np.where(moments.detected[columns] >= _FEWEST_CELLS, variance - trend, -np.inf)
    return np.sort(columns[np.argsort(-excess, kind="stable")[:VARIABLE_GENES]])


def _fitted_rows(usable: Bools, n_features: int) -> Ints:
    rows = np.flatnonzero(usable)
    most = _FITTED_VALUES // n_features
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


@dataclass(frozen=True, eq=False)
class _Scaled:
    """The chosen features over their standard deviations. They are not centred, which keeps them sparse."""

    tiles: _Tiles
    columns: Ints
    mean: Floats
    sd: Floats

    def dense(self, chosen: Ints) -> Floats:
        """Some cells, centred."""
        place = np.full(self.tiles.values.n_cells, -1)
        place[chosen] = np.arange(len(chosen))
        block = np.zeros((len(chosen), len(self.columns)))
        for cells, rows, places, data in self._entries():
            own = place[cells][rows]
            wanted = own >= 0
            block[own[wanted], places[wanted]] = data[wanted]
        block -= block.mean(axis=0)
        return block

    def times(self, loadings: Floats) -> Floats:
        def multiply(part: tuple[slice, Ints, Ints, Floats]) -> tuple[slice, Any]:
            cells, rows, places, data = part
            shape = cells.stop - cells.start, len(loadings)
            return cells, sparse.coo_array((data, (rows, places)), shape).tocsr() @ loadings

        scores = np.zeros((self.tiles.values.n_cells, loadings.shape[1]))
        for cells, product in map_in_order(multiply, self._entries(), 3 * scores.nbytes):
            scores[cells] += product
        return scores

    def _entries(self) -> Iterator[tuple[slice, Ints, Ints, Floats]]:
        centre = self.mean / self.sd
        for cells, rows, places, data in self.tiles.entries(self.columns):
            own = centre[places]
            scaled = np.where(np.isfinite(data), data / self.sd[places], own)
            # A gene seen in a handful of cells would otherwise make a component of its own.
            yield cells, rows, places, scaled.clip(own - _MOST_SD, own + _MOST_SD)


def _strongest_directions(centred: Floats, n_components: int) -> tuple[Floats, Floats]:
    """The variances along the first components, and their loadings as features x components."""
    n_cells, n_features = centred.shape
    tall = centred if n_cells >= n_features else centred.T
    side = tall.shape[1]
    count = min(n_components, side, n_cells - 1)
    blocks = (tall[part] for part in slices(len(tall), _BLOCK_VALUES / side))
    # Blocks are added in one order, each from one thread, so that the sums are the same to the last bit.
    with threadpool_limits(1, "blas"):
        products = sum(map_in_order(lambda block: block.T @ block, blocks), np.zeros((side, side)))
        sizes, vectors = cancellable(lambda: linalg.eigh(products, subset_by_index=(side - count, side - 1)))
        kept = np.flatnonzero(sizes > 1e-10 * sizes[-1])[::-1]
        loadings = vectors[:, kept]
        if n_cells < n_features:
            loadings = centred.T @ loadings / np.sqrt(sizes[kept])
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(len(kept))]
    return sizes[kept] / (n_cells - 1), np.ascontiguousarray(loadings * np.sign(largest))
