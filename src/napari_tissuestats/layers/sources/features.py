"""A layer's `features` as a table of cells, whose columns have the roles that they would have in a file."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd
from anndata import AnnData

from napari_tissuestats.io.tables.cell_table import FrameColumns, cells_of_table, tell_of_roles
from napari_tissuestats.io.tables.column_words import Role
from napari_tissuestats.io.tables.roles import StatedRoles, assign_roles

_REMEDY = 'Change that in the layer\'s metadata["roles"], as in {"area": "marker"}.'


def cells_from_features(
    features: pd.DataFrame,
    layer: str,
    roles: StatedRoles,
    ids: Collection[Any] = (),
    shapes_suffice: bool = True,
) -> AnnData | None:
    """None if there is nothing to analyse. The index has the cells' names, and `ids` names further id columns."""
    table = FrameColumns(layer, features)
    known: dict[int, Role] = {column: "id" for column, name in enumerate(features.columns) if name in ids}
    assigned = assign_roles(table, roles, known)
    if not assigned.columns("marker") and shapes_suffice:
        # As for a bare mask, the shapes are then all there is to ask about.
        shapes = {column for column in assigned.columns("shape") if table.numeric[column]} - assigned.stated
        changed: list[Role] = [
            "marker" if column in shapes else role for column, role in enumerate(assigned.roles)
        ]
        assigned = replace(assigned, roles=changed, measured=False)
    if not assigned.columns("marker"):
        return None
    cells = cells_of_table(table, assigned, features.index)
    cells.obs = features.rename(columns=str)
    cells.var["control"] = False
    tell_of_roles(table, assigned, cells, _REMEDY)
    return cells
