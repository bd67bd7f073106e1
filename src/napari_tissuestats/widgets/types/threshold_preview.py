"""The map that follows a gate's threshold, over its marker's channel."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject

from napari_tissuestats.analysis.gates.editing import threshold_map
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.layers.maps.marker_channel import MarkerChannel, Plane
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.stats.grouping.gate_rules import Gate, Limit
from napari_tissuestats.stats.grouping.gates import marker_values
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.results.presenter import Presenter


def values_of(study: Study, marker: str, needed_by: str) -> Floats:
    """Kept with the study, since a drag asks for them many times."""
    return study.plain.step(
        f"values of {marker}", None, partial(marker_values, study.values, marker, needed_by)
    )


class ThresholdPreview(QObject):
    def __init__(self, viewer: Viewer, presenter: Presenter, parent: QObject) -> None:
        super().__init__(parent)
        self._presenter = presenter
        self.channel = MarkerChannel(viewer)
        self.worker = Worker(self, "Drawing the map")
        self._planes: list[str] = []
        self._drawn: Any = None
        presenter.display.changed.connect(self._on_map)

    @property
    def is_shown(self) -> bool:
        return self._drawn is not None or self.worker.busy

    def show(
        self,
        source: Source,
        study: Study,
        gates: Sequence[Gate],
        place: int,
        limit: Limit,
        planes: Sequence[Plane],
    ) -> None:
        def render() -> Any:
            values = {limit.marker: values_of(study, limit.marker, "The histogram")}
            for gate in gates[: place + 1]:
                needed_by = f"The gate {gate.name!r}"
                values |= {one.marker: values_of(study, one.marker, needed_by) for one in gate.limits}
            shown = threshold_map(gates, place, limit, values, over_channel=bool(planes))
            if study.kept.left_out:
                shown = shown.among(study.kept.rows, len(study.kept.inside))
            return source, Picture(shown), source.render(shown)

        self._presenter.leave_row()
        self.worker.start(render, partial(self._on_drawn, planes), interrupt=False)

    def stop(self) -> None:
        self.worker.cancel()
        self._forget()

    def _forget(self) -> None:
        self._drawn = None
        self._planes = []
        self.channel.remove()

    def _on_drawn(self, planes: Sequence[Plane], drawn: Any) -> None:
        self._drawn = drawn
        self._presenter.show_other_map(drawn)
        layers = self.channel.layers
        if (names := [plane.name for plane in planes]) != self._planes:
            self._planes = names
            layers = [plane.new_layer() for plane in planes]
        self.channel.show(layers, under=self._presenter.display.layers[0])

    def _on_map(self) -> None:
        """The channel goes as soon as another map takes the place of this one."""
        if self._drawn is not None and self._presenter.display.shown is not self._drawn[1].map:
            self._forget()
