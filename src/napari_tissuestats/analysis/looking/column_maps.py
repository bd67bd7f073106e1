"""A column of the cells' table, or any value per cell, as a map."""

from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError

_MISSING = ("missing", pictures.UNTESTED[1])
_MOST_CATEGORIES = 1000


def column_map(column: pd.Series, own_colours: Any = ()) -> Map:
    """`own_colours` are scanpy's for the column's categories, if it has them."""
    title = "" if column.name is None else str(column.name)
    if column.dtype.kind in "iuf":
        return number_map(title, "", column.to_numpy(np.float64, na_value=np.nan))
    if column.dtype.kind == "b":
        codes = column.astype("Int8").to_numpy(np.int16, na_value=-1)
        return _class_map(title, codes, [("False", pictures.QUIET), ("True", pictures.VERMILLION)])
    labels = pd.Categorical(column)
    used = np.unique(labels.codes[labels.codes >= 0])
    if len(used) > _MOST_CATEGORIES:
        raise InputError(
            f"{title or 'values'} has {len(used):,} categories, too many to tell apart. Group them, or convert "
            "them to numbers."
        )
    colours = _colours(len(labels.categories), own_colours)
    classes = [(str(labels.categories[code]), colours[code]) for code in used]
    return _class_map(title, labels.remove_unused_categories().codes, classes)


def number_map(title: str, caption: str, numbers: Floats) -> Map:
    known = np.isfinite(numbers)
    codes = np.where(known, -1, 0).astype(np.int16)
    signed = bool((numbers[known] < 0).any())
    return Map(title, caption, codes, (_MISSING,), np.where(known, numbers, np.nan), signed)


def _class_map(title: str, codes: Ints, classes: list[tuple[str, str]]) -> Map:
    codes = codes.astype(np.int16)
    if (codes < 0).any():
        codes[codes < 0] = len(classes)
        classes = [*classes, _MISSING]
    return Map(title, "", codes, tuple(classes))


def _colours(count: int, own: Any) -> list[str]:
    if len(own) == count:
        from matplotlib.colors import is_color_like, to_hex  # slow to import, and seldom needed

        if all(is_color_like(colour) for colour in own):
            return [to_hex(colour) for colour in own]
    return [pictures.category_colour(number) for number in range(count)]
