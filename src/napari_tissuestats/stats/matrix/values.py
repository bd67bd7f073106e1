"""One cells x genes matrix, whatever its type and storage, read in blocks of genes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.defaults import TreatAs
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.genes import GeneNames, are_measured
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import for_each, kernel, map_in_order, slices
from napari_tissuestats.base.progress import report, track
from napari_tissuestats.stats.kernels.gene_blocks import LANES, empty_block
from napari_tissuestats.stats.matrix.sparse_columns import (
    Entries,
    Piece,
    SparseColumns,
    entries_of_columns,
    entries_of_dense,
    entries_of_rows,
)
from napari_tissuestats.stats.matrix.value_kinds import ValueKind, kind_of_fractions, kind_of_intensities

_PIECE_VALUES = 2_000_000
_DENSE_PIECE_VALUES = 500_000
_FEWEST_DENSE_ROWS = 100
_PANEL_VALUES = 100_000_000
_FEW_COLUMNS = 16
_SAMPLED_VALUES = 500_000
_FEWEST_SAMPLED_CELLS = 100
_MEASURED_SHAPES = ("eccentricity", "elongation")


class BlockReader(Protocol):
    def __call__(self, chosen: Ints, /, width: int = LANES) -> Floats:
        """A new cells x `width` block with the chosen columns on its left."""


@dataclass(frozen=True)
class Ranges:
    """Per gene: its least and greatest value, whether all are finite, and whole, and how many are stored."""

    low: Floats
    high: Floats
    finite: Bools
    whole: Bools
    stored: Ints

    @property
    def varying(self) -> Bools:
        return self.finite & (self.high > self.low)


class Values:
    def __init__(
        self, matrix: Any, var: pd.DataFrame, obs: pd.DataFrame, source: str = "X", counts: bool = True
    ) -> None:
        """`counts=False` says that even whole numbers are not counts, as areas are not."""
        if sparse.issparse(matrix):
            matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
        elif isinstance(matrix, np.ndarray | pd.DataFrame):
            matrix = np.asarray(matrix)
        if matrix.dtype.kind not in "biuf":
            raise InputError(f"{source} holds {matrix.dtype} values. Convert them to numbers.")
        self.matrix = matrix
        self.genes = GeneNames(var)
        self.obs = obs
        self._may_be_counts = counts
        self.source = source
        self._has_said = False
        self._is_stated = False
        self._totals: dict[bytes, Floats] = {}
        self.n_cells, self.n_genes = matrix.shape

    @classmethod
    def of(cls, cells: "AnnData | Values", layer: str | None = None) -> "Values":
        """`layer` is None or "X", the name of a layer, or "raw"."""
        if isinstance(cells, Values):
            return cells
        if not isinstance(cells, AnnData):
            raise InputError(
                f"cells must be an AnnData, such as read() returns, not a {type(cells).__name__}."
            )
        sources = matrix_names(cells)
        name = "X" if layer is None else layer
        if name not in sources:
            raise InputError(
                f"There is no matrix {name!r}. Set {named('layer')} to one of: {listed(sources, 10) or 'none'}."
            )
        if layer is not None and layer in cells.layers:
            return cls(cells.layers[layer], cells.var, cells.obs, name)
        holder = cells.raw if name == "raw" else cells
        return cls(holder.X, holder.var, cells.obs, name)

    @classmethod
    def measured(cls, cells: AnnData, layer: str | None = None) -> "Values":
        """The same, for work that cannot do without a gene or marker."""
        if isinstance(cells, AnnData) and not (
            matrix_names(cells) and (cells.n_vars or cells.raw is not None)
        ):
            raise InputError("The cells have no measurements. Open a file with a matrix.")
        return cls.of(cells, layer)

    @cached_property
    def ranges(self) -> Ranges:
        if isinstance(self.matrix, np.ndarray) and self.matrix.size:
            return _dense_ranges(self.matrix)
        low, high = np.full(self.n_genes, np.inf), np.full(self.n_genes, -np.inf)
        odd, stored = np.zeros((2, self.n_genes), np.int64)
        width = self.n_cells if self._column_major else self.n_genes
        for piece in self._pieces():
            # scipy does not look at the indices that a file gives it, and neither do the kernels.
            if len(piece.indices) and piece.indices.max() >= width:
                raise InputError(
                    f"{self.source} is damaged: it has entries outside its {self.n_cells:,} cells and "
                    f"{self.n_genes:,} genes. Export it again, with sparse indices that start at 0."
                )
            _widen_ranges(piece, self._column_major, low, high, odd, stored)
        # A matrix with an entry per molecule has only ones, which add up to the counts.
        alike = np.flatnonzero((low == high) & (stored >= self.n_cells))
        if len(alike) and sparse.issparse(self.matrix):
            summed = self.by_cell()[:, alike]
            low[alike], high[alike] = (
                ends.toarray().ravel() for ends in (summed.min(axis=0), summed.max(axis=0))
            )
        has_zeros = stored < self.n_cells
        return Ranges(
            np.where(has_zeros, np.minimum(low, 0), low),
            np.where(has_zeros, np.maximum(high, 0), high),
            odd & 2 == 0,
            odd & 1 == 0,
            stored,
        )

    @cached_property
    def kind(self) -> ValueKind:
        ranges = self.ranges
        judged = ranges.varying & ~self.genes.other
        if not self._may_be_counts or (ranges.low[judged] < 0).any():
            return "normalized"
        finite = ranges.finite[~self.genes.aside]
        if len(finite) and not finite.any():  # one cell without values hides what they are, and every depth
            return "normalized"
        measured = are_measured(self.genes.var)
        if ranges.whole[judged].all() and not measured:
            return "counts"
        judged &= ~self.genes.control
        if not judged.any() or all(name in self.genes.names for name in _MEASURED_SHAPES):
            return "normalized"
        guess = kind_of_fractions
        if measured:
            guess = kind_of_intensities
        return guess(self._some_cells(judged), ranges.high[judged].max())

    @property
    def are_counts(self) -> bool:
        return self.kind in ("counts", "fractional counts")

    @property
    def follow_depth(self) -> bool:
        return self.kind != "normalized"

    @cached_property
    def depth(self) -> Floats:
        """Each cell's total. Genes that cannot be tested are left out, so they change no other result."""
        included = self.ranges.varying & ~self.genes.aside
        if self.kind == "unnormalized":
            return self._levels(included)
        return self.totals(included)

    def treat_as(self, kind: TreatAs) -> None:
        """Overrule the guess."""
        if kind != "normalized" and (self.ranges.low[self.ranges.varying & ~self.genes.other] < 0).any():
            raise InputError(
                f"{self.source} has negative values, so it has no depth to allow for. "
                f"Leave {named('treat_as')} unset, or set {named('layer')} to the counts."
            )
        vars(self).pop("depth", None)
        vars(self)["kind"] = kind
        self._is_stated = True

    def say_what_is_assumed(self, remedy: str) -> None:
        """Once, however many statistics are then computed."""
        if self._has_said:
            return
        self._has_said = True
        for kind, columns in self.genes.other_kinds.items():
            notify(
                f"{counted(int(columns.sum()), f'{kind} feature')} left out of depth and of the default genes."
            )
        if self.kind == "fractional counts":
            notify(
                f"{self.source} has fractions, but looks like corrected or estimated counts, and is treated as "
                f"counts. {remedy}"
            )
        elif self.kind == "unnormalized" and not self._is_stated:
            notify(
                f"{self.source} holds neither counts nor normalized values, so the model allows for each "
                f"cell's overall level. {remedy}"
            )

    @cached_property
    def detected(self) -> Ints:
        """Per gene, the number of cells with a value above 0."""
        counts = np.zeros(self.n_genes, np.int64)
        for first, part in self._parts():
            seen = _above_zero(part).sum(axis=0)
            start = first if self._column_major else 0
            counts[start : start + len(seen)] += seen
        return counts

    def detected_per_cell(self, included: Bools) -> Floats:
        """The number of the included genes with a value above 0."""
        counts = np.zeros(self.n_cells)
        for first, part in self._parts():
            start = first * self._column_major
            top = first - start
            own = included[start : start + part.shape[1]].astype(np.int32)
            counts[top : top + part.shape[0]] += _above_zero(part) @ own
        return counts

    def totals(self, included: Bools) -> Floats:
        key = (included & (self.ranges.stored > 0)).tobytes()
        if key not in self._totals:
            totals = np.zeros(self.n_cells)
            for piece in self._pieces():
                _add_totals(piece, self._column_major, included, totals)
            self._totals[key] = totals
        return self._totals[key]

    def notes(self, columns: Ints) -> Any:
        """Why each gene cannot be tested; empty where it can."""
        low, high, finite = self.ranges.low[columns], self.ranges.high[columns], self.ranges.finite[columns]
        reasons = ["has missing or infinite values", "not detected", "the same in every cell"]
        return np.select([~finite, (low == 0) & (high == 0), low == high], reasons, "").astype(object)

    def reader(self, columns: Ints) -> BlockReader:
        """Fast access to `columns`. The reader takes positions within `columns`."""
        if isinstance(self.matrix, np.ndarray):
            return dense_reader(self.matrix, columns)
        if len(columns) <= _FEW_COLUMNS and self._searchable:
            return SparseColumns(
                entries_of_dense(self._searched(columns), self._kind(columns)),
                np.arange(len(columns)),
                self.n_cells,
            )
        kept = np.unique(columns)
        return SparseColumns(self._entries(kept), np.searchsorted(kept, columns), self.n_cells)

    def panels(self, columns: Ints) -> list[Ints]:
        """`columns` in runs whose readers are of bounded size."""
        full = np.cumsum(self.ranges.stored[columns]) // _PANEL_VALUES
        return np.split(columns, np.flatnonzero(np.diff(full)) + 1)

    def column(self, column: int) -> Floats:
        return self.reader(np.array([column]))(np.array([0]), 1)[:, 0]

    def subset(self, rows: Ints) -> "Values":
        subset = Values(self.in_memory()[rows], self.genes.var, self.obs.iloc[rows], self.source)
        vars(subset).update(genes=self.genes, kind=self.kind, _has_said=True)
        return subset

    def add_up(self, columns: Floats) -> Floats:
        """One gene's value from those of its several ids."""
        return np.asarray(columns.sum(axis=1))

    def in_memory(self) -> Any:
        if isinstance(self.matrix, np.ndarray) or sparse.issparse(self.matrix):
            return self.matrix
        stack = sparse.hstack if self._column_major else sparse.vstack
        return stack([part for _, part in self._parts()], format="csr")

    def by_cell(self) -> Any:
        """A dense array, or CSR without repeated entries. It is the matrix itself where that is one already."""
        matrix = self.in_memory()
        if not sparse.issparse(matrix):
            return matrix
        kind = sparse.csc_array if matrix.format == "csc" else sparse.csr_array
        matrix = kind((_computable(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape).tocsr()
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return matrix

    def tiles(self) -> Iterator[tuple[slice, slice, Any]]:
        """The stored matrix in sparse parts, each with its cells and its genes. A part may be changed."""
        for first, stored in self._parts():
            part = stored.astype(np.float64)
            part.sum_duplicates()
            if self._column_major:
                yield slice(0, self.n_cells), slice(first, first + part.shape[1]), part
            else:
                yield slice(first, first + part.shape[0]), slice(0, self.n_genes), part

    @property
    def _column_major(self) -> bool:
        return getattr(self.matrix, "format", None) == "csc"

    @property
    def _searchable(self) -> bool:
        matrix = self.matrix
        native = matrix.dtype != np.float16 and matrix.dtype.isnative
        return (
            sparse.issparse(matrix) and native and matrix.format == "csr" and bool(matrix.has_sorted_indices)
        )

    def _some_cells(self, included: Bools) -> Floats:
        """Evenly spaced rows of the included columns."""
        wanted = max(_SAMPLED_VALUES // self.n_genes, _FEWEST_SAMPLED_CELLS)
        rows = np.arange(0, self.n_cells, max(self.n_cells // wanted, 1))
        if isinstance(self.matrix, np.ndarray):
            return self.matrix[rows][:, included].astype(np.float64)
        some = np.zeros((len(rows), self.n_genes))
        for first, part in self._parts():
            if self._column_major:
                some[:, first : first + part.shape[1]] = part[rows].toarray()
            else:
                within = (rows >= first) & (rows < first + part.shape[0])
                some[within] = part[rows[within] - first].toarray()
        return some[:, included]

    def _levels(self, included: Bools) -> Floats:
        """Each cell's mean over the features, each as a share of its own mean, so that no bright one decides."""
        sums = np.zeros(self.n_genes)
        for first, part in self._parts():
            start = first * self._column_major
            sums[start : start + part.shape[1]] += part.sum(axis=0, dtype=np.float64)
        included = included & (sums > 0)
        levels = np.zeros(self.n_cells)
        for first, part in self._parts():
            start = first * self._column_major
            own = np.flatnonzero(included[start : start + part.shape[1]])
            top = first - start
            levels[top : top + part.shape[0]] += part[:, own] @ (self.n_cells / sums[start + own])
        return levels / max(int(included.sum()), 1)

    def _searched(self, columns: Ints) -> Floats:
        """By bisecting each row, which for a few genes touches a small part of the matrix."""
        matrix, found = self.matrix, np.zeros((self.n_cells, len(columns)))
        wanted = columns.astype(np.int64)

        def search(part: slice) -> None:
            _search_rows(matrix.data, matrix.indices, matrix.indptr[part.start :], wanted, found[part])

        for_each(search, slices(self.n_cells, 50_000))
        return found

    def _kind(self, kept: Ints) -> Any:
        """The smaller type, where it is exact."""
        ranges = self.ranges
        small = (
            ranges.whole[kept].all() and np.abs([ranges.low[kept], ranges.high[kept]]).max(initial=0) < 2**16
        )
        return np.float32 if small else np.float64

    def _entries(self, kept: Ints) -> Entries:
        kind = self._kind(kept)
        if not self._column_major:
            return entries_of_rows(self._pieces(), kept, self.ranges.stored, kind)
        if sparse.issparse(self.matrix) and self.matrix.dtype != np.float16:
            return entries_of_columns(self.matrix[:, kept], kind)
        parts = [
            part[:, kept[(kept >= first) & (kept < first + part.shape[1])] - first]
            for first, part in self._parts()
        ]
        return entries_of_columns(sparse.hstack(parts, format="csc"), kind)

    def _parts(self) -> Iterator[tuple[int, Any]]:
        for first, starts, indices, data in self._pieces():
            shape = len(starts) - 1, self.n_cells if self._column_major else self.n_genes
            part = sparse.csr_array((data, indices.view(np.int32), starts), shape)
            yield first, part.T if self._column_major else part

    def _pieces(self) -> Iterator[Piece]:
        """Each small enough to hold."""
        matrix, first = self.matrix, 0
        length, width = matrix.shape[::-1] if self._column_major else matrix.shape
        per_line = matrix.nnz / max(length, 1) if sparse.issparse(matrix) else width
        while first < length:
            report("Reading values", first / length)
            part = slice(first, min(first + max(int(_PIECE_VALUES / max(per_line, 1)), 1), length))
            if sparse.issparse(matrix):
                starts = matrix.indptr[part.start : part.stop + 1]
                indices, data = (array[starts[0] : starts[-1]] for array in (matrix.indices, matrix.data))
            else:
                piece = matrix[:, part] if self._column_major else matrix[part]
                piece = piece.compute() if hasattr(piece, "compute") else piece
                if sparse.issparse(piece):  # a file does not say how full it is, so pieces grow to fit
                    per_line = max(piece.nnz / (part.stop - first), per_line / 4)
                kind = sparse.csc_array if self._column_major else sparse.csr_array
                piece = kind(piece if sparse.issparse(piece) else _computable(np.asarray(piece)))
                starts, indices, data = piece.indptr, piece.indices, piece.data
            # Few types, so that the kernels compile few times.
            data = np.require(
                data, data.dtype if data.dtype in (np.float32, np.int32) else np.float64, ["C", "W"]
            )
            indices = np.require(indices, np.int32, ["C", "W"]).view(np.uint32)
            yield Piece(first, (starts - starts[0]).astype(np.int64), indices, data)
            first = part.stop


def matrix_names(cells: AnnData) -> list[str]:
    layers = [name for name in cells.layers if name is not None]
    return [*(["X"] if cells.X is not None else []), *layers, *(["raw"] if cells.raw is not None else [])]


def dense_reader(matrix: Any, columns: Ints) -> BlockReader:
    def read(chosen: Ints, width: int = LANES) -> Floats:
        wanted = columns[chosen]
        block = empty_block(len(matrix), width, zeroed=len(wanted) < width)
        if len(wanted) and (np.diff(wanted) == 1).all():  # a slice is copied several times as fast
            block[:, : len(wanted)] = matrix[:, wanted[0] : wanted[-1] + 1]
        else:
            block[:, : len(wanted)] = matrix[:, wanted]
        return block

    return read


def _dense_ranges(matrix: Any) -> Ranges:
    """Without making the matrix sparse first, which takes longer than most statistics."""

    def of_rows(rows: slice) -> Floats:
        part = _computable(matrix[rows])
        whole = np.ones(part.shape[1], bool)
        if part.dtype.kind == "f":
            whole = (part == np.floor(part)).all(axis=0)
        ends = [np.fmin.reduce(part), np.fmax.reduce(part)]
        stored = (part != 0).sum(axis=0, dtype=np.int32)
        return np.array([*ends, np.isfinite(part).all(axis=0), whole, stored], np.float64)

    parts = slices(len(matrix), max(_DENSE_PIECE_VALUES / matrix.shape[1], _FEWEST_DENSE_ROWS))
    low = np.full(matrix.shape[1], np.inf)
    high = np.full(matrix.shape[1], -np.inf)
    finite, whole = np.ones((2, matrix.shape[1]), bool)
    stored = np.zeros(matrix.shape[1], np.int64)
    for found in track(map_in_order(of_rows, parts), len(parts), "Reading values"):
        np.fmin(low, found[0], out=low)
        np.fmax(high, found[1], out=high)
        finite &= found[2] > 0
        whole &= found[3] > 0
        stored += found[4].astype(np.int64)
    return Ranges(low, high, finite, whole, stored)


def _above_zero(part: Any) -> Any:
    if not part.has_canonical_format:
        part = part.copy()
        part.sum_duplicates()
    return part > 0


def _computable(values: Any) -> Any:
    """Neither numba nor scipy computes in float16, or in the other byte order."""
    return values.astype(np.float64) if values.dtype == np.float16 or not values.dtype.isnative else values


@kernel
def _widen_ranges(piece: Piece, by_gene: bool, low: Floats, high: Floats, odd: Ints, stored: Ints) -> None:
    """`odd` gets bit 1 for a fraction, and bit 2 for a value that is not finite."""
    for line in range(len(piece.starts) - 1):
        own = slice(piece.starts[line], piece.starts[line + 1])
        indices, values = piece.indices[own], piece.data[own]
        for entry in range(len(values)):
            gene, value = (
                np.uint32(piece.first + line) if by_gene else indices[entry],
                np.float64(values[entry]),
            )
            stored[gene] += 1
            if value < low[gene]:
                low[gene] = value
            if value > high[gene]:
                high[gene] = value
            if value - np.floor(value) != 0:
                odd[gene] |= (value != np.floor(value)) + 2 * (not np.isfinite(value))


@kernel
def _add_totals(piece: Piece, by_gene: bool, included: Bools, totals: Floats) -> None:
    for line in range(len(piece.starts) - 1):
        own = slice(piece.starts[line], piece.starts[line + 1])
        indices, values, total = piece.indices[own], piece.data[own], 0.0
        if not by_gene:
            for entry in range(len(values)):
                if included[indices[entry]]:
                    total += values[entry]
            totals[piece.first + line] = total
        elif included[piece.first + line]:
            for entry in range(len(values)):
                totals[indices[entry]] += values[entry]


@kernel
def _search_rows(data: Any, genes: Ints, starts: Ints, columns: Ints, found: Floats) -> None:
    for cell in range(len(found)):
        own = genes[starts[cell] : starts[cell + 1]]
        for lane in range(len(columns)):
            column = columns[lane]
            # np.searchsorted takes longer to compile than all the rest.
            entry = 0
            end = len(own)
            while entry < end:
                middle = (entry + end) >> 1
                is_before = own[middle] < column
                entry = middle + 1 if is_before else entry
                end = end if is_before else middle
            while entry < len(own) and own[entry] == column:
                found[cell, lane] += data[starts[cell] + entry]
                entry += 1
