"""A section's images and cells, each with its place and style, as plain data for napari or for a figure."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.graph.outlines import has_outlines, vertices_of
from napari_tissuestats.graph.pieces import split_pieces
from napari_tissuestats.graph.positions import positions_of, typical_spacing
from napari_tissuestats.io.formats.vendor_folders import optional
from napari_tissuestats.io.image_metadata import (
    Backdrop,
    TissueImage,
    backdrops,
    spot_diameter,
    tissue_images,
)
from napari_tissuestats.io.images.pyramids import (
    is_rgb,
    open_mask,
    open_pyramid,
    open_values,
    rows_and_columns,
)
from napari_tissuestats.layers.drawing.mosaics import Piece, Raster, fill_outlines, mosaic
from napari_tissuestats.layers.drawing.sample_layout import Layout, lay_out

LayerData = tuple[Any, dict[str, Any], str]
ROWS_AS_LABELS = "rows_as_labels"
"""The metadata key of a Labels layer in which row i of the AnnData is label i + 1."""
STAIN_COLOURS = {
    "bop blue": (0.125, 0.678, 0.973),
    "green": (0.0, 1.0, 0.0),
    "magenta": (1.0, 0.0, 1.0),
    "yellow": (1.0, 1.0, 0.0),
    "gray": (1.0, 1.0, 1.0),
}
"""napari's colour maps by name, each with the colour that it reaches from black."""


def scene_of(
    cells: AnnData, name: str, microns: float | None, sample: str | tuple[str, ...] | None = None
) -> tuple[list[LayerData], Layout]:
    """The images and then the cells, and where the samples are put. `sample` is their column, if it is known."""
    stored = _of_present_libraries(cells, tissue_images(cells))
    opened = []
    for backdrop in _of_present_samples(cells, backdrops(cells)):
        with optional(backdrop.name):
            opened.append((backdrop, _levels_of(backdrop)))
    corners = [
        np.array(image.pixels.shape[1::-1]) * image.pixel_size * end for image in stored for end in (0, 1)
    ]
    corners += [
        one.place(np.multiply(rows_and_columns(levels[0])[::-1], end))
        for one, levels in opened
        for end in (0, 1)
    ]
    layout = lay_out(cells, corners, sample)
    scene = _Scene(cells, layout, microns)
    layers = [scene.stored_image(image, name if len(stored) == 1 else image.library) for image in stored]
    layers += scene.image_files([one for one in opened if one[0].ids is None])
    data, style, kind = scene.cell_layer([one for one in opened if one[0].ids is not None], bool(layers))
    style["metadata"]["adata"] = cells
    return [*layers, (data, style | {"name": name}, kind)], layout


def _levels_of(backdrop: Backdrop) -> list[Any]:
    path = Path(backdrop.path)
    if backdrop.ids is not None and backdrop.split:
        return [split_pieces(open_mask(path)[0])]
    if backdrop.ids is not None and backdrop.tile:
        return open_mask(path)
    if backdrop.colours:
        return [np.moveaxis(level[backdrop.colours], 0, -1) for level in open_pyramid(path)]
    if not (backdrop.tile and backdrop.channels):
        return open_pyramid(path)
    levels = open_values(path)
    if levels[0].ndim == 2:
        return [level[None] for level in levels]
    return [np.moveaxis(level, backdrop.channel_axis or 0, 0) for level in levels]


def _of_present_libraries(cells: AnnData, images: list[TissueImage]) -> list[TissueImage]:
    """A subset of the cells still has every sample's image, and another's must not lie under it."""
    names = {image.library for image in images}
    if len(names) > 1:
        for _, column in cells.obs.select_dtypes(exclude="number").items():
            present = {str(label) for label in column.unique()[: len(names) + 1]}
            if present <= names:
                return [image for image in images if image.library in present]
    return images


def _of_present_samples(cells: AnnData, files: list[Backdrop]) -> list[Backdrop]:
    """As for the libraries. An image that several samples share is listed under the first, and stays."""
    owners = {one.of for one in files if one.of and one.of[0] in cells.obs}
    gone = {(column, value) for column, value in owners if value not in map(str, cells.obs[column].unique())}
    kept = [one for one in files if one.of not in gone]
    if any(one.ids is None for one in kept):
        return kept
    return [one for one in files if one.ids is None or one.of not in gone]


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
        channel_tiles = defaultdict(list)
        stains: dict[Any, int] = defaultdict(int)
        for backdrop, levels in opened:
            steps, corner = self._grid(backdrop)
            if backdrop.tile and backdrop.channels:
                for channel, name in enumerate(backdrop.channels[: levels[0].shape[0]]):
                    own = [level[channel] for level in levels]
                    channel_tiles[name].append(Piece(own, steps.diagonal(), corner))
                continue
            if backdrop.tile:
                tiles[backdrop.name].append(Piece(levels, steps.diagonal(), corner))
                continue
            # Channels as layers of their own, so that they blend, and give the viewer no third axis.
            flat = levels[0].ndim == 2 or is_rgb(levels[0])
            count = 1 if flat else levels[0].shape[0]
            names = [f"{backdrop.name} {channel}" for channel in backdrop.channels or range(count)]
            if count == 1 and not backdrop.channels:
                names = [backdrop.name]
            # Each field of view starts again with the first colour, and is shown.
            field = (backdrop.of, *np.round(corner), *np.sign(steps).flat)
            for channel in range(count):
                own = levels if flat else [level[channel] for level in levels]
                data, style, kind = image_layer(own, names[channel])
                if not style["rgb"]:
                    number = stains[field]
                    stains[field] += 1
                    style |= {
                        "colormap": list(STAIN_COLOURS)[number % len(STAIN_COLOURS)],
                        "blending": "additive",
                        "visible": number == channel < 3,
                    }
                layers.append((data, style | self._at(steps, corner), kind))
        for name, pieces in tiles.items():
            layers.append(self._mosaic_layer(pieces, name))
        for number, (name, pieces) in enumerate(channel_tiles.items()):
            data, style, kind = self._mosaic_layer(pieces, name)
            colour = list(STAIN_COLOURS)[number % len(STAIN_COLOURS)]
            layers.append(
                (data, style | {"colormap": colour, "blending": "additive", "visible": number < 3}, kind)
            )
        return layers

    def _mosaic_layer(self, pieces: list[Piece], name: str) -> LayerData:
        raster = mosaic(pieces, np.result_type(*{piece.levels[0].dtype for piece in pieces}))
        data, style, kind = image_layer(raster.levels, name)
        if not style["rgb"] and len(pieces) > 1:
            # The middle of a mosaic may be a gap between its pieces.
            style["contrast_limits"] = image_layer(pieces[0].levels, name)[1]["contrast_limits"]
        return data, style | self._at(np.eye(2) * raster.pixel, raster.corner), kind

    def cell_layer(self, masks: list[tuple[Backdrop, list[Any]]], over_image: bool) -> LayerData:
        cells, drawn = self._cells, self._layout.positions
        if has_outlines(cells) and drawn.shape[1] == 2:
            return self._filled(fill_outlines(vertices_of(cells) + (drawn - positions_of(cells))[:, None]))
        covered = sum(int(self._rows_of(mask).sum()) for mask, _ in masks)
        if masks and covered == cells.n_obs:
            # A measured folder gives the same graph with one mask as with several, and as in Python.
            if len(masks) == 1 and not masks[0][0].tile:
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
