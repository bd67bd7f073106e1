"""An AnnData as layers: its images, and its cells as filled shapes or as points."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
from anndata import AnnData
from napari.utils.transforms import Affine

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.graph.outlines import has_outlines, vertices_of
from napari_tissuestats.graph.positions import positions_of, typical_spacing
from napari_tissuestats.io.formats.vendor_folders import optional
from napari_tissuestats.io.image_metadata import (
    Backdrop,
    TissueImage,
    backdrops,
    microns_per_unit,
    spot_diameter,
    tissue_images,
)
from napari_tissuestats.io.images.pyramids import is_rgb, open_pyramid, rows_and_columns
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.stores.results_file import KEY, has_results
from napari_tissuestats.layers.drawing.mosaics import Piece, Raster, fill_outlines, mosaic
from napari_tissuestats.layers.drawing.point_pyramids import MOST_POINTS, Dots
from napari_tissuestats.layers.drawing.sample_layout import Layout, lay_out
from napari_tissuestats.layers.sources.saved_layer import LayerData, as_recorded, recorded_name
from napari_tissuestats.layers.sources.source import MADE_BY_US

ROWS_AS_LABELS = "rows_as_labels"
"""The metadata key of a Labels layer in which row i of the AnnData is label i + 1."""
OVERVIEW = "tissuestats_overview"
"""The metadata key of a mark shared by a hidden Points layer of very many cells and the picture of them."""
ORIGIN = "tissuestats_origin"
"""The metadata key of how the cells were read, for a script that does so again."""
_STAIN_COLOURS = ("bop blue", "green", "magenta", "yellow", "gray")


def layers_of(
    cells: AnnData, name: str, notices: list[str] | None = None, origin: Origin | None = None
) -> list[LayerData]:
    ground = cells.uns[KEY].get("view", {}).get("ground") if has_results(cells) else None
    name = recorded_name(ground) if ground else name
    with collect_notices() as more:
        stored, opened = tissue_images(cells), []
        for backdrop in backdrops(cells):
            with optional(backdrop.name):
                opened.append((backdrop, open_pyramid(Path(backdrop.path))))
        corners = [
            np.array(image.pixels.shape[1::-1]) * image.pixel_size * end for image in stored for end in (0, 1)
        ]
        corners += [
            one.place(np.multiply(rows_and_columns(levels[0])[::-1], end))
            for one, levels in opened
            for end in (0, 1)
        ]
        scene = _Scene(cells, lay_out(cells, corners), microns_per_unit(cells))
        layers = [scene.stored_image(image, name if len(stored) == 1 else image.library) for image in stored]
        layers += scene.image_files([one for one in opened if one[0].ids is None])
        data, style, kind = scene.cell_layer([one for one in opened if one[0].ids is not None], bool(layers))
        style["metadata"]["adata"] = cells
        layers.append((data, style | {"name": name}, kind))
        *layers, (data, style, kind) = as_recorded(layers, ground) if ground else layers
    style["metadata"] |= {"notices": [*(notices or []), *more], ORIGIN: origin}
    if kind == "points" and data.shape[1] == 2 and len(data) > MOST_POINTS:
        style["metadata"][OVERVIEW] = uuid4().hex
        return [*layers, _overview(data, style), (data, style | {"visible": False}, kind)]
    return [*layers, (data, style, kind)]


def _overview(centres: Floats, style: dict[str, Any]) -> LayerData:
    dots = Dots(centres, np.broadcast_to(np.asarray(style["size"], np.float64), len(centres)))
    own = {name: style[name] for name in ("scale", "translate", "rotate", "shear") if name in style}
    picture = {
        "name": f"{style['name']} cells",
        "multiscale": True,
        "colormap": {1: "#b0b0b0", None: "transparent"},
        "scale": np.full(2, dots.pixel),
        "translate": dots.corner,
        "affine": np.asarray(style.get("affine", np.eye(3))) @ Affine(**own, ndim=2).affine_matrix,
        "units": style.get("units"),
        "metadata": {MADE_BY_US: None, OVERVIEW: style["metadata"][OVERVIEW]},
    }
    return dots.pyramid(np.ones(len(centres), np.uint8)), picture, "labels"


def image_layer(levels: list[Any], name: str) -> LayerData:
    """Contrast comes from a sample of the coarsest level, or napari would read a whole plane for it."""
    style: dict[str, Any] = {
        "name": name,
        "rgb": is_rgb(levels[0]),
        "multiscale": len(levels) > 1,
        "interpolation2d": "linear",
    }
    if not style["rgb"]:
        rows, columns = (
            slice(max(length // 2 - 512, 0), length // 2 + 512) for length in levels[-1].shape[-2:]
        )
        low, high = np.nanquantile(np.asarray(levels[-1][..., rows, columns], np.float64), [0, 0.999])
        style["contrast_limits"] = (low, high) if high > low else (0, 1)
    return (levels if len(levels) > 1 else levels[0]), style, "image"


class _Scene:
    def __init__(self, cells: AnnData, layout: Layout, microns: float | None) -> None:
        self._cells, self._layout, self._microns = cells, layout, microns

    def stored_image(self, image: TissueImage, name: str) -> LayerData:
        pixels = image.pixels if image.pixels.ndim == 2 or is_rgb(image.pixels) else image.pixels[..., 0]
        # A shrunken image's first pixel averages the first few of the original, and is centred among them.
        corner = (image.pixel_size - 1) / 2 + self._layout.shifts.get(image.library, np.zeros(2))[:2]
        data, style, kind = image_layer([pixels], f"{name} image")
        return data, style | self._at(np.eye(2) * image.pixel_size, swap_axes(corner)), kind

    def image_files(self, opened: list[tuple[Backdrop, list[Any]]]) -> list[LayerData]:
        layers, tiles = [], defaultdict(list)
        stains: dict[Any, int] = defaultdict(int)
        for backdrop, levels in opened:
            steps, corner = self._grid(backdrop)
            if backdrop.tile:
                tiles[backdrop.name].append(Piece(levels, steps.diagonal(), corner))
                continue
            # Channels as layers of their own, so that they blend, and give the viewer no third axis.
            flat = levels[0].ndim == 2 or is_rgb(levels[0])
            count = 1 if flat else levels[0].shape[0]
            for channel in range(count):
                own = levels if flat else [level[channel] for level in levels]
                data, style, kind = image_layer(
                    own, backdrop.name if count == 1 else f"{backdrop.name} {channel}"
                )
                if not style["rgb"]:
                    number, stains[backdrop.of] = stains[backdrop.of], stains[backdrop.of] + 1
                    style |= {
                        "colormap": _STAIN_COLOURS[number % 5],
                        "blending": "additive",
                        "visible": number == channel < 3,
                    }
                layers.append((data, style | self._at(steps, corner), kind))
        for name, pieces in tiles.items():
            raster = mosaic(pieces, pieces[0].levels[0].dtype)
            data, style, kind = image_layer(raster.levels, name)
            layers.append((data, style | self._at(np.eye(2) * raster.pixel, raster.corner), kind))
        return layers

    def cell_layer(self, masks: list[tuple[Backdrop, list[Any]]], over_image: bool) -> LayerData:
        cells, drawn = self._cells, self._layout.positions
        if has_outlines(cells) and drawn.shape[1] == 2:
            return self._filled(fill_outlines(vertices_of(cells) + (drawn - positions_of(cells))[:, None]))
        covered = sum(int(self._rows_of(mask).sum()) for mask, _ in masks)
        if masks and covered == cells.n_obs:
            if len(masks) == 1:
                ((mask, levels),) = masks
                levels = [level if level.dtype.kind in "iu" else level.astype(np.uint32) for level in levels]
                style = {
                    "multiscale": len(levels) > 1,
                    "opacity": 0.4,
                    "metadata": {"instance_key": mask.ids},
                }
                return (
                    (levels if len(levels) > 1 else levels[0]),
                    style | self._at(*self._grid(mask)),
                    "labels",
                )
            if all(one.upright for one, _ in masks):
                return self._filled(mosaic([self._numbered_by_row(*mask) for mask in masks], np.int32))
        style = {
            "size": spot_diameter(cells) or 0.9 * typical_spacing(drawn),
            "face_color": "#ffffff70" if over_image else "#b0b0b0",
            "border_color": "#000000c0" if over_image else "#b0b0b0",
            "border_width": 0.1,
            "features": pd.DataFrame({"cell": cells.obs_names.to_numpy(object)}),
            "metadata": {"drawn_at": drawn},
            "canvas_size_limits": (2, 10000),
            "antialiasing": 0.5,
        }
        return swap_axes(drawn), style | self._at(np.eye(drawn.shape[1]), np.zeros(drawn.shape[1])), "points"

    def _filled(self, raster: Raster) -> LayerData:
        centres = (swap_axes(self._layout.positions) - raster.corner) / raster.pixel
        style = {
            "multiscale": len(raster.levels) > 1,
            "opacity": 0.4,
            "metadata": {ROWS_AS_LABELS: (centres, raster.pixel)},
        }
        data = raster.levels if len(raster.levels) > 1 else raster.levels[0]
        return data, style | self._at(np.eye(2) * raster.pixel, raster.corner), "labels"

    def _rows_of(self, mask: Backdrop) -> Any:
        column, value = mask.of or ("", "")
        return (
            (self._cells.obs[column].astype(str) == value).to_numpy()
            if column in self._cells.obs
            else np.zeros(self._cells.n_obs, bool)
        )

    def _numbered_by_row(self, mask: Backdrop, levels: list[Any]) -> Piece:
        rows, (steps, corner) = np.flatnonzero(self._rows_of(mask)), self._grid(mask)
        ids = pd.Index(np.append(self._cells.obs[mask.ids].to_numpy()[rows].astype(np.int64), 0))
        labels = np.array([*(rows + 1), 0, self._cells.n_obs + 1])
        return Piece(
            levels,
            steps.diagonal(),
            corner,
            partial(_relabel, ids[~ids.duplicated()], labels[np.append(~ids.duplicated(), True)]),
        )

    def _grid(self, backdrop: Backdrop) -> tuple[Floats, Floats]:
        """As row, column."""
        rows = np.flatnonzero(self._rows_of(backdrop))[:1]
        shift = (self._layout.positions[rows] - np.asarray(self._cells.obsm["spatial"])[rows]).sum(axis=0)[:2]
        return swap_axes(swap_axes(backdrop.matrix).T).T, swap_axes(backdrop.place(np.zeros(2)) + shift)

    def _at(self, steps: Floats, corner: Floats) -> dict[str, Any]:
        microns = self._microns or 1.0
        units = {"units": ["um"] * len(corner)} if self._microns else {}
        if np.count_nonzero(steps - np.diag(steps.diagonal())):
            return {"affine": np.vstack([np.column_stack([steps, corner]) * microns, [0, 0, 1]]), **units}
        return {"scale": steps.diagonal() * microns, "translate": corner * microns, **units}


def _relabel(ids: pd.Index, labels: Any, tile: Any) -> Any:
    """The last of `labels` is for an id without a row."""
    return labels[ids.get_indexer(tile.ravel().astype(np.int64))].reshape(tile.shape)
