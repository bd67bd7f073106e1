"""Joining a mask's labels to the rows of its table, on label id."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.notices import notify

_ID_HEADINGS = (
    "label",
    "labelid",
    "instanceid",
    "cellid",
    "objectnumber",
    "objectid",
    "object",
    "index",
    "id",
)
_FRAME_HEADINGS = ("frame", "plane", "slice", "t", "z")


def rows_of_layer(cells: AnnData, names: set[str]) -> AnnData:
    """SpatialData keeps the cells of several masks in one table."""
    column = cells.uns.get("spatialdata_attrs", {}).get("region_key")
    if column in cells.obs and 0 < (ours := cells.obs[column].isin(names).to_numpy()).sum() < len(ours):
        return cells[ours].copy()
    return cells


def key_columns(table: pd.DataFrame, stated: Any, framed: bool) -> tuple[Any, Any]:
    """The columns of label ids and of frames; None where the table has none."""
    named = {heading(str(column)): column for column in table.columns}

    def first_whole(candidates: list[Any]) -> Any:
        return next(
            (name for name in candidates if name in table and _whole_numbers(table[name]) is not None), None
        )

    ids = first_whole([stated, *map(named.get, _ID_HEADINGS)])
    return ids, first_whole(list(map(named.get, _FRAME_HEADINGS))) if framed else None


def join(
    labels: pd.MultiIndex, table: pd.DataFrame, columns: tuple[Any, Any], layer: str
) -> tuple[Ints, Ints]:
    """Positions in `labels` (frame, id) and in `table` of the cells that both have, in the table's order."""
    ids = _whole_numbers(table.index.to_series() if columns[0] is None else table[columns[0]])
    if ids is None:
        raise InputError(f"The table of {layer} has no label ids. Add them as a column named label.")
    if columns[1] is None and len(labels.unique(0)) > 1:
        raise InputError(
            f"The table of {layer} needs a column named frame. Add it, or read the stack as one volume."
        )
    frames = np.zeros(len(ids), np.uint64) if columns[1] is None else _whole_numbers(table[columns[1]])
    keys = pd.MultiIndex.from_arrays([frames, ids])
    if len(repeated := ids[keys.duplicated() & (ids > 0)]):
        raise InputError(
            f"The table of {layer} has several rows for the labels {listed(pd.unique(repeated))}. Keep one for each."
        )
    found = labels.get_indexer(keys)
    rows, stray = np.flatnonzero(found >= 0), ids[(found < 0) & (ids > 0)]
    if not len(rows):
        raise InputError(
            f"No label of {layer} ({listed(labels.get_level_values(1), 3)}) is in its table ({listed(ids, 3)}). "
            "Use the table that was made from this mask."
        )
    if len(stray) or len(rows) < len(labels):
        notify(
            f"{counted(len(labels) - len(rows), 'label')} without a row, drawn grey; "
            f"{counted(len(stray), 'row')} without a label, left out{f' ({listed(stray)})' if len(stray) else ''}."
        )
    return found[rows], rows


def _whole_numbers(column: pd.Series) -> Any:
    numbers = pd.to_numeric(
        column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column, errors="coerce"
    )
    if (
        numbers.isna().any()
        or pd.api.types.is_bool_dtype(numbers)
        or (numbers < 0).any()
        or (numbers % 1 != 0).any()
    ):
        return None
    return numbers.to_numpy().astype(np.uint64)
