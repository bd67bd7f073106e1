"""Plain tables of cells x genes or genes x cells, and the per-cell exports of programs that measure images."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import Orientation
from napari_tissuestats.base.errors import InputError, counted, listed, require_choice
from napari_tissuestats.base.files.mixed_table import Grid, read_grid
from napari_tissuestats.base.files.tables import heading, report_dates
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.annotations import add_columns, keys_of
from napari_tissuestats.io.image_metadata import state_scale
from napari_tissuestats.io.recognition.file_names import positions_beside, tables_in
from napari_tissuestats.io.tables.cell_ids import best_key, check_join
from napari_tissuestats.io.tables.cell_table import cells_of_table, tell_of_roles
from napari_tissuestats.io.tables.column_words import ID_HEADING, Role
from napari_tissuestats.io.tables.position_columns import (
    AmbiguousTable,
    choose_positions,
    how_to_give_positions,
    how_to_name_positions,
)
from napari_tissuestats.io.tables.roles import StatedRoles, assign_roles

ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)
_GENE_HEADING = re.compile(r"(gene|feature|symbol|target|probe)s?(name|symbol|id)?")
_GRID_NAME = re.compile(r"X?(-?\d+(?:\.\d+)?)x(-?\d+(?:\.\d+)?)")


def read_plain(
    path: Path,
    coordinates: Path | None = None,
    orientation: Orientation | None = None,
    position_columns: Sequence[str] | None = None,
    roles: StatedRoles = None,
) -> AnnData:
    """Where the positions are found also tells which way round the table is."""
    require_choice(named("orientation"), orientation, (None, *ORIENTATIONS))
    if path.is_dir():
        if len(tables := tables_in(path)) > 1:
            raise InputError(
                f"{path.name} has several tables ({listed(table.name for table in tables)}). Open one of them."
            )
        path = tables[0]
    ways = {name: way for name, way in _both_ways(read_grid(path)).items() if orientation in (None, name)}
    if not ways:
        raise InputError(f"{path.name} has no column of gene names, so it cannot be {orientation}.")
    if coordinates is None:
        for grid in ways.values():
            if (cells := _with_own_positions(grid, position_columns, roles)) is not None:
                return cells
        if (coordinates := positions_beside(path)) is None:
            raise InputError(
                f"{path.name} has no positions. {how_to_name_positions()}, or {how_to_give_positions()}."
            )
        notify(f"Positions are taken from {coordinates.name}.")
    places = read_grid(coordinates)
    joins = {name: best_key([_names(grid)], keys_of(places)) for name, grid in ways.items()}
    share = {name: (rows >= 0).mean() for name, (rows, _) in joins.items()}
    if len(share) == 2 and min(share.values()) > 0.5 and _undecided(joins, places):
        option = f"Set {named('orientation')} to {ORIENTATIONS[0]!r} or {ORIENTATIONS[1]!r}."
        remedy = by_place(python=option, command=option, window="Give the cells names that no gene has.")
        raise AmbiguousTable(
            f"Both the rows and the columns of {path.name} are in {coordinates.name}. {remedy}",
            {
                text: {"orientation": name, "coordinates": coordinates}
                for text, name in zip(
                    ("Each row is a cell", "Each column is a cell"), ORIENTATIONS, strict=True
                )
            },
            ways[ORIENTATIONS[0]].preview(),
        )
    chosen = max(joins, key=lambda name: (joins[name][0] >= 0).sum())
    return with_positions(cells_of_grid(ways[chosen], roles=roles), places, position_columns)


def _undecided(joins: dict[Orientation, tuple[Ints, pd.Index]], places: Grid) -> bool:
    """Unless just one way round accounts for every position."""
    return sum((rows >= 0).sum() == len(rows) == len(places.codes) for rows, _ in joins.values()) != 1


def with_positions(cells: AnnData, places: Grid, position_columns: Sequence[str] | None) -> AnnData:
    axes = choose_positions(places.header, position_columns, places.name, places.preview())
    if not axes:
        raise InputError(
            f"{places.name} has no columns x and y (it has {listed(places.header)}). {how_to_name_positions()}."
        )
    keys = keys_of(places)
    rows, key = best_key([cells.obs_names], keys)
    check_join(cells.obs_names, rows, key, places.name, "left out, for lack of a position")
    cells = cells[rows >= 0].copy()
    add_columns(cells, places, rows[rows >= 0], key)
    return _placed(cells, places.numbers([places.header.index(axis) for axis in axes])[rows[rows >= 0]], axes)


def cells_of_grid(grid: Grid, axes: Sequence[str] = (), roles: StatedRoles = None) -> AnnData:
    """Without positions. Every column that is no marker goes to `obs`."""
    known: dict[int, Role] = {grid.header.index(axis): "position" for axis in axes}
    omitted = None
    if (names := _name_column(grid)) is not None:
        known[names] = "id"
        omitted = None if grid.numeric[names] else names
    assigned = assign_roles(grid, roles, known)
    cells = cells_of_table(grid, assigned, unique_names(_names(grid), "cell name"), omitted)
    report_dates(cells.var_names, grid.name)
    if len(holed := cells.var_names[np.isnan(cells.X).any(axis=0)]):
        notify(
            f"{grid.name} has empty cells for {counted(len(holed), 'gene')} ({listed(holed)}), "
            "which cannot be tested. Write 0 where none was counted."
        )
    tell_of_roles(grid, assigned, cells)
    if not assigned.measured and np.count_nonzero(cells.X) < cells.X.size / 2:
        cells.X = sparse.csr_matrix(cells.X)
    return cells


def read_cell_table(path: Path) -> AnnData:
    """A table for cells whose places are known already."""
    return cells_of_grid(next(iter(_both_ways(read_grid(path)).values())))


def _both_ways(grid: Grid) -> dict[Orientation, Grid]:
    """The likelier first."""
    names = _name_column(grid)
    ways = {ORIENTATIONS[0]: grid} | ({} if names is None else {ORIENTATIONS[1]: grid.transposed(names)})
    return (
        dict(reversed(ways.items()))
        if names is not None and _GENE_HEADING.fullmatch(heading(grid.header[names]))
        else ways
    )


def _name_column(grid: Grid) -> int | None:
    plain = list(map(heading, grid.header[:200]))
    if not plain[0] and not grid.numeric[0]:
        return 0
    named = [
        column
        for column, name in enumerate(plain)
        if ID_HEADING.fullmatch(name) or (column < 2 and _GENE_HEADING.fullmatch(name))
    ]
    distinct = [column for column in named if grid.text(column).nunique() > 0.6 * len(grid.codes)]
    if distinct:
        return distinct[0]
    return (
        0 if not plain[0] or (not grid.numeric[0] and grid.text(0).nunique() > len(grid.codes) / 2) else None
    )


def _names(grid: Grid) -> pd.Index:
    column = _name_column(grid)
    return pd.RangeIndex(1, len(grid.codes) + 1).astype(str) if column is None else grid.text(column)


def _with_own_positions(
    grid: Grid, position_columns: Sequence[str] | None, roles: StatedRoles
) -> AnnData | None:
    if position_columns and not set(map(heading, position_columns)) & set(map(heading, grid.header)):
        return None
    if axes := choose_positions(grid.header, position_columns, grid.name, grid.preview()):
        return _placed(
            cells_of_grid(grid, axes, roles), grid.numbers([grid.header.index(axis) for axis in axes]), axes
        )
    found: list[Any] = [_GRID_NAME.fullmatch(name) for name in _names(grid)]
    if found and all(found):
        return _placed(
            cells_of_grid(grid, roles=roles), np.array([match.groups() for match in found], np.float64), ()
        )
    return None


def _placed(cells: AnnData, positions: Floats, axes: Sequence[str]) -> AnnData:
    if not cells.n_vars:
        raise InputError(
            f"The table has positions but no measurements. To join it to the counts, {how_to_give_positions()}."
        )
    flat = positions.shape[1] == 3 and len(np.unique(positions[:, 2])) == 1
    cells.obsm["spatial"] = positions[:, :2] if flat else positions
    if axes and re.search(r"(^|[\W_])([uµμ]m|microns?)($|[\W_])", axes[0], re.IGNORECASE):
        state_scale(cells, 1.0)
    return cells
