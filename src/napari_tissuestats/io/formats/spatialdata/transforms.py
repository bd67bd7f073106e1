"""The transforms of a store's metadata, as matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.io.formats.spatialdata.elements import AXES


def matrix_of(transform: dict[str, Any], axes: Sequence[str] = ()) -> Floats:
    """4 x 4, on x, y, z, 1. `axes` serve a step of a sequence that does not name its own."""
    before = _axes_of(transform, "input", axes)
    kind = transform["type"]
    if kind == "identity":
        return np.eye(4)
    if kind == "sequence":
        matrix = np.eye(4)
        for step in transform["transformations"]:
            matrix = matrix_of(step, before) @ matrix
        return matrix
    if kind == "affine":
        return _on_xyz(np.array(transform["affine"], np.float64), before, _axes_of(transform, "output", axes))
    if kind == "mapAxis":
        sources = transform["mapAxis"]  # an axis that is not named stays as it is
        rows = [[source == axis for axis in [*before, None]] for source in sources.values()]
        return _on_xyz(np.array(rows, np.float64), before, list(sources))
    if kind == "scale":
        return _on_xyz(np.column_stack([np.diag(transform["scale"]), np.zeros(len(before))]), before, before)
    if kind == "translation":
        return _on_xyz(np.column_stack([np.eye(len(before)), transform["translation"]]), before, before)
    raise ValueError(f"its type is {kind}")


def _axes_of(transform: dict[str, Any], side: str, inherited: Sequence[str]) -> list[str]:
    if side in transform:
        return [axis["name"] for axis in transform[side]["axes"]]
    return list(inherited)


def _on_xyz(own: Floats, before: list[str], after: list[str]) -> Floats:
    """`own` has a row for each axis of `after`, and a column for each of `before` and for the shift."""
    matrix = np.eye(4)
    for row, out in enumerate(after):
        if out in AXES:
            factors = dict(zip(before, own[row, :-1], strict=True))
            matrix[AXES.index(out)] = [*(factors.get(axis, 0) for axis in AXES), own[row, -1]]
    return matrix
