"""Opening HDF5 and zarr stores, after checking that reading them is safe."""

import json
import os
from pathlib import Path
from typing import Any

import h5py
import psutil
import zarr

from napari_tissuestats.base.errors import InputError


def require_fits_in_memory(path: Path, remedy: str = "Save a part of it.") -> None:
    """A small HDF5 file can declare arrays of any size."""
    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(
            lambda _, item: sizes.append(item.nbytes if isinstance(item, h5py.Dataset) and item.shape else 0)
        )
    if sum(sizes) > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"{path.name} holds {sum(sizes) / 1e9:,.0f} GB of arrays, and this machine has {memory / 1e9:,.0f} GB "
            f"of memory. {remedy}"
        )


def open_group(path: Path) -> Any:
    """zarr would run the code in an array whose codec is pickle."""
    for folder, children, files in os.walk(path, followlinks=True):
        for name in {".zarray", "zarr.json"}.intersection(files):
            stated = json.loads((Path(folder) / name).read_bytes())
            codecs = [stated.get(key) for key in ("compressor", "filters", "codecs")]
            if "pickle" in json.dumps(codecs).lower():
                raise InputError(
                    f"{path.name} has pickled data, which is unsafe to open. Save it again without."
                )
            if "shape" in stated:
                children.clear()  # only chunks lie below an array
    return zarr.open_group(path, mode="r", use_consolidated=False)
