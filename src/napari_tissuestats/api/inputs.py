"""Whatever a user may give as cells, made into a tissue."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from anndata import AnnData

from napari_tissuestats.analysis.stored.reopening import StoredAnalysis
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.formats.spatialdata.in_memory import SpatialData, cells_of_spatialdata
from napari_tissuestats.io.read import read
from napari_tissuestats.io.recognition.lookup import PathName, files_of, saved_in, section_name

Cells: TypeAlias = AnnData | PathName | Sequence[PathName] | SpatialData | StoredAnalysis
UNNAMED = "Tissue"


@dataclass(frozen=True, eq=False)
class Input:
    tissue: Tissue
    name: str = UNNAMED
    files: tuple[Path, ...] = ()
    """What was read, and so must not be written over."""


def input_of(cells: Cells, table: str | None = None) -> Input:
    """`table` picks one of a SpatialData object's or store's."""
    paths = _paths_in(cells)
    if paths is not None:
        tissue = Tissue.of(read(paths, table=table))
        given = [Path(path).expanduser().absolute() for path in paths]
        files = [file for path in given for file in (path, *files_of(saved_in(path)))]
        return Input(tissue, section_name(given[0]), tuple(files))
    if isinstance(cells, AnnData | StoredAnalysis) and table is not None:
        raise InputError(
            "table picks one of the tables of SpatialData, and these cells are one. Leave it out."
        )
    if isinstance(cells, AnnData):
        return Input(Tissue.of(cells))
    if isinstance(cells, StoredAnalysis):
        return Input(cells.tissue)
    if isinstance(cells, SpatialData):
        return Input(Tissue.of(cells_of_spatialdata(cells, table)))
    raise InputError(
        "cells must be an AnnData, a path, a list of paths, a SpatialData object or a saved analysis, not a "
        f"{type(cells).__name__}. Join several AnnData with anndata.concat(..., label='sample')."
    )


def _paths_in(cells: object) -> list[PathName] | None:
    if isinstance(cells, str | os.PathLike):
        return [cells]
    if isinstance(cells, list | tuple) and all(isinstance(one, str | os.PathLike) for one in cells):
        return list(cells)
    return None
