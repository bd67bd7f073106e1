"""What the viewer shows behind a map, and the regions on it, for a figure or a saved analysis."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.export.figure_options import SCREEN_MAP_PIXELS
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.regions.tracker import SELECTED
from napari_tissuestats.widgets.saving.dock_parts import DockParts

if TYPE_CHECKING:
    from napari_tissuestats.export.figures import Stage


def drawn_regions(dock: DockParts, source: Source) -> Callable[[], list[Region]]:
    """Not the selected cells, which last only until the next click."""
    sketches = [sketch for key, sketch in dock.tracker.sketches.items() if key != SELECTED]
    width = dock.region.band.value or None
    return lambda: [sketch.region(source, width) for sketch in sketches]


def stage_of(dock: DockParts, source: Source, zoomed: bool) -> Callable[..., "Stage"]:
    """The viewer is read now, and the function may be called on any thread, with the image's pixels."""
    from napari_tissuestats.layers.maps.figure_background import stage_maker  # which imports matplotlib

    viewer = dock.viewer
    seen = None
    if zoomed and viewer.dims.ndisplay == 2:
        camera = viewer.scene.camera
        seen = np.array(camera.center[-2:]) + np.outer([-0.5, 0.5], viewer.canvas.size) / camera.zoom
    make = stage_maker(
        source, dock.follower.membership.layers(), viewer.dims.point, seen, dock.display.image_look
    )
    regions = drawn_regions(dock, source) if dock.tracker.regions.showing_shapes else list
    return lambda pixels=SCREEN_MAP_PIXELS: make(regions(), pixels)
