"""The features of a lattice measure: genes, or numeric columns of the cells' table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.stats.kernels.gene_blocks import LANES, empty_block
from napari_tissuestats.stats.matrix.values import BlockReader, Values


@dataclass(frozen=True, eq=False)
class Features:
    names: pd.Index
    notes: Any
    lowest: Floats
    control: Bools
    read: BlockReader
    cells: pd.Index
    source: str
    obs: pd.DataFrame | None = None

    @classmethod
    def of(cls, cells: Any, features: str | Iterable[str] | None, layer: str | None) -> "Features":
        """A name is a gene first, then a column; then a gene in another spelling. None is every gene."""
        if isinstance(cells, pd.DataFrame):
            values = table_values(cells)
        elif layer is None and getattr(cells, "X", True) is None:
            values = table_values(cells.obs)
        else:
            values = Values.of(cells, layer)
        if features is None:
            return cls._from([(values, values.genes.find(None))], None)
        wanted = list(dict.fromkeys([features] if isinstance(features, str) else features))
        in_table = np.array([name in values.obs and name not in values.genes.names for name in wanted], bool)
        columns = [name for name, column in zip(wanted, in_table, strict=True) if column]
        if text := [name for name in columns if not pd.api.types.is_numeric_dtype(values.obs[name])]:
            raise InputError(
                f"The column {text[0]!r} does not hold numbers. Choose a gene or a numeric column."
            )
        parts = [(values, values.genes.find([name for name in wanted if name not in columns]))]
        if not columns:
            return cls._from(parts, None)
        parts.append((table_values(values.obs[columns]), np.arange(len(columns))))
        in_order = len(parts[0][1]) + len(columns) == len(wanted)
        return cls._from(parts, np.argsort(np.argsort(in_table, kind="stable")) if in_order else None)

    @classmethod
    def _from(cls, parts: list[tuple[Values, Ints]], order: Ints | None) -> "Features":
        owner = np.repeat(np.arange(len(parts)), [len(columns) for _, columns in parts])
        order = np.arange(len(owner)) if order is None else order
        owner, place = owner[order], np.concatenate([np.arange(len(columns)) for _, columns in parts])[order]
        readers = [values.reader(columns) for values, columns in parts]

        def read(chosen: Ints, width: int = LANES) -> Floats:
            if len(readers) == 1:
                return readers[0](place[chosen], width)
            block = empty_block(parts[0][0].n_cells, width)
            for number, reader in enumerate(readers):
                lanes = np.flatnonzero(owner[chosen] == number)
                block[:, lanes] = reader(place[chosen[lanes]], len(lanes))
            return block

        described = [
            (
                values.genes.names.to_numpy(object)[at],
                values.notes(at),
                values.ranges.low[at],
                values.genes.control[at],
            )
            for values, at in parts
        ]
        names, notes, lowest, control = (
            np.concatenate(column)[order] for column in zip(*described, strict=True)
        )
        return cls(
            pd.Index(names, name="feature"),
            notes,
            lowest,
            control,
            read,
            parts[0][0].obs.index,
            parts[0][0].source,
            parts[0][0].obs,
        )


def table_values(table: pd.DataFrame) -> Values:
    """A table's numeric columns as a matrix, taken as they stand."""
    numeric = table.select_dtypes(["number", "bool"])
    var = pd.DataFrame({"control": False}, index=numeric.columns.astype(str))
    return Values(numeric.to_numpy(np.float64, na_value=np.nan), var, table, "the table", counts=False)
