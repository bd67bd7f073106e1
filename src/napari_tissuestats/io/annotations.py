"""Columns from a second table, such as cell types or regions, joined to loaded cells."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.files.mixed_table import Grid, read_grid
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.stores.copying import copied
from napari_tissuestats.io.tables.cell_ids import as_text, best_key, check_join
from napari_tissuestats.io.tables.cell_table import FrameColumns
from napari_tissuestats.io.tables.column_words import ID_HEADING
from napari_tissuestats.io.tables.compound_ids import compound_columns, compound_ids, shared_ids


def annotate(cells: AnnData, table: str | os.PathLike[str]) -> AnnData:
    """Add the columns of a table, such as cell types, to a copy of the cells.

    Parameters
    ----------
    cells
        The cells, which are not changed.
    table
        A CSV, TSV, xlsx or parquet file. Its rows are joined on whichever column holds the cells' ids, on a field
        and an id, or on grid columns x and y.

    Returns
    -------
    AnnData
        A copy with the table's other columns in ``obs``. Cells without a row get missing values. A column whose
        name is taken gets the ending ``_new``.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "grades.csv"
    ...     pd.DataFrame({"cell_id": cells.obs_names, "grade": "low"}).to_csv(path, index=False)
    ...     annotated = ts.annotate(cells, path)
    >>> list(annotated.obs.columns)
    ['zone', 'cell_type', 'grade']
    """
    grid = read_grid(Path(table))
    own = [
        as_text(column)
        for name, column in cells.obs.items()
        if ID_HEADING.fullmatch(heading(str(name))) and column.is_unique
    ]
    rows, key = rows_for(cells, grid, "without a row", own)
    cells = copied(cells)
    add_columns(cells, grid, rows, key)
    return cells


def rows_for(cells: AnnData, grid: Grid, outcome: str, own: Sequence[pd.Index] = ()) -> tuple[Ints, pd.Index]:
    """Each cell's row or -1, and the table's key. `own` has further ids of the cells."""
    joins = [best_key([cells.obs_names, *own], keys_of(grid))]
    rows, key = joins[0]
    is_complete = (rows >= 0).all() and key.is_unique
    if not is_complete and (both := shared_ids(FrameColumns("", cells.obs), grid)):
        joins.insert(0, best_key(both[:1], [both[1]]))
    rows, key = max(joins, key=lambda join: len(np.unique(join[0][join[0] >= 0])))
    check_join(cells.obs_names, rows, key, grid.name, outcome)
    return rows, key


def keys_of(grid: Grid) -> list[pd.Index]:
    """Each thing in a table that could identify a cell, likeliest first."""
    plain = list(map(heading, grid.header))
    named = [column for column, name in enumerate(plain) if ID_HEADING.fullmatch(name)]
    keys = [
        grid.text(column)
        for column in dict.fromkeys(
            [*named, *([0] if not plain[0] or not grid.numeric[0] or not named else [])]
        )
    ]
    if named and "fov" in plain:
        keys.append(grid.text(plain.index("fov")) + "_" + grid.text(named[0]))
    if compound := compound_columns(grid):
        keys.insert(0, compound_ids(grid, compound))
    if "x" in plain and "y" in plain and grid.numeric[[plain.index("x"), plain.index("y")]].all():
        keys.append(
            pd.Index(
                [f"{x:.0f}x{y:.0f}" for x, y in grid.numbers([plain.index("x"), plain.index("y")])],
                dtype=object,
            )
        )
    return keys


def add_columns(cells: AnnData, grid: Grid, rows: Ints, key: pd.Index) -> None:
    """A column that the cells have already is kept, and the new one gets another name."""
    if len(spare := key.delete(np.unique(rows[rows >= 0]))):
        notify(f"{counted(len(spare), 'row')} of {grid.name} without a cell: {listed(spare)}.")
    for column, name in enumerate(grid.header):
        if not name or grid.text(column).equals(key):
            continue
        values = pd.Series(grid.column(column)).reindex(rows).array
        if name in cells.obs and _is_part_of_the_id(cells.obs, grid, column, values):
            continue
        while name in cells.obs:
            name = f"{name}_new"
        cells.obs[name] = values


def _is_part_of_the_id(obs: pd.DataFrame, grid: Grid, column: int, values: Any) -> bool:
    if not as_text(obs[grid.header[column]]).equals(as_text(values)):
        return False
    return column in compound_columns(grid, {heading(str(name)) for name in obs.columns})
