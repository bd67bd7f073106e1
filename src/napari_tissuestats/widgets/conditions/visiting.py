"""Going to a subject's samples, one after another."""

import numpy as np
from napari.components import ViewerModel

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.layers.drawing.resampling import transformed
from napari_tissuestats.layers.sources.source import Source

_FILLED = 0.84
"""Of the canvas, which leaves room for the sample's name."""


class Turns:
    """Each further click on a dot means its subject's next sample."""

    def __init__(self) -> None:
        self._unit: tuple[str, str] | None = None
        self._clicks = 0

    def take(self, subject: str, condition: str, names: list[str]) -> tuple[int, str]:
        """The position among the samples' `names`, and a sentence that says which it is."""
        self._clicks = self._clicks + 1 if self._unit == (subject, condition) else 0
        self._unit = subject, condition
        turn = self._clicks % len(names)
        said = f"{subject} ({condition}): sample “{names[turn]}”"
        if len(names) > 1:
            said += f", {turn + 1} of {len(names)}. Click the dot again for the next"
        return turn, f"{said}."


def frame_rows(viewer: ViewerModel, source: Source, rows: Ints) -> None:
    """Fill the canvas with these cells of the layer."""
    world = transformed(source.centres[rows], source.to_world)
    if world.shape[1] > 2:
        viewer.dims.set_point(viewer.dims.ndim - 3, float(np.median(world[:, -3])))
    low = np.nanmin(world[:, -2:], axis=0)
    high = np.nanmax(world[:, -2:], axis=0)
    camera = viewer.scene.camera
    camera.center = tuple((low + high) / 2)
    if (high > low).all():
        camera.zoom = _FILLED * np.min(np.divide(viewer.canvas.size, high - low))
