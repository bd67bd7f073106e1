"""What differs between a region and the rest of the tissue, or another region."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import per_cell
from napari_tissuestats.stats.matrix.features import table_values
from napari_tissuestats.stats.matrix.normalize import LogNormalized
from napari_tissuestats.stats.matrix.values import Values

FEW_CELLS = 10
_VALUES_PER_TASK = 4_000_000
_CELLS_PER_TILE = 256
_MOST_TILE_SUMS = 10_000_000
_AS_THEY_STAND = np.empty(0)


def compare_region(
    cells: AnnData | pd.DataFrame,
    inside: str | ArrayLike,
    layer: str | None = None,
    *,
    outside: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Compare every feature's mean in a region with that in the rest of the tissue, or in another region.

    Values are taken as they stand, so pass a log-normalized `layer`. There is no p-value: a region is chosen
    by looking at these same data, and neighbouring cells are not independent.

    Parameters
    ----------
    cells
        The cells, or a DataFrame with a row per cell, such as scores or indicators.
    inside
        The region: a bool per cell, or the name of such an obs column.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    outside
        A second region to compare with, in the same form. None is all other cells.

    Returns
    -------
    pandas.DataFrame
        A row per feature:

        - `mean_inside`, `mean_outside`: the two means.
        - `effect`: their difference over the feature's standard deviation across all cells (divisor n).
        - `note`: why a row has missing values, or that it is a control probe.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> table = ts.compare_region(cells, cells.obs["zone"] == "core", layer="lognorm")
    >>> cells.var.loc[table["effect"].idxmax(), "programme"]
    'core'
    """
    values = table_values(cells) if isinstance(cells, pd.DataFrame) else Values.of(cells, layer)
    first = chosen_cells(inside, "inside", values.obs)
    second = None if outside is None else chosen_cells(outside, "outside", values.obs)
    sides = two_sides(first, second)
    table = RegionMeans(values).compare(*sides)
    table.loc[values.genes.control & (table["note"] == ""), "note"] = "control probe"
    table.attrs = {"matrix": values.source, "inside": int(sides[0].sum()), "outside": int(sides[1].sum())}
    return table


def chosen_cells(given: Any, option: str, obs: pd.DataFrame) -> Bools:
    chosen = per_cell(given, option, len(obs), obs)
    if not chosen.isin([0, 1]).all():
        raise InputError(
            f'{option} must be True or False for each cell, such as cells.obs["zone"] == "core". '
            "It has other or missing values."
        )
    return np.asarray(chosen.to_numpy(bool))


def two_sides(inside: Bools, outside: Bools | None) -> tuple[Bools, Bools]:
    if not inside.any():
        raise InputError(
            "The region holds no cell. Move or enlarge it, so that it covers the centres of some."
        )
    if outside is None and inside.all():
        raise InputError("The region holds every cell, so none is left to compare with. Make it smaller.")
    if outside is None:
        outside = ~inside
    elif not outside.any():
        raise InputError(
            "The region to compare with holds no cell. Choose another, or the rest of the tissue."
        )
    elif both := int(np.count_nonzero(inside & outside)):
        notify(f"The regions share {counted(both, 'cell')}, counted on both sides.")
    if (fewest := int(min(np.count_nonzero(inside), np.count_nonzero(outside)))) < FEW_CELLS:
        notify(f"One side has only {counted(fewest, 'cell')}, so its means are mostly chance.")
    return inside, outside


class RegionMeans:
    """Means over any cells. With `positions`, each tile of neighbouring cells is summed once, so that a region
    costs only the tiles that its border cuts. Nothing is carried from one region to the next."""

    def __init__(self, values: Values, positions: Floats | None = None) -> None:
        self._values, self._matrix = values, values.by_cell()
        self._factors = values.factors if isinstance(values, LogNormalized) else _AS_THEY_STAND
        self._per_task = _VALUES_PER_TASK * values.n_cells / max(self._matrix.size, 1)
        most = _MOST_TILE_SUMS / max(values.n_genes, 1)
        count = 1 if positions is None else min(values.n_cells / _CELLS_PER_TILE, most)
        self._tile = np.zeros(values.n_cells, np.int32) if positions is None else _tiles(positions, count)
        self._sizes = np.bincount(self._tile)
        tiles = np.split(np.argsort(self._tile, kind="stable"), np.cumsum(self._sizes)[:-1])
        self._sums = np.zeros((len(tiles), values.n_genes))
        for tile, sums in track(self._each(tiles), len(tiles), "Summing cells"):
            self._sums[tile] += sums[0]
        with np.errstate(invalid="ignore", over="ignore"):  # features that get a note
            mean = self._sums.sum(axis=0) / values.n_cells
            _, squares, stored = self._total(np.arange(values.n_cells), mean)
            self._sd = np.sqrt((squares + (values.n_cells - stored) * mean**2) / values.n_cells)
        self._notes = values.notes(np.arange(values.n_genes))

    def compare(self, inside: Bools, outside: Bools) -> pd.DataFrame:
        first, second = self.mean(inside), self.mean(outside)
        effect = np.divide(first - second, self._sd, out=np.full(len(first), np.nan), where=self._notes == "")
        columns = {"mean_inside": first, "mean_outside": second, "effect": effect, "note": self._notes}
        return pd.DataFrame(columns, self._values.genes.names.rename("feature"))

    def mean(self, chosen: Bools) -> Floats:
        rows = np.flatnonzero(chosen)
        tile = self._tile[rows]
        whole = np.bincount(tile, minlength=len(self._sizes)) == self._sizes
        with np.errstate(invalid="ignore", over="ignore"):
            total = self._sums[whole].sum(axis=0) + self._total(rows[~whole[tile]])[0]
        return np.where(self._values.ranges.finite, total / len(rows), np.nan)

    def _total(self, rows: Ints, centre: Floats = _AS_THEY_STAND) -> Floats:
        return sum((sums for _, sums in self._each([rows], centre)), np.zeros((3, self._values.n_genes)))

    def _each(self, groups: Sequence[Ints], centre: Floats = _AS_THEY_STAND) -> Iterator[tuple[int, Floats]]:
        """A group's number and the sums of a part of it; with `centre`, squared deviations and stored counts too."""
        matrix, factors = self._matrix, self._factors

        def add(task: tuple[int, Ints]) -> tuple[int, Floats]:
            number, rows = task
            sums = np.zeros((3, matrix.shape[1]))
            if sparse.issparse(matrix):
                _add_rows(matrix.data, matrix.indices, matrix.indptr, rows, factors, centre, sums)
                return number, sums
            with np.errstate(invalid="ignore", over="ignore"):
                block = matrix[rows].astype(np.float64)
                block = np.log1p(block * factors[rows, None]) if len(factors) else block
                sums[0], sums[2] = block.sum(axis=0), len(rows)
                sums[1] = ((block - centre) ** 2).sum(axis=0) if len(centre) else 0
            return number, sums

        tasks = [
            (number, rows[part])
            for number, rows in enumerate(groups)
            for part in slices(len(rows), self._per_task)
        ]
        return map_in_order(add, tasks) if len(tasks) > 1 else map(add, tasks)


def _tiles(positions: Floats, count: float) -> Ints:
    """Strips of equally many cells, each cut into equal parts, so that dense places get small tiles."""
    side, n_cells = max(int(np.sqrt(count)), 1), len(positions)
    tile = np.empty(n_cells, np.int32)
    for number, strip in enumerate(np.array_split(np.argsort(positions[:, 0]), side)):
        tile[strip[np.argsort(positions[strip, 1])]] = number * side + np.arange(len(strip)) * side // len(
            strip
        )
    return tile


@kernel
def _add_rows(
    data: Any, genes: Ints, starts: Ints, rows: Ints, factors: Floats, centre: Floats, sums: Floats
) -> None:
    small = np.empty(8)
    for row in rows:
        if len(factors):  # most counts are small, and a logarithm costs far more than a look-up
            for count in range(len(small)):
                small[count] = np.log1p(count * factors[row])
        for entry in range(starts[row], starts[row + 1]):
            gene, value = genes[entry], np.float64(data[entry])
            if len(factors):
                known = 0 <= value < len(small) and value == int(value)
                value = small[int(value)] if known else np.log1p(value * factors[row])
            sums[0, gene] += value
            if len(centre):
                sums[1, gene] += (value - centre[gene]) ** 2
                sums[2, gene] += 1
