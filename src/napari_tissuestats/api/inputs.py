"""Whatever a user may give as cells, made into a tissue."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.analysis.stored.reopening import StoredAnalysis
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.io.formats.spatialdata.in_memory import SpatialData, cells_of_spatialdata
from napari_tissuestats.io.left_out import kept_rows, only
from napari_tissuestats.io.read import read
from napari_tissuestats.io.reading_notes import with_notes
from napari_tissuestats.io.recognition.lookup import PathName, files_of, saved_in, section_name

Cells: TypeAlias = AnnData | PathName | Sequence[PathName] | SpatialData | StoredAnalysis
UNNAMED = "Tissue"


@dataclass(frozen=True, eq=False)
class Input:
    tissue: Tissue
    name: str = UNNAMED
    files: tuple[Path, ...] = ()
    """What was read, and so must not be written over."""
    kept: Bools | None = None
    """Which of the given cells are analysed, if some were left out."""

    def among_kept(self, per_cell: Any) -> Any:
        """A value for each given cell, cut to those that are analysed. Anything else stays as it is."""
        if self.kept is None or np.shape(per_cell) != self.kept.shape:
            return per_cell
        names = self.tissue.cells.obs_names
        if isinstance(per_cell, pd.Series) and per_cell.index.is_unique and names.isin(per_cell.index).all():
            return per_cell.loc[names]
        return np.asarray(per_cell)[self.kept]


def input_of(
    cells: Cells,
    table: str | None = None,
    *,
    bin_size: int | None = None,
    coordinate_system: str | None = None,
    keep_off_tissue: bool = False,
    drop_unplaced: bool = False,
) -> Input:
    """`table` picks one of a SpatialData object's or store's."""
    paths = _paths_in(cells)
    if paths is not None:
        tissue = Tissue.of(
            read(
                paths,
                table=table,
                bin_size=bin_size,
                coordinate_system=coordinate_system,
                keep_off_tissue=keep_off_tissue,
                drop_unplaced=drop_unplaced,
            )
        )
        given = [Path(path).expanduser().absolute() for path in paths]
        files = [file for path in given for file in (path, *files_of(saved_in(path)))]
        return Input(tissue, section_name(given[0]), tuple(files))
    if isinstance(cells, AnnData | StoredAnalysis) and (bin_size or coordinate_system):
        raise InputError(
            "bin_size and coordinate_system apply to files and to SpatialData only. Leave them out."
        )
    if isinstance(cells, AnnData | StoredAnalysis) and table is not None:
        raise InputError(
            "table picks one of the tables of SpatialData, and these cells are one. Leave it out."
        )
    if isinstance(cells, AnnData):
        return _input_of_table(cells, keep_off_tissue, drop_unplaced)
    if isinstance(cells, StoredAnalysis):
        return Input(cells.tissue)
    if isinstance(cells, SpatialData):
        return input_of(
            cells_of_spatialdata(cells, table, bin_size=bin_size, coordinate_system=coordinate_system),
            keep_off_tissue=keep_off_tissue,
            drop_unplaced=drop_unplaced,
        )
    raise InputError(
        "cells must be an AnnData, a path, a list of paths, a SpatialData object or a saved analysis, not a "
        f"{type(cells).__name__}. Join several AnnData with anndata.concat(..., label='sample')."
    )


def _input_of_table(cells: AnnData, keep_off_tissue: bool, drop_unplaced: bool) -> Input:
    with collect_notices() as notices:
        kept = kept_rows(cells, keep_off_tissue, drop_unplaced)
    if kept.all():
        for notice in notices:  # not recorded, since the user's own AnnData must not change
            notify(notice)
        return Input(Tissue.of(cells))
    return Input(Tissue.of(with_notes(only(cells, kept), notices)), kept=kept)


def _paths_in(cells: object) -> list[PathName] | None:
    if isinstance(cells, str | os.PathLike):
        return [cells]
    if isinstance(cells, list | tuple) and all(isinstance(one, str | os.PathLike) for one in cells):
        return list(cells)
    return None
