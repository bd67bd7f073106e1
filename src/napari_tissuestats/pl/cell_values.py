"""A gene, a column or an array as a map."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.colors import is_color_like, to_hex

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.matrix_choice import choose_values
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.stats.matrix.normalize import LogNormalized

_MISSING = ("missing", pictures.UNTESTED[1])
_MOST_CATEGORIES = 1000


def map_of(tissue: Tissue, values: Any, layer: str | None) -> Map:
    cells = tissue.cells
    if not isinstance(values, str):
        return _column_map(_one_per_cell(values, cells), cells)
    if values not in cells.obs or (layer is not None and values in cells.var_names):
        return _gene_map(tissue, values, layer)
    if values in cells.var_names:
        notify(f"{values} is both a column and a gene. The column is shown; set layer to show the gene.")
    return _column_map(cells.obs[values], cells)


def _gene_map(tissue: Tissue, gene: str, layer: str | None) -> Map:
    try:
        with collect_notices():  # the colour bar says what is shown
            values = choose_values(tissue, layer)
        column = values.genes.find(gene)[0]
    except InputError as error:
        raise InputError(
            f"{error} The columns of obs are: {listed(tissue.cells.obs, 10) or 'none'}."
        ) from error
    name = values.genes.symbols[column]
    if values.are_counts:
        return _number_map(name, "log-normalized expression", LogNormalized(values).column(column))
    return _number_map(name, "value", values.column(column))


def _one_per_cell(values: Any, cells: AnnData) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series) and _is_by_name(values.index, cells.obs_names):
        if values.dtype.kind == "b":
            values = values.astype("boolean")
        return values.reindex(cells.obs_names)
    if np.shape(values) == (cells.n_obs, 1):
        values = np.asarray(values)[:, 0]
    if np.shape(values) != (cells.n_obs,):
        raise InputError(
            f"values must be one gene, one column, or a value for each of the {counted(cells.n_obs, 'cell')}, "
            f"not of shape {np.shape(values)}. Draw each map by a call of its own."
        )
    return pd.Series(values).infer_objects()


def _is_by_name(index: pd.Index, names: pd.Index) -> bool:
    return not index.equals(names) and index.is_unique and bool(index.isin(names).any())


def _column_map(column: pd.Series, cells: AnnData) -> Map:
    title = "" if column.name is None else str(column.name)
    if column.dtype.kind in "iuf":
        return _number_map(title, "", column.to_numpy(np.float64, na_value=np.nan))
    if column.dtype.kind == "b":
        codes = column.astype("Int8").to_numpy(np.int16, na_value=-1)
        return _class_map(title, codes, [("False", pictures.QUIET), ("True", pictures.VERMILLION)])
    labels = pd.Categorical(column)
    colours = _colours(len(labels.categories), cells.uns.get(f"{title}_colors", ()))
    used = np.unique(labels.codes[labels.codes >= 0])
    if len(used) > _MOST_CATEGORIES:
        raise InputError(
            f"{title or 'values'} has {len(used):,} categories, too many to tell apart. Group them, or convert "
            "them to numbers."
        )
    classes = [(str(labels.categories[code]), colours[code]) for code in used]
    return _class_map(title, labels.remove_unused_categories().codes, classes)


def _number_map(title: str, caption: str, numbers: Floats) -> Map:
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
    """scanpy's for this column if it has them; else the window's, and then others, before any is used twice."""
    if len(own) == count and all(is_color_like(colour) for colour in own):
        return [to_hex(colour) for colour in own]
    palette = list(dict.fromkeys(pictures.category_colour(number) for number in range(count)))
    for name in ("tab20b", "tab20c", "Set3"):
        more = matplotlib.colormaps[name]
        palette += [to_hex(more(number)) for number in range(more.N)]
    return [palette[number % len(palette)] for number in range(count)]
