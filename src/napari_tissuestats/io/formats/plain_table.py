"""Plain tables of cells x genes or genes x cells, and the per-cell exports of programs that measure images."""

import re
from collections.abc import Collection, Sequence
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
from napari_tissuestats.base.genes import are_measured, unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.io.annotations import add_columns, keys_of, rows_for
from napari_tissuestats.io.image_metadata import state_scale
from napari_tissuestats.io.recognition.file_names import positions_beside, tables_in
from napari_tissuestats.io.tables.cell_ids import best_key
from napari_tissuestats.io.tables.cell_table import cells_of_table, has_labels, tell_of_roles
from napari_tissuestats.io.tables.column_words import ID_HEADING, Role, role_by_name
from napari_tissuestats.io.tables.compound_ids import compound_columns, compound_ids
from napari_tissuestats.io.tables.position_columns import (
    AmbiguousTable,
    as_positions,
    choose_positions,
    how_to_give_positions,
    how_to_name_positions,
)
from napari_tissuestats.io.tables.roles import StatedRoles, assign_roles, columns_called, parse_roles

ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)
_GENE_HEADING = re.compile(r"(gene|feature|symbol|target|probe)s?(name|symbol|id)?")
_GRID_NAME = re.compile(r"X?(-?\d+(?:\.\d+)?)x(-?\d+(?:\.\d+)?)")
_IN_MICRONS = re.compile(r"(^|[\W_Â])([uµμ]m|microns?)($|[\W_])", re.IGNORECASE)
# Of CellProfiler, QuPath, HALO, inForm and scimap.
_IMAGE_HEADINGS = ("imagenumber", "image", "imagelocation", "imagefilename", "samplename", "imageid")
_ROWS_THAT_COUNT = 20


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
            advice = how_to_name_positions(_some_numbers(next(iter(ways.values()))))
            lacks = f"columns {listed(position_columns)}" if position_columns else "positions"
            raise InputError(f"{path.name} has no {lacks}. {advice}, or {how_to_give_positions()}.")
        notify(f"Positions are taken from {coordinates.name}.")
    places = read_grid(coordinates)
    joins = {name: best_key([_names(grid)], keys_of(places)) for name, grid in ways.items()}
    share = {name: (rows >= 0).mean() for name, (rows, _) in joins.items()}
    if len(share) == 2 and min(share.values()) > 0.5 and _undecided(joins, places):
        option = f"Set {named('orientation')} to {ORIENTATIONS[0]!r} or {ORIENTATIONS[1]!r}."
        remedy = by_place(python=option, command=option, window=f"Choose with {named('orientation')}.")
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
    cells = cells_of_grid(ways[chosen], roles=roles, shared=set(map(heading, places.header)))
    return with_positions(cells, places, position_columns)


def _undecided(joins: dict[Orientation, tuple[Ints, pd.Index]], places: Grid) -> bool:
    """Unless just one way round accounts for every position."""
    return sum((rows >= 0).sum() == len(rows) == len(places.codes) for rows, _ in joins.values()) != 1


def with_positions(cells: AnnData, places: Grid, position_columns: Sequence[str] | None) -> AnnData:
    axes = choose_positions(places.header, position_columns, places.name, places.preview())
    if not axes:
        advice = how_to_name_positions(_some_numbers(places))
        raise InputError(f"{places.name} has no columns x and y (it has {listed(places.header)}). {advice}.")
    rows, key = rows_for(cells, places, "left out, for lack of a position")
    cells = cells[rows >= 0].copy()
    add_columns(cells, places, rows[rows >= 0], key)
    return _placed(cells, places.numbers([places.header.index(axis) for axis in axes])[rows[rows >= 0]], axes)


def cells_of_grid(
    grid: Grid, axes: Sequence[str] = (), roles: StatedRoles = None, shared: Collection[str] = ()
) -> AnnData:
    """Without positions. Every column that is no marker goes to `obs`. `shared` is as for `compound_columns`."""
    known: dict[int, Role] = {}
    omitted = None
    if _numbers_the_rows(grid):
        known[0] = "id"
    if compound := compound_columns(grid, shared):
        names = compound_ids(grid, compound)
        known |= dict.fromkeys(compound[:-1], "annotation")
    else:
        names = _names(grid)
        if (column := _name_column(grid)) is not None:
            known[column] = "id"
            omitted = None if grid.numeric[column] else column
    known |= {grid.header.index(axis): "position" for axis in axes}
    assigned = assign_roles(grid, roles, known)
    cells = cells_of_table(grid, assigned, unique_names(names, "cell name"), omitted)
    report_dates(cells.var_names, grid.name)
    _tell_of_gaps(cells, grid.name, assigned.measured)
    tell_of_roles(grid, assigned, cells)
    if assigned.measured:
        _state_samples(cells)
    elif np.count_nonzero(cells.X) < cells.X.size / 2:
        cells.X = sparse.csr_matrix(cells.X)
    return cells


def _numbers_the_rows(grid: Grid) -> bool:
    """Whether the first column counts 1, 2, 3, under whatever name R or a spreadsheet gave it."""
    first = grid.text(0)[:_ROWS_THAT_COUNT].tolist()
    return any(first == list(map(str, range(start, start + _ROWS_THAT_COUNT))) for start in (0, 1))


def _tell_of_gaps(cells: AnnData, source: str, measured: bool) -> None:
    gaps = np.isnan(cells.X)
    remedy = "Write 0 where none was counted."
    noun = "gene"
    if measured:
        gaps = gaps[~gaps.all(axis=1)]  # these rows are left out
        remedy = "Measure them in every cell, or choose another statistic."
        noun = "marker"
    if len(holed := cells.var_names[gaps.any(axis=0)]):
        notify(
            f"{source} has empty cells for {counted(len(holed), noun)} ({listed(holed)}), "
            f"which cannot be tested. {remedy}"
        )


def _state_samples(cells: AnnData) -> None:
    """These programs measure positions from each image's own corner, except for inForm in micrometres."""
    columns = {heading(name): name for name in cells.obs.columns}
    for plain in _IMAGE_HEADINGS:
        if plain not in columns or (plain == "samplename" and _is_inform_in_microns(cells)):
            continue
        labels = cells.obs[columns[plain]]
        if labels.notna().all() and labels.nunique() > 1:
            cells.uns[SAMPLE_KEY] = columns[plain]
            return


def _is_inform_in_microns(cells: AnnData) -> bool:
    plain = [heading(str(name)) for name in cells.obs.columns]
    return "cellxposition" in plain and any(name.endswith("microns") for name in plain)


def _some_numbers(grid: Grid) -> pd.DataFrame:
    columns = [
        column
        for column in np.flatnonzero(grid.numeric)
        if role_by_name(grid.header[column]) in (None, "position")
    ]
    return pd.DataFrame(grid.some_numbers(columns, 500), columns=[grid.header[column] for column in columns])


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


def _own_axes(grid: Grid, position_columns: Sequence[str] | None, roles: StatedRoles) -> tuple[str, ...]:
    """Two or three columns that the user calls positions are the positions, and others with a role are not."""
    if position_columns:
        return choose_positions(grid.header, position_columns, grid.name)
    stated = {
        grid.header[column]: role
        for name, role in parse_roles(roles).items()
        for column in columns_called(name, grid.header)
    }
    places = [name for name, role in stated.items() if role == "position"]
    if len(places) in (2, 3):
        return choose_positions(places, None, grid.name) or tuple(places)
    open_names = [name for name in grid.header if stated.get(name, "position") == "position"]
    return choose_positions(open_names, None, grid.name, grid.preview())


def _with_own_positions(
    grid: Grid, position_columns: Sequence[str] | None, roles: StatedRoles
) -> AnnData | None:
    if position_columns and not set(map(heading, position_columns)) & set(map(heading, grid.header)):
        return None
    if axes := _own_axes(grid, position_columns, roles):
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
        lack = (
            f"The table has positions but no measurements. To join it to the counts, {how_to_give_positions()}. "
            f"To analyse one of its columns, make that a marker with {named('roles')}."
        )
        if not has_labels(cells.obs):
            raise InputError(lack)
        notify(lack)
    if len(axes) == 4:
        notify(f"Positions are the centres of the boxes {listed(axes)}.")
    positions = as_positions(positions)
    flat = positions.shape[1] == 3 and len(np.unique(positions[:, 2])) == 1
    cells.obsm["spatial"] = positions[:, :2] if flat else positions
    if axes and (_IN_MICRONS.search(axes[0]) or _is_inform_in_microns(cells)):
        state_scale(cells, 1.0)
    return _without_empty_rows(cells)


def _without_empty_rows(cells: AnnData) -> AnnData:
    """QuPath lists the drawn regions among the cells, with no intensities."""
    if not are_measured(cells.var) or not isinstance(cells.X, np.ndarray):
        return cells
    empty = np.isnan(cells.X).all(axis=1)
    if not empty.any() or empty.all():
        return cells
    notify(
        f"Left out {counted(int(empty.sum()), 'row')} with no intensities: {listed(cells.obs_names[empty])}."
    )
    return cells[~empty].copy()
