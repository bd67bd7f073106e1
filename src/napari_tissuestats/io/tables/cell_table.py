"""Cells from a table whose columns have roles: the markers in X, their other statistics in layers, the rest in obs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import listed
from napari_tissuestats.base.genes import MEASURED_COLUMN, unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.tables.cell_ids import as_text
from napari_tissuestats.io.tables.column_words import Role
from napari_tissuestats.io.tables.intensity_names import Intensity
from napari_tissuestats.io.tables.roles import ROLES_KEY, Assignment, Columns, StatedRoles, assign_roles

_MOST_RECORDED = 5000
_PARTS = ("nucleus", "cytoplasm")


@dataclass(frozen=True, eq=False)
class FrameColumns:
    """A DataFrame as `Columns`."""

    name: str
    frame: pd.DataFrame

    @cached_property
    def header(self) -> list[str]:
        return list(map(str, self.frame.columns))

    @cached_property
    def numeric(self) -> Bools:
        return np.array([pd.api.types.is_numeric_dtype(kind) for kind in self.frame.dtypes], bool)

    def text(self, column: int) -> pd.Index:
        return as_text(self.frame.iloc[:, column])

    def numbers(self, columns: Any) -> Floats:
        return np.asarray(self.frame.iloc[:, columns].to_numpy(np.float64, na_value=np.nan))

    def some_numbers(self, columns: Any, most_rows: int) -> Floats:
        return FrameColumns(self.name, self.frame.iloc[:: 1 + len(self.frame) // most_rows]).numbers(columns)

    def column(self, column: int) -> Any:
        return self.frame.iloc[:, column].array


def cells_of_frame(
    frame: pd.DataFrame, source: str, roles: StatedRoles = None, known: Mapping[int, Role] | None = None
) -> AnnData:
    """A table of measured cells, without positions. Its index has the cells' names."""
    table = FrameColumns(source, frame)
    assigned = assign_roles(table, roles, known)
    cells = cells_of_table(table, assigned, frame.index.astype(str))
    cells.var[MEASURED_COLUMN] = True
    tell_of_roles(table, assigned, cells)
    return cells


def cells_of_table(
    table: Columns, assigned: Assignment, names: pd.Index, omitted: int | None = None
) -> AnnData:
    """Without positions. Column `omitted` is not repeated in `obs`."""
    markers = _markers(assigned)
    chosen = [columns[0] for columns in markers]
    var = pd.DataFrame(index=unique_names(_plain_name(table, assigned, column) for column in chosen))
    described = [
        column
        for column, role in enumerate(assigned.roles)
        if role != "marker" and table.header[column] and column != omitted
    ]
    # h5ad cannot store a name with a slash.
    headings = unique_names((table.header[column].replace("/", "_") for column in described), "column name")
    obs = pd.DataFrame(dict(zip(headings, map(table.column, described), strict=True)), names)
    cells = AnnData(table.numbers(chosen), obs, var)
    if assigned.measured:
        cells.var[MEASURED_COLUMN] = True
    if assigned.intensities:
        cells.var["column"] = [table.header[column] for column in chosen]
        _add_other_statistics(cells, table, assigned, markers)
        _add_up_parts(cells, table, assigned, markers)
    if len(table.header) <= _MOST_RECORDED:
        record = pd.DataFrame({"column": table.header, "role": assigned.roles}, dtype=object)
        cells.uns[ROLES_KEY] = record
    return cells


def tell_of_roles(table: Columns, assigned: Assignment, cells: AnnData, remedy: str = "") -> None:
    """One notice of the guesses that decide what is analysed. Ids and positions are plain to see."""
    aside = [
        name
        for column, (name, role) in enumerate(zip(table.header, assigned.roles, strict=True))
        if role in ("shape", "annotation") and table.numeric[column] and column not in assigned.stated
    ]
    others = [name for name in cells.layers if name is not None]
    noun = "markers" if assigned.measured else "genes"
    said = []
    if others:
        said.append(f"{cells.var_names[0]} is taken from {cells.var['column'].iloc[0]!r}, and so on.")
        said.append(f"Choose another statistic with {named('layer')}.")
    if aside:
        said.append(f"These columns describe the cells, and are not {noun}: {listed(aside, 6)}.")
        said.append(remedy or f"Change that with {named('roles')}.")
    if said and cells.n_vars:
        notify(f"{table.name}: {' '.join(said)}")


def has_labels(obs: pd.DataFrame) -> bool:
    """Whether a column of text could be of cell types, which can be analysed without any measurement."""
    texts = obs.select_dtypes(exclude=["number", "bool"])
    return any(1 < column.astype(str).nunique() <= len(obs) / 2 for _, column in texts.items())


def _markers(assigned: Assignment) -> list[list[int]]:
    """Each marker's columns, with the one to analyse first."""
    found: dict[str | int, list[int]] = {}
    kinds: set[tuple[str, str]] = set()
    for column in assigned.columns("marker"):
        one = assigned.intensities.get(column)
        # A stain that is repeated in every cycle has the same name each time.
        if one is None or (one.marker, one.kind) in kinds:
            found[column] = [column]
        else:
            found.setdefault(one.marker, []).append(column)
            kinds.add((one.marker, one.kind))
    for columns in found.values():
        if len(columns) > 1:
            columns.sort(key=lambda column: assigned.intensities[column].rank)
    return list(found.values())


def _plain_name(table: Columns, assigned: Assignment, column: int) -> str:
    one = assigned.intensities.get(column)
    if one is None or not one.marker or one.marker.isdigit():
        return table.header[column]
    return one.marker


def _add_other_statistics(
    cells: AnnData, table: Columns, assigned: Assignment, markers: list[list[int]]
) -> None:
    if all(len(columns) == 1 for columns in markers):
        return
    places: dict[str, dict[int, int]] = {}
    for place, columns in enumerate(markers):
        for column in columns:
            if one := assigned.intensities.get(column):
                places.setdefault(one.kind, {})[place] = column
    for kind, own in places.items():
        values = np.full(cells.shape, np.nan)
        values[:, list(own)] = table.numbers(list(own.values()))
        cells.layers[kind] = values


def _add_up_parts(cells: AnnData, table: Columns, assigned: Assignment, markers: list[list[int]]) -> None:
    """HALO may give no whole cell's mean. It follows from those of the nucleus and the cytoplasm, and their areas."""
    area_columns = [_area_of(part, table) for part in _PARTS]
    if None in area_columns or not all(f"{part} mean" in cells.layers for part in _PARTS):
        return
    areas = np.nan_to_num(table.numbers(area_columns))
    totals = areas.sum(axis=1)
    sized = totals > 0
    for place, columns in enumerate(markers):
        own = [assigned.intensities.get(column, Intensity("")).kind for column in columns]
        if own[:2] == [f"{part} mean" for part in _PARTS]:
            means = np.where(areas > 0, table.numbers(columns[:2]), 0)
            cells.X[sized, place] = (means * areas).sum(axis=1)[sized] / totals[sized]
            cells.var.loc[cells.var_names[place], "column"] = "nucleus and cytoplasm, weighted by area"


def _area_of(part: str, table: Columns) -> int | None:
    pattern = re.compile(rf"{part}[\W_]+area(?!.*(percent|ratio|%))", re.IGNORECASE)
    columns = (column for column, name in enumerate(table.header) if pattern.match(name))
    return next((column for column in columns if table.numeric[column]), None)
