"""Some genes of a sparse matrix, stored gene by gene so that a block of them is quick to fill."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import kernel, map_in_order, thread_count
from napari_tissuestats.stats.kernels.gene_blocks import LANES, empty_block

_MOST_WRITERS, _ENTRIES_PER_WRITER = 4, 200_000


class Piece(NamedTuple):
    """A run of a compressed matrix's rows, or of its columns for CSC. Unsigned indices spare kernels a check."""

    first: int
    starts: Ints
    indices: Ints
    data: Any


class Entries(NamedTuple):
    """Gene g has the cells and values from `starts[g]` to `ends[g]`, each cell at most once."""

    starts: Ints
    ends: Ints
    cells: Ints
    data: Any


@dataclass(frozen=True, eq=False)
class SparseColumns:
    """A `BlockReader`."""

    entries: Entries
    place: Ints
    """Where each of the reader's columns is in `entries`."""
    n_cells: int
    factors: Floats = field(default_factory=lambda: np.empty(0))
    """If there are any, a value is read as log(1 + value x its cell's factor)."""

    def __call__(self, chosen: Ints, width: int = LANES) -> Floats:
        block = empty_block(self.n_cells, width)
        _scatter(self.entries, self.place[chosen], self.factors, block)
        return block

    def stored(self, chosen: int) -> tuple[Ints, Floats]:
        """One column's cells and their values. It is 0 in all others."""
        entries = self.entries
        own = slice(entries.starts[self.place[chosen]], entries.ends[self.place[chosen]])
        cells = entries.cells[own].astype(np.intp)
        values = entries.data[own].astype(np.float64)
        if len(self.factors):
            with np.errstate(invalid="ignore", divide="ignore"):
                values = np.log1p(values * self.factors[cells])
        return cells, values


def entries_of_rows(pieces: Iterable[Piece], kept: Ints, stored: Ints, kind: Any) -> Entries:
    """Turns rows into the `kept` columns piece by piece, with no second copy. `stored` is each gene's count."""
    bounds = np.append(0, np.cumsum(stored[kept]))
    entries = Entries(
        bounds[:-1], bounds[:-1].copy(), np.empty(bounds[-1], np.uint32), np.empty(bounds[-1], kind)
    )
    # Each thread goes through all of a piece, and writes its own genes.
    threads = min(thread_count(), _MOST_WRITERS, 1 + bounds[-1] // _ENTRIES_PER_WRITER)
    places = np.full((threads, len(stored)), len(kept), np.uint32)
    places[bounds[:-1] * threads // (bounds[-1] + 1), kept] = np.arange(len(kept))
    for piece in pieces:
        list((map_in_order if threads > 1 else map)(partial(_append_rows, piece, entries), places))
    return entries


def entries_of_columns(matrix: Any, kind: Any) -> Entries:
    """Of a CSC matrix that may be changed."""
    matrix = matrix.astype(kind, copy=False)
    matrix.sum_duplicates()
    bounds = matrix.indptr.astype(np.int64)
    return Entries(bounds[:-1], bounds[1:], matrix.indices.astype(np.uint32), matrix.data)


def entries_of_dense(values: Floats, kind: Any) -> Entries:
    columns, cells = np.nonzero(values.T != 0)
    bounds = np.searchsorted(columns, np.arange(values.shape[1] + 1))
    return Entries(bounds[:-1], bounds[1:], cells.astype(np.uint32), values[cells, columns].astype(kind))


def _append_rows(piece: Piece, entries: Entries, place: Ints) -> None:
    _append(piece, entries, place, np.full(len(entries.ends), -1, np.int32))


@kernel
def _append(piece: Piece, entries: Entries, place: Ints, last: Ints) -> None:
    """`last` keeps each column's latest cell."""
    _, ends, cells, data = entries
    for row in range(len(piece.starts) - 1):
        cell, own = piece.first + row, slice(piece.starts[row], piece.starts[row + 1])
        genes, values = piece.indices[own], piece.data[own]
        for entry in range(len(genes)):
            column = place[genes[entry]]
            if column < len(ends):
                end = np.uint64(ends[column])
                if last[column] == cell:
                    data[ends[column] - 1] += values[entry]
                else:
                    cells[end], data[end], last[column] = cell, values[entry], cell
                    ends[column] += 1


@kernel
def _scatter(entries: Entries, columns: Ints, factors: Floats, block: Floats) -> None:
    for lane, column in enumerate(columns):
        for entry in range(entries.starts[column], entries.ends[column]):
            cell, value = entries.cells[entry], np.float64(entries.data[entry])
            block[cell, lane] = np.log1p(value * factors[cell]) if len(factors) else value
