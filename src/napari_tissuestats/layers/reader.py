"""napari's reader and sample."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from napari.layers import Layer

from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import advising
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.images.pyramids import open_pyramid
from napari_tissuestats.io.left_out import unplaced
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.read import section_name
from napari_tissuestats.io.recognition.file_names import holds_positions
from napari_tissuestats.io.simulate import simulate
from napari_tissuestats.io.tables.position_columns import AmbiguousTable
from napari_tissuestats.layers.drawing.section_scene import LayerData, image_layer
from napari_tissuestats.layers.sources.section_layers import OVERVIEW, layers_of

QUESTION = "tissuestats_question"
"""The metadata key of a stand-in layer for a table that can be read in several ways, which the dock then asks about."""


def make_sample() -> list[LayerData]:
    return layers_of(simulate(), "synthetic tissue", origin=Origin())


def read_layers(paths: Sequence[Any], **options: Any) -> list[LayerData]:
    """Several paths become one study."""
    return layers_from(Origin.of(paths, options))


def layers_from(origin: Origin) -> list[LayerData]:
    paths = origin.paths
    name = section_name(paths[0]) if len(paths) == 1 else f"study of {len(paths)} sections"
    try:
        with collect_notices() as notices:
            cells = origin.read()
        _ask_about_unplaced(cells)
    except AmbiguousTable as question:
        style = {
            "name": f"{name} (open TissueStats to finish reading)",
            "metadata": {QUESTION: (question, paths, dict(origin.options))},
        }
        return [(np.empty((0, 2)), style, "points")]
    return layers_of(cells, name, notices, origin)


def _ask_about_unplaced(cells: AnnData) -> None:
    """A refusal would leave no layer, and so no way to its reading options."""
    lost = unplaced(cells)
    if lost.any() and not lost.all():
        answer = f"Leave out the {counted(lost.sum(), 'cell')} without a position"
        raise AmbiguousTable(
            "Some cells have no position.",
            {answer: {"drop_unplaced": True}},
            cells.obs.head().reset_index().rename(columns=str),
        )


def read_each(paths: Sequence[str]) -> list[LayerData]:
    """Each as a section of its own, but counts that come with their table of positions as one."""
    places = [path for path in paths if holds_positions(Path(path))]
    if len(paths) == 2 and len(places) == 1:
        return read_layers([path for path in paths if path not in places], coordinates=places[0])
    return [layer for path in paths for layer in read_layers([path])]


def read_photo(path: str) -> list[LayerData]:
    return [image_layer(open_pyramid(Path(path)), Path(path).stem)]


def read_for_napari(paths: Sequence[str]) -> list[LayerData | Layer]:
    """Small layers stay plain data, to which napari applies the keywords of `viewer.open`."""
    with advising(reader_in("window")):
        layers = read_layers(paths)
    return [Layer.create(*layer) if _is_slow_to_make(layer) else layer for layer in layers]


def _is_slow_to_make(layer: LayerData) -> bool:
    """The first labels compile napari's kernels."""
    _, style, kind = layer
    return kind == "labels" or OVERVIEW in style.get("metadata", {})
