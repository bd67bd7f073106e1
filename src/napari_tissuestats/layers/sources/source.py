"""A user's layer as a source of cells, and as the ground that maps are drawn on. It is only ever read."""

import copy
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from napari.layers import Layer

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.left_out import tell_of_off_tissue
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.sources.label_table import rows_of_layer

MADE_BY_US = "tissuestats"
"""The metadata key that marks a layer of ours. On a map's layers it holds the `Map`."""
FOR_REGIONS = "tissuestats_regions"
"""The metadata key that marks a layer that we made for the user to draw regions in."""


class Source:
    """A layer as it was at one moment. `tissue` and `render` are slow, and safe off the window's thread."""

    centres: Floats
    """Each cell's place in the layer's own coordinates, once `tissue` has run."""
    framed: bool | None = False
    """Its first axis counts samples, and is no direction in space."""

    has_unlisted = False
    """Whether the layer has labels without a row, once `tissue` has run."""
    pixel_size: float | None = None
    """The µm of a step along the layer's last axis, if the user gave it in place of the layer's own scale."""

    def __init__(self, layer: Layer) -> None:
        self.layer, self.name, self.unit = layer, layer.name, unit_of(layer)
        self.to_world = world_matrix(layer)
        self.steps = self.to_world[:-1, :-1].T
        self.centres = np.empty((0, layer.ndim))
        self.notices: list[str] = list(layer.metadata.get("notices", ()))
        self._metadata = dict(layer.metadata)
        self._tissue: Tissue | None = None
        self._lock = threading.Lock()

    def tissue(self) -> Tissue:
        with self._lock:
            if self._tissue is None:
                with collect_notices() as notices:
                    tissue = self._read()
                    tell_of_off_tissue(tissue.cells)
                if self.pixel_size is not None:
                    tissue = replace(tissue, scale=tissue.scale * self.stretch, unit="µm")
                drawn = self._to_places(self.centres)
                moved = not np.allclose(drawn, tissue.positions, rtol=0, atol=1e-9 * np.abs(drawn).max())
                self._tissue = replace(tissue, drawn=drawn) if moved else tissue
                self.notices += notices
            return self._tissue

    @property
    def stretch(self) -> float:
        """The tissue's units in one of the world's."""
        if self.pixel_size is None:
            return 1.0
        return self.pixel_size / float(np.linalg.norm(self.steps[-1]))

    @property
    def rows_in_layer(self) -> Ints:
        """Each cell's number among the layer's points, some of which may have no row in the table."""
        return np.arange(len(self.centres))

    def lies_on(self, layer: Layer) -> bool:
        return bool(self.layer.unique_id == layer.unique_id)

    def given_table(self) -> AnnData | None:
        """The layer's AnnData, or its rows of a table in the store that napari-spatialdata opened it from."""
        given, name = self._metadata.get("adata"), self._metadata.get("name", self.name)
        if isinstance(given, AnnData) and (given.n_vars or "sdata" not in self._metadata):
            return rows_of_layer(given, {self.name, name})
        for table in getattr(self._metadata.get("sdata"), "tables", {}).values():
            if name in np.atleast_1d(table.uns.get("spatialdata_attrs", {}).get("region", ())):
                return rows_of_layer(table, {name})
        return None

    def fitted(self, cells: AnnData) -> AnnData:
        """`cells` if they can be this layer's table; an error if not."""
        trial = copy.copy(self)
        trial._metadata = {**self._metadata, "adata": cells}
        with collect_notices():
            trial._read()
        return cells

    def world_to_places(self, world: Floats) -> Floats:
        """To x, y[, z] as the tissue has them. Points with fewer axes than the layer lie on its first plane."""
        lacking = max(self.layer.ndim - world.shape[1], 0)
        world = np.hstack([np.tile(self.to_world[:lacking, -1], (len(world), 1)), world])[
            :, -self.layer.ndim :
        ]
        return self._to_places(transformed(world, np.linalg.inv(self.to_world)))

    def places_to_world(self, places: Floats) -> Floats:
        """From x, y to the world's last two axes."""
        origin, *steps = self.world_to_places(np.array([[0.0, 0], [1, 0], [0, 1]]))[:, :2]
        return np.asarray((places - origin) @ np.linalg.inv(steps - origin))

    def on_frame_of(self, world: Floats) -> Bools:
        """All cells, unless the point lies on one of several frames."""
        if not self.framed or len(world) < 3:
            return np.ones(len(self.centres), bool)
        frame = transformed(world[None, -3:], np.linalg.inv(self.to_world))[0, 0]
        return np.asarray(self.centres[:, 0] == round(frame))

    def sizes_of(self, rows: Ints) -> Floats:
        """About each cell's width, in the layer's own coordinates."""
        tissue = self.tissue()
        spacing = tissue.spacing * tissue.scale / self.stretch
        return np.full(len(rows), 0.8 * spacing / np.linalg.norm(self.steps[-1]))

    def map_placement(self) -> dict[str, Any]:
        return placement(self.layer)

    def ground(self) -> dict[str, Any]:
        """The arrays that rebuild this layer, where the cells alone do not."""
        return {}

    def render_marks(self, chosen: Bools) -> Any:
        return chosen

    def mark(self, layer: Layer | None, rendered: Any, colour: str) -> Layer:
        """The layer that picks out some cells: this one changed, or a new one."""
        raise NotImplementedError

    def _to_places(self, data: Floats) -> Floats:
        axes = data.shape[1] - bool(self.framed)
        return swap_axes(data[:, -axes:] @ split_zoom(self.steps[-axes:, -axes:])[0])

    def _read(self) -> Tissue:
        raise NotImplementedError

    def render(self, shown: Map) -> Any:
        """The slow part of painting, if there is one."""

    def new_layers(self, rendered: Any) -> list[Layer]:
        raise NotImplementedError

    def paint(self, layers: list[Layer], shown: Map, rendered: Any) -> None:
        """Give the layers the map's values and classes. `colour_layer` then colours them."""
        raise NotImplementedError

    def index_cells(self) -> None:
        """The slow part of `cell_at`, done ahead and off the window's thread."""

    def cell_at(self, world_position: Any) -> int | None:
        raise NotImplementedError


def has_table(layer: Layer) -> bool:
    return layer.metadata.get("adata") is not None or bool(layer.metadata.get("table_names"))


def has_numbers(layer: Layer) -> bool:
    return has_table(layer) or (
        hasattr(layer, "features") and layer.features.select_dtypes("number").shape[1] > 1
    )


def world_matrix(layer: Layer) -> Floats:
    """From the layer's own coordinates to the world's, as one affine matrix."""
    origin, matrix = np.array(layer.data_to_world(np.zeros(layer.ndim))), np.eye(layer.ndim + 1)
    matrix[:-1] = np.column_stack(
        [*(layer.data_to_world(step) - origin for step in np.eye(layer.ndim)), origin]
    )
    return matrix


def split_zoom(steps: Floats) -> tuple[Floats, float]:
    """A matrix and a factor that together give world distances. For a plain zoom or turn, the matrix is 1."""
    lengths = np.linalg.svd(steps, compute_uv=False)
    if np.allclose(lengths, lengths[0], rtol=1e-9, atol=0):
        return np.eye(len(steps)), float(f"{lengths[0]:.12g}")
    return steps, 1.0


def unit_of(layer: Layer) -> str:
    unit = f"{layer.units[-1]:~P}".replace("\N{GREEK SMALL LETTER MU}", "µ")  # pint has used both
    return "" if unit in ("px", "pixel") else unit


def placement(layer: Layer) -> dict[str, Any]:
    """What makes a new layer lie exactly on this one."""
    names = ("scale", "translate", "rotate", "shear", "units")
    return {name: getattr(layer, name) for name in names} | {"affine": layer.affine.affine_matrix}


def cells_from_table(numbers: pd.DataFrame, obs: pd.DataFrame) -> AnnData:
    """`obs` has the cells' names as its index."""
    var = pd.DataFrame({"control": False}, index=numbers.columns.astype(str))
    return AnnData(numbers.to_numpy(np.float64, na_value=np.nan), obs.rename(columns=str), var)
