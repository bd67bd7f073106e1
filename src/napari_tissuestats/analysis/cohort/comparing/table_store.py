"""A small HDF5 file of tables, with a version and some JSON about them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import pandas as pd
from anndata.io import read_elem, write_elem

from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.io.stores.results_file import plain_table, require_known_format, storable

FORMAT_VERSION = 1


def write_tables(path: Path, about: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    """Without their indices. Headings are stored as values, since HDF5 reads a slash in a key as a path."""
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file["format_version"] = FORMAT_VERSION
        file["about"] = json.dumps(about)
        for name, table in tables.items():
            numbered = table.set_axis(range(table.shape[1]), axis=1).reset_index(drop=True)
            file[f"headings/{name}"] = json.dumps(list(map(str, table.columns)))
            write_elem(file.require_group("tables"), name, storable(numbered))


def read_about(path: Path) -> dict[str, Any]:
    with reading(path, "stored tables"), h5py.File(path) as file:
        require_known_format(file["format_version"][()], FORMAT_VERSION, path.name)
        return dict(json.loads(file["about"][()]))


def read_tables(path: Path) -> dict[str, pd.DataFrame]:
    with reading(path, "stored tables"), h5py.File(path) as file:
        return {
            name: plain_table(read_elem(stored)).set_axis(json.loads(file["headings"][name][()]), axis=1)
            for name, stored in file["tables"].items()
        }
