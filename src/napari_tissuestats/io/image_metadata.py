"""What an AnnData says of its surroundings: images, spot size and the length of its unit."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

from napari_tissuestats.base.notices import notify

_VISIUM_PITCH_MICRONS = 100.0
_BACKDROPS = "tissuestats_images"


@dataclass(frozen=True)
class TissueImage:
    library: str
    pixels: Any
    pixel_size: float
    """In the unit of the positions."""


@dataclass(frozen=True)
class Backdrop:
    """An image or mask that stays in its file, since it may be far larger than memory."""

    path: str
    name: str
    matrix: list[list[float]]
    offset: list[float]
    """Together they take a pixel's x, y to a position."""
    ids: str | None = None
    """For a mask: the obs column of its labels."""
    of: tuple[str, str] | None = None
    """The obs column and value of the cells that it shows, if not all."""
    tile: bool = False
    """It is one of many under its name, which make one layer."""
    channels: list[str] | None = None
    """The names of its channels, if it has any. Tiles that have them make a layer for each."""
    colours: list[int] | None = None
    """For a picture whose channels come first: those of red, green and blue."""
    channel_axis: int | None = 0
    """Of a tile with several `channels`."""
    split: bool = False
    """For a mask: each piece of a label was taken as a cell."""

    @classmethod
    def at(cls, path: Path, matrix: Any, offset: Any, name: str = "", **about: Any) -> "Backdrop":
        return cls(
            str(path.resolve()),
            name or path.name.partition(".")[0],
            np.asarray(matrix, float).tolist(),
            np.asarray(offset, float).tolist(),
            **about,
        )

    @property
    def upright(self) -> bool:
        return self.matrix[0][1] == self.matrix[1][0] == 0

    def place(self, pixel: Any) -> Any:
        return np.array(self.matrix) @ pixel + self.offset


def add_backdrops(cells: AnnData, more: list[Backdrop]) -> None:
    cells.uns[_BACKDROPS] = json.dumps([asdict(one) for one in (*backdrops(cells), *more)])


def remove_backdrops(cells: AnnData) -> None:
    cells.uns.pop(_BACKDROPS, None)


def backdrops(cells: AnnData) -> list[Backdrop]:
    return [
        Backdrop(**one | {"of": one["of"] and tuple(one["of"])})
        for one in json.loads(cells.uns.get(_BACKDROPS, "[]"))
    ]


def state_scale(cells: AnnData, microns: float | None, diameter: float | None = None) -> None:
    """In scanpy's place for it."""
    factors = {"microns_per_pixel": microns, "spot_diameter_fullres": diameter}
    cells.uns["spatial"] = {
        "section": {"scalefactors": {name: value for name, value in factors.items() if value}}
    }


def set_pixel_size(cells: AnnData, microns: float) -> None:
    """In place of any that the file gives. Its images and spots stay as they are."""
    spatial = cells.uns.get("spatial")
    own = libraries(cells) or {"section": {"scalefactors": {}}}
    cells.uns["spatial"] = dict(spatial) if isinstance(spatial, Mapping) else {}
    for name, library in own.items():
        factors = {**library["scalefactors"], "microns_per_pixel": float(microns)}
        cells.uns["spatial"][name] = {**library, "scalefactors": factors}


def tissue_images(cells: AnnData) -> list[TissueImage]:
    """The finest usable image of each library in scanpy's `uns["spatial"]`."""
    found = []
    for name, library in libraries(cells).items():
        usable, images = [], library.get("images")
        images = images if isinstance(images, Mapping) else {}
        for size, pixels in images.items():
            factor = _factor(library, f"tissue_{size}_scalef")
            if factor and getattr(pixels, "ndim", 0) in (2, 3) and min(pixels.shape) > 0:
                usable.append(TissueImage(name, pixels, 1 / factor))
        if usable:
            found.append(min(usable, key=lambda image: (_is_blank(image), image.pixel_size)))
        elif images:
            notify(f"The image of {name} is not shown, since it has no scale factor to place it by.")
    return found


def _is_blank(image: TissueImage) -> bool:
    return not np.ptp(image.pixels[::8, ::8].astype(float), axis=(0, 1)).any()


def spot_diameter(cells: AnnData) -> float | None:
    return _common_factor(cells, "spot_diameter_fullres")


def microns_per_unit(cells: AnnData) -> float | None:
    """From the file's own scale, or else from the 100 µm between Visium's spots."""
    stated = _common_factor(cells, "microns_per_pixel")
    if stated or len(libraries(cells)) != 1 or not {"array_row", "array_col"} <= set(cells.obs.columns):
        return stated
    try:
        row, column = (cells.obs[name].to_numpy(np.float64) for name in ("array_row", "array_col"))
        positions = np.asarray(cells.obsm["spatial"], np.float64)
    except (TypeError, ValueError):
        return None
    # In Visium's hexagonal grid, a spot's row and column are both even or both odd.
    if len(row) < 10 or not np.isfinite(positions).all() or not ((row + column) % 2 == 0).all():
        return None
    grid = np.column_stack([column / 2, row * np.sqrt(3) / 2]) * _VISIUM_PITCH_MICRONS
    fit = np.linalg.lstsq(grid - grid.mean(axis=0), positions - positions.mean(axis=0))[0]
    longer, shorter = np.linalg.svd(fit, compute_uv=False)
    return float(2 / (longer + shorter)) if shorter > 0.97 * longer else None


def is_synthetic(cells: AnnData) -> bool:
    return "truth" in cells.uns and "synthetic" in libraries(cells)


def libraries(cells: AnnData) -> dict[str, Mapping[str, Any]]:
    spatial = cells.uns.get("spatial")
    entries = spatial.items() if isinstance(spatial, Mapping) else ()
    return {
        name: library
        for name, library in entries
        if isinstance(library, Mapping) and "scalefactors" in library
    }


def _factor(library: Mapping[str, Any], name: str) -> float | None:
    try:
        value = float(np.asarray(library["scalefactors"][name]).item())
    except (KeyError, TypeError, ValueError, IndexError):
        return None
    return value if 0 < value < np.inf else None


def _common_factor(cells: AnnData, name: str) -> float | None:
    """The libraries' value, if they agree on it."""
    values = [_factor(library, name) or 0.0 for library in libraries(cells).values()]
    return float(np.mean(values)) if values and min(values) > 0.95 * max(values) else None
