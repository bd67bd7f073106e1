"""An analysis as one h5ad file: the cells as they were read, with graphs, tables, regions and settings.

Names from the data are stored as values and never as keys, since HDF5 reads a slash in a key as a path.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import write_elem
from scipy import sparse

from napari_tissuestats.base.errors import Cancelled, InputError
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.progress import report
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.io.recognition import lookup
from napari_tissuestats.io.stores.large_arrays import (
    COMPRESSION,
    goes_by_rows,
    without_matrices,
    write_by_rows,
)
from napari_tissuestats.io.stores.spatialdata_link import renew_link

FORMAT_VERSION = 4
KEY = "tissuestats"
RESULTS_FILE = lookup.RESULTS_FILE


def write_results(
    path: Path,
    cells: AnnData,
    graph: Graph,
    tables: Mapping[str, pd.DataFrame],
    per_cell: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    more: Mapping[str, Any] | None = None,
) -> None:
    stored = AnnData(
        None if goes_by_rows(cells.X) else cells.X,
        storable(cells.obs),
        storable(cells.var),
        uns={key: value for key, value in cells.uns.items() if key != KEY},
        **{
            part: {key: value for key, value in getattr(cells, part).items() if not _ours(key)}
            for part in ("obsm", "varm", "obsp", "varp", "layers")
        },
    )
    renew_link(stored)
    if cells.raw is not None:
        stored.raw = AnnData(cells.raw.X, var=storable(cells.raw.var))
    if "spatial" not in stored.obsm and graph.positions is not None:
        stored.obsm["spatial"] = np.array(graph.positions)
    parts = packed(graph, tables, per_cell)
    for name, values in parts.pop("per_cell").items():
        stored.obsm[f"{KEY}_{name}"] = values
    later = {"X": cells.X} if goes_by_rows(cells.X) else {}
    later[f"obsp/{KEY}_weights"] = parts.pop("weights")
    about = {"format_version": FORMAT_VERSION, "settings": json.dumps(settings), **parts, **(more or {})}
    about = without_matrices(about, f"uns/{KEY}", later)
    for part in ("layers", "obsm"):
        elements = getattr(stored, part)
        for name in set(elements) - {None, *without_matrices(elements, part, later)}:
            del elements[name]
    with replacing(path) as temporary, anndata.settings.override(allow_write_nullable_strings=True):
        try:
            report("Saving", 0.0)
            stored.write_h5ad(temporary, **COMPRESSION)
            with h5py.File(temporary, "r+") as file:
                # Apart from the cells' ids, so that a cancel need not wait for both.
                report("Saving", 0.0)
                write_elem(file["uns"], KEY, about, dataset_kwargs=COMPRESSION)
                for name, matrix in later.items():
                    write_by_rows(file, name, matrix)
        except (OSError, MemoryError, Cancelled):
            raise
        except Exception as error:  # anndata and h5py raise many kinds
            where = " ".join(getattr(error, "__notes__", ()))
            raise InputError(
                f"The cells hold something that h5ad cannot store ({error}. {where}). Remove it, and save again."
            ) from error


def packed(
    graph: Graph, tables: Mapping[str, pd.DataFrame], per_cell: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    return {
        "weights": sparse.csr_matrix(graph.weights, copy=True),
        "tables": {name: storable(table.reset_index(drop=True)) for name, table in tables.items()},
        "per_cell": {
            name: frame.to_numpy(None if frame.shape[1] else float) for name, frame in per_cell.items()
        },
        "columns": {
            name: np.array(list(map(str, frame.columns)), object) for name, frame in per_cell.items()
        },
    }


def main_part(cells: AnnData) -> dict[str, Any]:
    """What `packed` made of the file's first study, gathered from the places where scanpy users expect it."""
    stored = cells.uns[KEY]
    per_cell = {name: cells.obsm[f"{KEY}_{name}"] for name in stored["columns"]}
    return {**stored, "weights": cells.obsp[f"{KEY}_weights"], "per_cell": per_cell}


def unpacked(
    part: Mapping[str, Any], cells: pd.Index
) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The tables, and the per-cell results."""
    per_cell = {
        name: pd.DataFrame(values, cells, list(map(str, part["columns"][name])))
        for name, values in part["per_cell"].items()
    }
    return {name: plain_table(table) for name, table in part["tables"].items()}, per_cell


def plain_table(stored: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: column.astype(object).to_numpy()
        if isinstance(column.dtype, pd.CategoricalDtype)
        else column.array
        for name, column in stored.items()
    }
    return pd.DataFrame(columns)


def has_results(cells: Any) -> bool:
    stored = cells.uns.get(KEY) if isinstance(cells, AnnData) else None
    return isinstance(stored, Mapping) and "format_version" in stored


def stored_settings(path: Path) -> Any:
    require_known_results(path)
    with h5py.File(path) as file:
        if f"uns/{KEY}/settings" not in file:
            raise InputError(f"{path.name} holds no analysis. Give a settings file, or a file of results.")
        return json.loads(file[f"uns/{KEY}/settings"][()])


def require_known_results(path: Path) -> None:
    """Before the rest is read, since a newer format may not be readable at all."""
    with h5py.File(path) as file:
        if (version := file.get(f"uns/{KEY}/format_version")) is not None:
            require_known_format(np.asarray(version).item(), FORMAT_VERSION, path.name)


def require_known_format(version: Any, newest: int, name: str) -> None:
    if not isinstance(version, int | float | np.integer) or version < 1 or version % 1:
        raise InputError(
            f"The format_version of {name} is {version!r}. Make it a whole number without quotes, such as {newest}."
        )
    if version > newest:
        raise InputError(
            f"{name} was saved by a newer napari-tissuestats (format {version}; this one reads up to {newest}). "
            "Upgrade the plugin to open it."
        )


def _ours(key: str | None) -> bool:
    """Results of an earlier run, which would not fit the new tables. None is X, in newer anndata."""
    return key is None or key.startswith(f"{KEY}_")


def storable(frame: pd.DataFrame) -> pd.DataFrame:
    """With text keys, and text as categories, which may be missing or mixed with numbers."""
    columns = {}
    for place, name in enumerate(
        unique_names((str(name).replace("/", "_") for name in frame), "column name")
    ):
        column = frame.iloc[:, place]
        if not isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.kind not in "biuf":
            codes, values = pd.factorize(column.astype(object).map(str, na_action="ignore"))
            column = pd.Series(pd.Categorical.from_codes(codes, pd.Index(values, dtype=object)), frame.index)
        columns["index" if name == "_index" else name] = column
    name = None if frame.index.name in columns else frame.index.name
    return pd.DataFrame(columns, frame.index).rename_axis(name)
