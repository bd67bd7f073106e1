"""Segmented cells: a mask in, and maps that fill the cells' own shapes out."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import dask.array
import numpy as np
import pandas as pd
from anndata import AnnData
from napari.layers import Layer
from scipy import sparse

from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.contiguity import mask_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.masks import Frame, Regions, checked_mask, find_regions, looks_like_frames
from napari_tissuestats.graph.pieces import split_pieces, tell_of_pieces
from napari_tissuestats.io.images.measure import measurements, renamed
from napari_tissuestats.io.stores.results_file import has_results
from napari_tissuestats.layers.sources.features import cells_from_features
from napari_tissuestats.layers.sources.label_table import join, key_columns
from napari_tissuestats.layers.sources.raster_maps import RasterMaps
from napari_tissuestats.layers.sources.saved_layer import LARGEST_SAVED_MASK, SAVED_LABELS
from napari_tissuestats.layers.sources.source import cells_from_table, has_numbers, split_zoom

FRAME = "frame"
_LARGEST_LOOKUP = 2**24
_LARGEST_IN_MEMORY = 2**26


class LabelsSource(RasterMaps):
    """`channels` are measured if the layer has no numbers of its own. `framed=None` decides from the ids."""

    def __init__(
        self,
        layer: Layer,
        channels: Mapping[str, Any],
        framed: bool | None = None,
        *,
        channel_names: str = "",
        split_labels: bool = False,
    ) -> None:
        super().__init__(layer)
        self._levels = list(layer.data) if layer.multiscale else [layer.data]
        self._saved_labels, saved_framed = self._metadata.get(SAVED_LABELS, (None, None))
        self._channels, self.framed = channels, saved_framed if framed is None else framed
        self._features = getattr(layer, "features", pd.DataFrame()).copy()
        self._channel_names = channel_names
        self._split = split_labels

    def _read(self) -> Tissue:
        mask = checked_mask(self._levels[0])
        if self.framed is None and len(mask.shape) == 3 and (mask.shape[0] == 1 or looks_like_frames(mask)):
            self.framed = True
            notify(
                "The planes repeat their ids, so each is a sample. If they are one volume, say so under Stack."
            )
        self.framed = bool(self.framed) and len(mask.shape) == 3
        if self._split:
            mask = self._in_pieces(mask)
            self._levels = [mask]
        axes = 2 if self.framed else len(mask.shape)
        matrix, scale = split_zoom(self.steps[-axes:, -axes:])
        pixel_size = np.linalg.norm(matrix, axis=1)
        parts = self._find_cells(mask)
        frames = np.concatenate([np.full(len(regions.ids), frame, np.uint64) for frame, _, regions in parts])
        labels = pd.MultiIndex.from_arrays([frames, np.concatenate([regions.ids for *_, regions in parts])])
        cells, places, measured = self._table(labels, parts, pixel_size * scale * self.stretch)
        if not self._split and self._saved_labels is None:
            self._tell_of_pieces(parts)
        centres = np.concatenate([regions.centres for *_, regions in parts])[places]
        self.centres = np.column_stack([frames[places], centres]) if self.framed else centres
        self._labels, self.has_unlisted = labels[places], len(places) < len(labels)
        if self.framed:
            cells = cells.copy()
            cells.obs[FRAME] = pd.Categorical(frames[places].astype(str))

        def touching(snap: float) -> Graph:
            graphs = [mask_graph(image, regions, snap, pixel_size).weights for _, image, regions in parts]
            return Graph(sparse.block_diag(graphs, format="csr")).subset(places)

        return Tissue(
            cells,
            swap_axes(centres @ matrix),
            scale,
            self.unit,
            touching,
            FRAME if self.framed else None,
            measured,
            from_mask=True,
        )

    def _in_pieces(self, mask: Any) -> Any:
        if not self.framed:
            return split_pieces(mask)
        return np.stack([split_pieces(Frame(mask, frame)) for frame in range(mask.shape[0])])

    def _tell_of_pieces(self, parts: list[tuple[int, Any, Regions]]) -> None:
        remedy = "To make each piece a cell, tick “Split labels” under More."
        if has_numbers(self.layer):
            remedy = "Its table is of the merged cells: open the mask without it, and tick “Split labels” under More."
        for _, image, regions in parts:
            if tell_of_pieces(image, regions, self.name, remedy):
                return

    def _find_cells(self, mask: Any) -> list[tuple[int, Any, Regions]]:
        images = [Frame(mask, frame) for frame in range(mask.shape[0])] if self.framed else [mask]
        found = [
            (frame, image, find_regions(image, may_be_empty=bool(self.framed)))
            for frame, image in enumerate(images)
        ]
        parts = [part for part in found if len(part[2].ids)]
        if sum(len(regions.ids) for *_, regions in parts) < 2:
            raise InputError(f"{self.name} has fewer than two labels. Give each cell a number of its own.")
        return parts

    def _table(
        self, labels: pd.MultiIndex, parts: list[tuple[int, Any, Regions]], pixel_size: Floats
    ) -> tuple[AnnData, Ints, bool]:
        """The cells, their positions in `labels`, and whether their values are measurements."""
        given, stated = self.given_table(), self._metadata.get("instance_key")
        if given is not None:
            stated = stated or given.uns.get("spatialdata_attrs", {}).get("instance_key")
            if self._saved_labels is not None and has_results(given):
                places, rows = join(labels, pd.DataFrame(self._saved_labels), (1, 0), self.name)
            else:
                places, rows = join(
                    labels, given.obs, key_columns(given.obs, stated, bool(self.framed)), self.name
                )
            return (
                (given if len(rows) == given.n_obs else given[rows].copy()),
                places,
                bool(self._metadata.get("measured")),
            )
        places = np.arange(len(labels))
        obs = pd.DataFrame(index=range(len(labels)))
        keys = (None, None)
        if not self._features.empty:
            keys = key_columns(self._features, stated, bool(self.framed))
            places, rows = join(labels, self._features, keys, self.name)
            obs = self._features.iloc[rows]
        obs = obs.set_axis(
            [f"{frame}:{label}" if self.framed else str(label) for frame, label in labels[places]]
        )
        roles = self._metadata.get("roles")
        cells = cells_from_features(obs, self.name, roles, ids=keys, shapes_suffice=not self._channels)
        if cells is None:
            channels = self._channels
            if self._channel_names and channels:
                channels = renamed(channels, self._channel_names, f"What is measured under {self.name}")
            tables = [
                measurements(
                    image,
                    regions,
                    {name: Frame(one, frame) if self.framed else one for name, one in channels.items()},
                    pixel_size,
                )
                for frame, image, regions in parts
            ]
            cells = cells_from_table(pd.concat(tables).iloc[places], obs)
        return cells, places, True

    def ground(self) -> dict[str, Any]:
        mask = self._levels[0]
        arrays = {"centres": self.centres, "labels": self._labels.to_frame().to_numpy(np.uint64)}
        if np.prod(mask.shape, dtype=float) <= LARGEST_SAVED_MASK:
            pixels = np.asarray(mask)
            arrays["mask"] = pixels if pixels.dtype.kind in "iu" else np.nan_to_num(pixels).astype(np.int64)
        return arrays

    def _fill(self, per_cell: Any, background: float, unlisted: float) -> Any:
        frames, ids = (self._labels.get_level_values(level).to_numpy() for level in (0, 1))
        colours = np.concatenate([per_cell, np.array([unlisted, background], per_cell.dtype)])
        levels = []
        for level in self._levels:
            planes = []
            for frame in range(level.shape[0]) if self.framed else [0]:
                rows = np.flatnonzero(frames == frame * (self._levels[0].shape[0] // level.shape[0]))
                look_up = partial(_look_up, *_index(ids[rows], colours[[*rows, -2, -1]]))
                if isinstance(level, np.ndarray) and level.size <= _LARGEST_IN_MEMORY:
                    planes.append(look_up(level[frame] if self.framed else level))
                else:
                    lazy = (
                        dask.array.asarray(level)
                        if hasattr(level, "dask")
                        else dask.array.from_array(level, name=False)
                    )
                    planes.append(
                        (lazy[frame] if self.framed else lazy).map_blocks(look_up, dtype=per_cell.dtype)
                    )
            levels.append(np.stack(planes) if self.framed else planes[0])
        return levels if len(levels) > 1 else levels[0]

    def cell_at(self, world_position: Any) -> int | None:
        pixel, mask = np.round(self.layer.world_to_data(world_position)).astype(int), self._levels[0]
        if ((pixel < 0) | (pixel >= mask.shape)).any():
            return None
        return self.cell_of(int(np.asarray(mask[tuple(pixel.tolist())])), pixel[0])

    def cell_of(self, label: int, frame: int) -> int | None:
        key = (frame if self.framed else 0, label)
        return int(self._labels.get_loc(key)) if key in self._labels else None


def _index(ids: Any, colours: Any) -> tuple[Any, Any]:
    """`colours` has one per id, then that of other labels, then the background's. Small ids get a plain table."""
    if ids.max(initial=0) < _LARGEST_LOOKUP:
        table = np.full(int(ids.max(initial=0)) + 2, colours[-2])
        table[ids], table[0] = colours[:-2], colours[-1]
        return None, table
    return pd.Index(np.append(ids, np.uint64(0))), np.concatenate([colours[:-2], colours[:-3:-1]])


def _look_up(ids: pd.Index | None, table: Any, labels: Any) -> Any:
    if ids is None:
        return table.take(
            labels if np.can_cast(labels.dtype, np.int64) else labels.astype(np.int64), mode="clip"
        )
    return table[ids.get_indexer(labels.ravel().astype(np.uint64))].reshape(labels.shape)
