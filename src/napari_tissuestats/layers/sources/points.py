"""Spots: a Points layer in, and one Points layer on top of it out."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData
from napari.layers import Layer, Points, Shapes
from scipy.spatial import KDTree

from napari_tissuestats.analysis.results.pictures import ALONE, NEUTRAL, Map
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.graph.contiguity import contiguity_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.positions import positions_of, typical_spacing
from napari_tissuestats.io.tables.cell_ids import as_text, find_rows
from napari_tissuestats.io.tables.cell_table import has_labels
from napari_tissuestats.io.tables.column_words import ID_HEADING
from napari_tissuestats.layers.drawing.point_pyramids import MOST_OUTLINED, MOST_POINTS
from napari_tissuestats.layers.sources.features import cells_from_features
from napari_tissuestats.layers.sources.source import Source, split_zoom
from napari_tissuestats.layers.sources.spatialdata_layers import (
    ids_of,
    joined_on_ids,
    tell_of_hidden_points,
    true_polygons,
)


class PointsSource(Source):
    """A Shapes layer's polygons count as points at their centres, and can touch."""

    def __init__(self, layer: Points | Shapes) -> None:
        super().__init__(layer)
        self._features = layer.features.copy()
        self._shapes = list(layer.data) if isinstance(layer, Shapes) else None
        self._ids = ids_of(self._metadata, len(layer.data))
        if self._shapes is None:
            self.centres, self.sizes = np.array(layer.data, np.float64), np.array(layer.size)
        else:
            self.centres = np.array([shape.mean(axis=0) for shape in self._shapes]).reshape(-1, layer.ndim)
            self.sizes = np.array([np.ptp(shape, axis=0)[-2:].mean() for shape in self._shapes])
        # `centres` and `sizes` lose those without a row, once the table is joined.
        self._all_centres = self.centres
        self._all_sizes = self.sizes
        self._places: Ints = np.arange(len(self.centres))

    @property
    def rows_in_layer(self) -> Ints:
        return self._places

    def _read(self) -> Tissue:
        self.centres = self._all_centres
        if not len(self.centres) or self.centres.shape[1] > 3:
            raise InputError(f"{self.name} needs points in two or three dimensions. Choose another layer.")
        given = self.given_table()
        tell_of_hidden_points(self._metadata, len(self.centres), self.name)
        cells, places = self._cells(given)
        self.centres = self._all_centres[places]
        self.sizes = self._all_sizes[places]
        self._places = places
        outlines = self._outlines(places)
        positions = swap_axes(self.centres)
        # Samples drawn side by side are measured where the file has them, as in Python.
        if np.array_equal(positions, self._metadata.get("drawn_at", ())) and "spatial" in cells.obsm:
            positions = positions_of(cells)
        matrix, scale = split_zoom(self.steps)
        positions = positions_of(swap_axes(swap_axes(positions) @ matrix))
        touching = None
        if outlines is not None:
            touching = partial(_touching, outlines, matrix)
        return Tissue(
            cells,
            positions,
            scale,
            self.unit,
            touching,
            measured=given is None or bool(self._metadata.get("measured")),
        )

    def _cells(self, given: AnnData | None) -> tuple[AnnData, Ints]:
        """The cells, and their positions in the layer."""
        everyone = np.arange(len(self.centres))
        if given is None:
            return self._from_features(), everyone
        noun = "point" if self._shapes is None else "shape"
        if self._ids is None or not (joined := joined_on_ids(self._ids, given, self.name, noun)):
            return self._joined(given), everyone
        places, rows = joined
        if np.array_equal(rows, np.arange(given.n_obs)):
            return given, places
        return given[rows].copy(), places

    def _outlines(self, places: Ints) -> list[Any] | None:
        """Vertices as drawn, or the true polygon behind them, whose centre then becomes the cell's."""
        if self._shapes is None:
            return None
        outlines = [self._shapes[place] for place in places]
        if self._ids is not None:
            polygons = true_polygons(self._metadata, self._ids[places], outlines)
            known = np.flatnonzero(shapely.area(polygons) > 0)
            self.centres[known, -2:] = shapely.get_coordinates(shapely.centroid(polygons[known]))
            for cell in known:
                outlines[cell] = polygons[cell]
        return outlines

    def _joined(self, cells: AnnData) -> AnnData:
        """On an id that the points and the table both have; else row by row."""
        joins = [
            (ids, cells.obs_names)
            for name, ids in self._features.items()
            if ID_HEADING.fullmatch(heading(str(name)))
        ]
        lacking = None
        for ours, theirs in joins:
            rows = find_rows(as_text(ours), as_text(theirs))
            if len(rows) == len(self.centres) == len(set(rows[rows >= 0].tolist())):
                return cells if np.array_equal(rows, np.arange(cells.n_obs)) else cells[rows].copy()
            if 0 < (rows < 0).sum() < len(rows):
                lacking = as_text(ours)[rows < 0]
        if cells.n_obs != len(self.centres):
            raise InputError(
                f"{self.name} has {len(self.centres):,} points and its table {cells.n_obs:,} rows. "
                "Remove the points that have no row, or open the file again."
            )
        if lacking is not None:
            raise InputError(
                f"The table lacks {counted(len(lacking), 'point')} of {self.name} ({listed(lacking)}). Add their rows."
            )
        return cells

    def _from_features(self) -> AnnData:
        features = self._features.set_axis(pd.RangeIndex(len(self._features)).astype(str))
        cells = cells_from_features(features, self.name, self._metadata.get("roles"))
        if cells is None and has_labels(features):
            return AnnData(np.empty((len(features), 0)), features.rename(columns=str))
        if cells is None:
            raise InputError(
                f"{self.name} has no measurements. Give it numeric features, or put an AnnData in its "
                'metadata["adata"].'
            )
        return cells

    def new_layers(self, rendered: Any) -> list[Layer]:
        outlined = len(self.centres) <= MOST_OUTLINED
        layer = Points(
            self.centres,
            size=self._drawn_sizes,
            border_width=0.12 * outlined,  # which hides the border of the spots under it
            canvas_size_limits=(3, 10000),
            antialiasing=0.5 * outlined,
            blending="translucent_no_depth",
            **self.map_placement(),
        )
        return [layer]

    def paint(self, layers: list[Layer], shown: Map, rendered: Any) -> None:
        (layer,) = layers
        names = np.array([*(name for name, _ in shown.classes), ""], object)
        neutral = np.array([*(one in NEUTRAL for one in shown.classes), True])[shown.codes]
        values = np.where(neutral, np.nan, shown.codes) if shown.values is None else shown.values
        cell_names = self.tissue().cells.obs_names.to_numpy(object)
        layer.features = pd.DataFrame({"cell": cell_names, "value": values, "class": names[shown.codes]})
        alone = np.isin(shown.codes, [code for code, one in enumerate(shown.classes) if one == ALONE])
        if alone.any() or layer.metadata.get("crosses"):
            layer.symbol, layer.metadata["crosses"] = np.where(alone, "x", "disc"), bool(alone.any())
        if not layer.visible:
            layer.visible = True

    def mark(self, layer: Layer | None, rendered: Any, colour: str) -> Layer:
        if layer is None:
            layer = Points(
                ndim=self.centres.shape[1],
                face_color="transparent",
                border_width=0.25,
                canvas_size_limits=(5, 10000),
                blending="translucent_no_depth",
                **self.map_placement(),
            )
        # napari 0.9 ignores `shown` unless some axis is sliced.
        layer.data = self.centres[rendered]
        if rendered.any():
            layer.size, layer.border_color = 1.15 * self._drawn_sizes[rendered], colour
        return layer

    def sizes_of(self, rows: Ints) -> Floats:
        return np.asarray(self._drawn_sizes[rows])

    def ground(self) -> dict[str, Any]:
        return {"centres": self.centres, "sizes": self.sizes}

    def index_cells(self) -> None:
        _ = self._tree

    def cell_at(self, world_position: Any) -> int | None:
        distance, cell = self._tree.query(self.layer.world_to_data(world_position))
        return int(cell) if distance <= self._drawn_sizes[cell] / 2 else None

    @cached_property
    def _drawn_sizes(self) -> Floats:
        """Many small spots grow until they touch, or the stain between them would tint their colours."""
        if self.centres.shape[1] != 2 or not MOST_OUTLINED < len(self.centres) <= MOST_POINTS:
            return self.sizes
        return np.maximum(self.sizes, typical_spacing(self.centres))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres, balanced_tree=False)


def _touching(outlines: list[Any], matrix: Floats, snap: float) -> Graph:
    """Polygons and arrays of vertices, in the layer's coordinates."""
    if not any(isinstance(one, shapely.Geometry) for one in outlines):
        return contiguity_graph([(one @ matrix)[:, -2:] for one in outlines], snap)
    shapes = [_as_geometry(one) for one in outlines]
    return contiguity_graph(shapely.transform(shapes, lambda places: places @ matrix[-2:, -2:]), snap)


def _as_geometry(outline: Any) -> shapely.Geometry:
    if isinstance(outline, shapely.Geometry):
        return outline
    if len(outline) < 3:
        return shapely.LineString(outline[:, -2:])
    return shapely.Polygon(outline[:, -2:])
