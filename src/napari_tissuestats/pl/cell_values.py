"""A gene, a column or an array as a map."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.analysis.looking.colouring import blended, values_caption
from napari_tissuestats.analysis.looking.column_maps import column_map, number_map
from napari_tissuestats.analysis.looking.names import MOST_TOGETHER
from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.matrix_choice import choose_values
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.stats.matrix.normalize import LogNormalized


def map_of(tissue: Tissue, values: Any, layer: str | None) -> Map:
    cells = tissue.cells
    if _are_names_to_blend(values, cells.n_obs):
        return blended([map_of(tissue, name, layer) for name in values])
    if not isinstance(values, str):
        return _column_map(_one_per_cell(values, cells), cells)
    if values not in tissue.obs or (layer is not None and values in cells.var_names):
        return _gene_map(tissue, values, layer)
    if values in cells.var_names:
        notify(f"{values} is both a column and a gene. The column is shown; set layer to show the gene.")
    return _column_map(tissue.obs[values], cells)


def _are_names_to_blend(values: Any, n_cells: int) -> bool:
    if not isinstance(values, list | tuple) or len(values) == n_cells:
        return False
    return 1 < len(values) <= MOST_TOGETHER and all(isinstance(name, str) for name in values)


def _column_map(column: pd.Series, cells: AnnData) -> Map:
    return column_map(column, cells.uns.get(f"{column.name}_colors", ()))


def _gene_map(tissue: Tissue, gene: str, layer: str | None) -> Map:
    try:
        with collect_notices():  # the colour bar says what is shown
            values = choose_values(tissue, layer)
        column = values.genes.find(gene)[0]
    except InputError as error:
        raise InputError(f"{error} The columns of obs are: {listed(tissue.obs, 10) or 'none'}.") from error
    expression = LogNormalized(values) if values.are_counts else values
    return number_map(values.genes.symbols[column], values_caption(values), expression.column(column))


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
            f"values must be up to three genes, one column, or a value for each of the {counted(cells.n_obs, 'cell')}, "
            f"not of shape {np.shape(values)}. Draw each map by a call of its own."
        )
    return pd.Series(values).infer_objects()


def _is_by_name(index: pd.Index, names: pd.Index) -> bool:
    return not index.equals(names) and index.is_unique and bool(index.isin(names).any())
