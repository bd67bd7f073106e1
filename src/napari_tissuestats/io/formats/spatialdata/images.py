"""The images and masks that lie under a table's cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.io.formats.spatialdata.elements import PIXEL_CENTRE, Element, moved
from napari_tissuestats.io.formats.vendor_folders import optional
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, remove_backdrops
from napari_tissuestats.io.images.pyramids import open_pyramid
from napari_tissuestats.io.stores.opening import open_group
from napari_tissuestats.io.stores.spatialdata_link import Link

_COLOURS = (
    {"r", "g", "b"},
    {"r", "g", "b", "a"},
    {"red", "green", "blue"},
    {"red", "green", "blue", "alpha"},
)
_PROBES = 200
_DARK = 0.15


@dataclass(frozen=True, eq=False)
class Placed:
    """An element that the table annotates, in its chosen coordinate system."""

    region: Element
    system: str
    cells: pd.DataFrame
    """As `cells_in` gives them, by row of the table."""

    @property
    def matrix(self) -> Floats:
        return self.region.transforms[self.system]

    @property
    def places(self) -> Floats:
        return np.column_stack([self.cells["x"], self.cells["y"]])


def readable(images: Sequence[Element]) -> list[Element]:
    found = []
    for image in images:
        with optional(f"the image {image.name}"):
            if image.transforms:
                found.append(image)
    return found


def add_images(
    cells: AnnData, link: Link, placed: list[Placed], images: list[Element], sample_column: str
) -> None:
    remove_backdrops(cells)  # of a table that was read before, and put back
    masks = [
        _backdrop(path, one.matrix, ids=link.instance_key, of=(link.region_key, one.region.name))
        for one in placed
        if one.region.kind == "labels" and "z" not in one.cells and (path := one.region.file())
    ]
    shown = {system for image in images for system in image.transforms}
    pictures = []
    for image in images:
        path = image.file()
        routes = {one: matrix for one in placed if (matrix := _route(image, one, shown)) is not None}
        if path is None or not routes:
            continue
        with optional(f"the image {image.name}"), reading(path, "an image"):
            levels = open_pyramid(path)
            owner = _owner(image, levels[0].shape[-2:], routes)
            sample = owner.system
            if sample_column == link.region_key:
                sample = owner.region.name
            about = _channels(path, levels[-1])
            pictures.append(_backdrop(path, routes[owner], of=(sample_column, sample), **about))
    # The finest picture goes on top.
    pictures.sort(key=lambda one: -float(f"{abs(np.linalg.det(one.matrix)):.3g}") * bool(one.colours))
    add_backdrops(cells, [*masks, *pictures])


def _backdrop(path: Path, matrix: Floats, **about: Any) -> Backdrop:
    first_pixel = moved(np.full((1, 2), PIXEL_CENTRE), matrix)[0]
    return Backdrop.at(path, matrix[:2, :2], first_pixel, name=path.name, **about)


def _route(image: Element, placed: Placed, shown: set[str]) -> Floats | None:
    """From the image to the cells' system. If that has no image, another of the element's systems leads there."""
    if placed.system in shown:
        return image.transforms.get(placed.system)
    for system, matrix in placed.region.transforms.items():
        if system in image.transforms:
            return np.asarray(placed.matrix @ np.linalg.pinv(matrix) @ image.transforms[system])
    return None


def _owner(image: Element, shape: tuple[int, ...], routes: dict[Placed, Floats]) -> Placed:
    """The element whose cells lie on the image. Stacked ones are told apart by their systems, then by name."""

    def fit(one: Placed) -> tuple[float, ...]:
        to_pixels = np.asarray(np.linalg.pinv(routes[one]), np.float64)
        pixels = moved(one.places[:: 1 + len(one.cells) // _PROBES], to_pixels)
        covered = ((pixels >= 0) & (pixels <= shape[::-1])).all(axis=1).mean()
        systems = len(image.transforms.keys() & one.region.transforms.keys())
        return covered > 0.5, systems, len(_words(image.name) & _words(one.region.name)), covered

    return max(routes, key=fit)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _channels(path: Path, coarsest: Any) -> dict[str, Any]:
    """What a `Backdrop` says of them."""
    about = dict(open_group(path).attrs)
    about = about | about.get("ome", {})
    stated = (about.get("omero") or about.get("channels_metadata") or {}).get("channels", ())
    names = [str(channel.get("label", "")) for channel in stated]
    if coarsest.ndim != 3:
        return {}
    if len(names) != coarsest.shape[0] or names == list(map(str, range(len(names)))):
        if _is_photo(coarsest):
            return {"colours": [0, 1, 2]}
        return {}
    if {name.casefold() for name in names} in _COLOURS:
        initials = [name[0].casefold() for name in names]
        return {"colours": [initials.index(colour) for colour in "rgb"]}
    return {"channels": names}


def _is_photo(coarsest: Any) -> bool:
    """Unnamed channels are colours unless the image is dark, as stains on a black ground are."""
    count, rows, columns = coarsest.shape
    if count not in (3, 4) or not (coarsest.dtype == np.uint8 or coarsest.dtype.kind == "f"):
        return False
    sample = np.asarray(coarsest[:, _middle(rows), _middle(columns)], np.float64)
    if coarsest.dtype == np.uint8:
        return bool((sample[3:] == 255).all() and np.median(sample[:3]) > 255 * _DARK)
    return bool((sample[3:] == 1).all() and sample.max() <= 1 and np.median(sample[:3]) > 0.5)


def _middle(length: int) -> slice:
    return slice(max(length // 2 - 512, 0), length // 2 + 512)
