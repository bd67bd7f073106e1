"""Every region of a section, kept in step with the Shapes and Labels layers that they are drawn in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes
from napari.utils.color import ColorValue

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.geojson import MOST_REGIONS
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.regions.drawn_regions import (
    LINES,
    CellSketch,
    PaintSketch,
    ShapeSketch,
    Sketch,
)
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, Source, has_table, world_matrix

# Those of the maps' palette that show on H&E, on black and on a map.
_COLOURS = (pictures.YELLOW, pictures.GREEN, pictures.SKY, pictures.ORANGE, "#cc79a7", "#44aa99")
_PAINT_PIXELS = 2000
_LARGEST_PAINTING = 2**28


@dataclass
class _Drawn:
    """A Shapes layer as last seen, and the region that each of its shapes belongs to."""

    shapes: list[tuple[str, Floats]] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)


class RegionLayers:
    def __init__(self, viewer: ViewerModel, layers: Callable[[], list[Layer]]) -> None:
        """`layers` gives those of the section."""
        self._viewer = viewer
        self.layers = layers
        self._keys = count(1)
        self.sketches: dict[int, Sketch] = {}
        self._drawn: dict[Any, _Drawn] = {}
        self.painted: dict[Any, dict[int, int]] = {}
        """By layer id: the region of each label."""
        self.refusals: dict[Any, str] = {}
        """By layer id: why a user's shapes are not regions."""

    @property
    def showing_shapes(self) -> bool:
        return any(layer.visible and layer.unique_id in self._drawn for layer in self.layers())

    def add_cells(
        self, source: Source, cells: Region, colour: str | None = None, key: int | None = None
    ) -> int:
        """With `key`, in place of that region."""
        key = key or next(self._keys)
        self.sketches.pop(key, None)
        name, colour = self._free(cells.name), colour or self._next_colour()
        self.sketches[key] = CellSketch(
            name, colour, cells, source.layer.unique_id, source.tissue().cells.obs_names
        )
        return key

    def add_shapes(
        self, source: Source, regions: Iterable[tuple[str, str | None, list[tuple[str, Floats]]]]
    ) -> int:
        """Each is a name, a colour and shapes in the world. Returns the first one's key."""
        layer, keys = self.own_shapes(source), []
        drawn, to_data = self._drawn.setdefault(layer.unique_id, _Drawn()), np.linalg.inv(world_matrix(layer))
        added = []
        for name, colour, shapes in regions:
            keys.append(key := next(self._keys))
            self.sketches[key] = ShapeSketch(self._free(name), colour or self._next_colour(), ())
            drawn.owners += [key] * len(shapes)
            added += shapes
        lead = np.array(self._viewer.dims.point[-layer.ndim :])
        vertices = [
            np.hstack([np.tile(lead[: layer.ndim - one.shape[1]], (len(one), 1)), one]) for _, one in added
        ]
        with layer.events.blocker_all():
            layer.add([transformed(one, to_data) for one in vertices], shape_type=[kind for kind, _ in added])
        drawn.shapes = [("", np.empty(0))] * len(drawn.owners)
        self.read_shapes(layer)
        self.restyle(layer)
        return keys[0]

    def own_shapes(self, source: Source) -> Shapes:
        layer = self._own(Shapes)
        if layer is None:
            ndim = source.layer.ndim if source.framed else 2
            low, high = self._extent(source)
            layer = Shapes(
                ndim=ndim,
                name="Regions",
                features={"name": np.empty(0, object)},
                feature_defaults={"name": ""},
                text={"string": "{name}", "size": 9, "anchor": "upper_left"},
                edge_width=float((high - low).max() / 150),
                edge_color=self._next_colour(),
                face_color="#ffffff18",
                opacity=1,
                blending="translucent_no_depth",
                units=source.layer.units[-ndim:],
                metadata={FOR_REGIONS: True},
            )
            self._viewer.add_layer(layer)
        return layer

    def own_labels(self, source: Source) -> Labels:
        """Ready to paint a new region."""
        layer = self._own(Labels)
        if layer is None:
            low, high = self._extent(source)
            pixel = (high - low).max() * 1.1 / _PAINT_PIXELS
            layer = Labels(
                np.zeros(((high - low) / pixel).astype(int) + _PAINT_PIXELS // 11, np.uint8),
                name="Painted regions",
                scale=(pixel, pixel),
                translate=low - pixel * _PAINT_PIXELS / 22,
                units=source.layer.units[-2:],
                opacity=0.5,
                metadata={FOR_REGIONS: True},
            )
            layer.brush_size = _PAINT_PIXELS // 20
            self._viewer.add_layer(layer)
        layer.selected_label = int(layer.data.max()) % 255 + 1
        return layer

    def read_shapes(self, layer: Shapes) -> int | None:
        """The key of a region that is new or has moved; 0 if one only went; None if nothing changed."""
        if MADE_BY_US in layer.metadata or has_table(layer):
            return None
        if FOR_REGIONS not in layer.metadata and layer.nshapes > MOST_REGIONS:
            return self._refuse(layer)
        was_refused = self.refusals.pop(layer.unique_id, None) is not None
        to_world, kinds = world_matrix(layer), list(layer.shape_type)
        if (
            kinds
            and layer.mode in ("add_polygon", "add_polygon_lasso")
            and len(kinds) > self._n_finished(layer)
        ):
            kinds[-1] = "polygon"  # it starts as a path
        shapes = [(kind, transformed(one, to_world)) for kind, one in zip(kinds, layer.data, strict=True)]
        before = self._drawn.get(layer.unique_id, _Drawn())
        places = _places_before(shapes, before.shapes)
        owners: list[int] = []
        for number, place in enumerate(places):
            owners.append(
                self._new_owner(layer, number, kinds[number], owners)
                if place is None
                else before.owners[place]
            )
        moved = [
            key
            for key, place, shape in zip(owners, places, shapes, strict=True)
            if place is None
            or not _same(shape, before.shapes[place])
            or owners.count(key) != before.owners.count(key)
        ]
        self._drawn[layer.unique_id] = _Drawn(shapes, owners)
        for key in set(moved):
            own = tuple(shape for shape, owner in zip(shapes, owners, strict=True) if owner == key)
            self.sketches[key] = ShapeSketch(self.sketches[key].name, self.sketches[key].colour, own)
        for key in (gone := set(before.owners) - set(owners)):
            del self.sketches[key]
        return moved[0] if moved else 0 if gone or was_refused else None

    def read_labels(self, layer: Labels) -> int:
        """The key of the region being painted, or else of the first; 0 if there is none."""
        if layer.multiscale or layer.data.size > _LARGEST_PAINTING:
            raise InputError(
                f"{layer.name} is too large to serve as regions. Paint in a new layer, with Draw > Paint."
            )
        pixels = np.array(layer.data)
        labels = np.sort(pd.unique(pixels[pixels != 0])).tolist()
        if len(labels) > MOST_REGIONS:
            raise InputError(
                f"{layer.name} has {len(labels):,} labels, too many for regions. Choose another layer."
            )
        before, keys, to_world = self.painted.get(layer.unique_id, {}), {}, world_matrix(layer)
        for label in labels:
            keys[label] = key = before.get(label) or next(self._keys)
            known = self.sketches.get(key)
            name = known.name if known else self._free(f"{layer.name} {label}")
            colour = known.colour if known else _hex(layer.get_color(label))
            self.sketches[key] = PaintSketch(name, colour, pixels, label, to_world)
        for label in set(before) - set(keys):
            del self.sketches[before[label]]
        self.painted[layer.unique_id] = keys
        return keys.get(layer.selected_label, next(iter(keys.values()), 0))

    def forget(self, layer: Layer) -> bool:
        keys = {
            *self._drawn.pop(layer.unique_id, _Drawn()).owners,
            *self.painted.pop(layer.unique_id, {}).values(),
            *(
                key
                for key, one in self.sketches.items()
                if isinstance(one, CellSketch) and one.layer_id == layer.unique_id
            ),
        }
        for key in keys:
            del self.sketches[key]
        return self.refusals.pop(layer.unique_id, None) is not None or bool(keys)

    def change(self, key: int, name: str | None = None, colour: str | None = None) -> None:
        sketch = self.sketches[key]
        name = sketch.name if name in (None, "", sketch.name) else self._free(str(name))
        self.sketches[key] = replace(sketch, name=name, colour=colour or sketch.colour)
        if (layer := self._own(Shapes)) is not None:
            self.restyle(layer)

    def remove(self, key: int) -> None:
        """A user's own layer is never changed, so its regions go only with their shapes."""
        for layer in self.layers():
            shapes = np.flatnonzero(np.equal(self._drawn.get(layer.unique_id, _Drawn()).owners, key)).tolist()
            labels = [label for label, own in self.painted.get(layer.unique_id, {}).items() if own == key]
            if (shapes or labels) and FOR_REGIONS not in layer.metadata:
                raise InputError(
                    f"{self.sketches[key].name} is drawn in your layer {layer.name}. Delete it there."
                )
            if shapes:
                layer.selected_data = set(shapes)
                layer.remove_selected()
            elif labels:
                layer.data = np.where(layer.data == labels[0], 0, layer.data).astype(layer.data.dtype)
        self.sketches.pop(key, None)

    def restyle(self, layer: Shapes) -> None:
        """Names and colours, in our own layer only."""
        sketches = [self.sketches[key] for key in self._drawn.get(layer.unique_id, _Drawn()).owners]
        if FOR_REGIONS in layer.metadata and len(sketches) == layer.nshapes > 0:
            layer.features = {"name": np.array([sketch.name for sketch in sketches], object)}
            layer.edge_color = [sketch.colour for sketch in sketches]
            layer.text.color = [sketch.colour for sketch in sketches]
            layer.refresh_text()

    def start_shape(self, layer: Shapes) -> None:
        layer.selected_data = set()
        layer.current_edge_color, layer.feature_defaults = self._next_colour(), {"name": ""}

    def _refuse(self, layer: Shapes) -> int | None:
        """So many shapes are most likely outlines of cells."""
        if layer.unique_id in self.refusals:
            return None
        self.forget(layer)
        self.refusals[layer.unique_id] = (
            f"{layer.name} has over {MOST_REGIONS} shapes, too many for regions. Put fewer in a layer of their own."
        )
        return 0

    def _n_finished(self, layer: Shapes) -> int:
        """A line that was there before the polygon tool was taken up stays a line."""
        shapes = self._drawn.get(layer.unique_id, _Drawn()).shapes
        return len(shapes) - (bool(shapes) and shapes[-1][0] == "polygon")

    def _new_owner(self, layer: Shapes, number: int, kind: str, earlier: list[int]) -> int:
        ours, given = FOR_REGIONS in layer.metadata, layer.features.get("name", pd.Series()).tolist()
        name = "" if ours or number >= len(given) or pd.isna(given[number]) else str(given[number])
        if name and kind not in LINES and given.index(given[number]) < number:
            return earlier[given.index(given[number])]
        noun = "Line" if kind in LINES else "Region"
        numbered = next(one for n in count(1) if (one := f"{noun} {n}") == self._free(one))
        key, colour = next(self._keys), self._next_colour() if ours else _hex(layer.edge_color[number])
        self.sketches[key] = ShapeSketch(self._free(name or numbered), colour, ())
        return key

    def _free(self, name: str) -> str:
        taken = {sketch.name for sketch in self.sketches.values()}
        return next(one for n in count(1) if (one := name if n == 1 else f"{name} ({n})") not in taken)

    def _next_colour(self) -> str:
        used = [sketch.colour for sketch in self.sketches.values()]
        return min(_COLOURS, key=used.count)

    def _own(self, kind: Any) -> Any:
        ours = (layer for layer in self.layers() if isinstance(layer, kind) and FOR_REGIONS in layer.metadata)
        return next(ours, None)

    def _extent(self, source: Source) -> Floats:
        return np.asarray(self._viewer.layers.get_extent([source.layer]).world[:, -2:])


def _places_before(shapes: list[tuple[str, Floats]], before: list[tuple[str, Floats]]) -> list[int | None]:
    """Shapes have no ids. New ones come last, and deleting some leaves the others as they were."""
    if len(shapes) >= len(before):
        return [*range(len(before)), *[None] * (len(shapes) - len(before))]
    left = list(range(len(before)))
    places = []
    for shape in shapes:
        places.append(place := next((one for one in left if _same(shape, before[one])), None))
        left = [one for one in left if one != place]
    return places


def _same(first: tuple[str, Floats], second: tuple[str, Floats]) -> bool:
    return first[0] == second[0] and np.array_equal(first[1], second[1])


def _hex(colour: Any) -> str:
    return f"#{bytes((ColorValue(colour)[:3] * 255).round().astype(np.uint8)).hex()}"
