"""Image files as lazy pyramids."""

import weakref
from functools import cache
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import tifffile
import zarr
from PIL import Image, JpegImagePlugin, PngImagePlugin

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.io.stores.opening import open_group

MAX_PHOTO_PIXELS = 1_000_000_000
LARGEST_TOP_LEVEL = 4096


def open_pyramid(path: Path) -> list[Any]:
    """Finest level first. Axes are [channels or planes,] rows, columns[, colours]."""
    with reading(path, "an image"):
        if path.is_dir():
            return _zarr_levels(path)
        return _tiff_levels(path) if path.suffix.lower() in (".tif", ".tiff", ".btf") else _photo_levels(path)


def open_values(path: Path) -> list[Any]:
    """As `open_pyramid`, but a PNG keeps its own numbers, which may have 16 bits or a palette."""
    if path.suffix.lower() != ".png":
        return open_pyramid(path)
    with reading(path, "an image"), open_photo(path) as photo:
        pixels = np.asarray(photo)
    if is_rgb(pixels):
        pixels = pixels[..., :3]
    return _completed([pixels])


def open_mask(path: Path) -> list[Any]:
    levels = open_values(path)
    if is_rgb(levels[0]):
        raise InputError(f"{path.name} is a colour picture, and no mask. Export the cells as a label image.")
    return [level.squeeze() if level.ndim > 2 else level for level in levels]


def is_rgb(image: Any) -> bool:
    return len(image.shape) == 3 and image.shape[2] in (3, 4)


def rows_and_columns(image: Any) -> tuple[int, int]:
    return tuple(image.shape[:2] if is_rgb(image) else image.shape[-2:])


def multiscales_of(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return dict(attributes.get("ome", attributes)["multiscales"][0])


def _zarr_levels(path: Path) -> list[Any]:
    group = open_group(path)
    return _completed(
        [dask.array.from_zarr(group[level["path"]]) for level in multiscales_of(group)["datasets"]]
    )


def _tiff_levels(path: Path) -> list[Any]:
    """Of this file alone, even where it is one channel of a multi-file set, which has no pyramid as a whole."""
    with tifffile.TiffFile(path, is_ome=False) as file:
        series = file.series[0]
        if series.size <= LARGEST_TOP_LEVEL**2:
            return [series.asarray()]
        count, contiguous = len(series.levels), series.dataoffset is not None
    if count == 1 and contiguous:
        return _completed(
            [dask.array.from_array(tifffile.memmap(path, mode="r", is_ome=False), 2048, name=False)]
        )
    levels = []
    for level in range(count):
        store = tifffile.imread(path, aszarr=True, level=level, is_ome=False)
        array = zarr.open_array(store, mode="r")
        weakref.finalize(array, store.close)
        levels.append(dask.array.from_array(array, _chunks(array), name=False))
    return _completed(levels)


def _chunks(array: Any) -> tuple[int, ...]:
    """Whole tiles or strips, but not so few rows that their bookkeeping outweighs them."""
    rows = 0 if is_rgb(array) else array.ndim - 2
    return tuple(size * -(-256 // size) if axis == rows else size for axis, size in enumerate(array.chunks))


def _completed(levels: list[Any]) -> list[Any]:
    """With coarser levels, until one fits in a texture."""
    while max(rows_and_columns(levels[-1])) > LARGEST_TOP_LEVEL:
        levels.append(levels[-1][::2, ::2] if is_rgb(levels[-1]) else levels[-1][..., ::2, ::2])
    return levels


def open_photo(path: Path) -> Any:
    """By its own class, since `Image.open` warns of any image over 89 megapixels. The limit here is higher."""
    with path.open("rb") as file:
        kind = {b"\xff\xd8": JpegImagePlugin.JpegImageFile, b"\x89P": PngImagePlugin.PngImageFile}.get(
            file.read(2), Image.open
        )
    photo = kind(path)
    if photo.width * photo.height > MAX_PHOTO_PIXELS:
        photo.close()
        raise InputError(f"{path.name} has over {MAX_PHOTO_PIXELS:,} pixels. Save it as a tiled TIFF.")
    return photo


def _photo_levels(path: Path) -> list[Any]:
    with open_photo(path) as photo:
        width, height, mode = photo.width, photo.height, "L" if photo.mode == "L" else "RGB"

    def size_at(factor: int) -> tuple[int, int]:
        return -(-width // factor), -(-height // factor)

    def decode(factor: int) -> Any:
        with reading(path, "an image"), open_photo(path) as photo:
            photo.draft(mode, size_at(factor))  # a JPEG decodes at a half, a quarter or an eighth directly
            return np.asarray(photo.convert(mode).resize(size_at(factor), Image.Resampling.BOX))

    factors, cached = [1], cache(decode) if max(width, height) > 1.5 * LARGEST_TOP_LEVEL else decode
    while max(size_at(factors[-1])) > LARGEST_TOP_LEVEL / 4:
        factors.append(2 * factors[-1])
    colours = (3,) if mode == "RGB" else ()
    return [
        dask.array.from_delayed(
            dask.delayed(cached, pure=False)(factor), (*size_at(factor)[::-1], *colours), np.uint8
        )
        for factor in factors
    ]
