"""The dock's runs: starting them, and keeping the last of each tab for the whole tissue and for each region."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from napari_tissuestats.analysis.chaining import study_for
from napari_tissuestats.analysis.runs import (
    Run,
    columns_made_by,
    run_analysis,
    run_in_region,
    with_samples_apart,
)
from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.study_tracker import Inputs, StudyTracker

WHOLE = 0
"""The scope of a run on every cell. Any other is a region's key."""


@dataclass(frozen=True)
class Finished:
    inputs: Inputs
    run: Run
    whole: Study
    asked: Settings
    """What the tab's options came to. After reopening, the run's own may hold more than the tab can show."""
    content: Any = None
    """Of the region's sketch."""

    def has_cells_of(self, study: Study) -> bool:
        """Whatever the quality limits of either."""
        return self.whole.whole.same_as(study.whole)


class Runs(QObject):
    done = Signal(object, int)
    """The tab, and the scope."""
    computing_changed = Signal()

    def __init__(self, follower: StudyTracker, tracker: RegionTracker, parent: QObject) -> None:
        super().__init__(parent)
        self._follower, self._tracker = follower, tracker
        self.worker = Worker(self)
        self._by_layer: dict[Any, dict[tuple[Tab, int], Finished]] = {}
        self._computing: tuple[Tab, int] | None = None
        self._running: Inputs | None = None
        self.worker.busy_changed.connect(self._on_busy)
        follower.made_columns = self._made_columns

    @property
    def finished(self) -> dict[tuple[Tab, int], Finished]:
        """Of the current layer of cells."""
        return self._by_layer.setdefault(self._follower.layer_id, {})

    @property
    def computing(self) -> tuple[Tab, int] | None:
        """A run goes on while the user looks at another section."""
        return self._computing if self._running and self._is_current(self._running) else None

    def runs_of(self, layer: Layer) -> list[Run]:
        return [one.run for one in self._by_layer.get(layer.unique_id, {}).values()]

    def _is_current(self, inputs: Inputs) -> bool:
        return bool(inputs.source.layer.unique_id == self._follower.layer_id)

    def start(self, tab: Tab, scope: int) -> None:
        inputs, known, sketch = self._follower.inputs, self._follower.study, self._tracker.sketches.get(scope)
        if inputs is None:
            return
        if scope != WHOLE and sketch is None:
            raise InputError("That region is gone. Draw another, or run on the whole tissue.")
        settings, width = tab.settings(), self._tracker.settings().width if sketch else None

        makers = self._makers()

        def work() -> Finished:
            study = known or inputs.prepare()
            study = study.with_columns(_columns_for(study, makers))
            if sketch is None:
                return Finished(inputs, run_analysis(study, settings), study, settings)
            run = run_in_region(study, settings, sketch.region(inputs.source, width))
            return Finished(inputs, run, study, settings, sketch.content)

        self._follower.stop()
        self._start(inputs, work, tab, scope)

    def split(self, tab: Tab, scope: int) -> None:
        finished = self.finished[tab, scope]
        self._start(
            finished.inputs, lambda: replace(finished, run=with_samples_apart(finished.run)), tab, scope
        )

    def _start(self, inputs: Inputs, work: Callable[[], Finished], tab: Tab, scope: int) -> None:
        self.worker.start(work, partial(self._keep, tab, scope))
        self._running = inputs
        self._computing = tab, scope
        self.computing_changed.emit()

    def _on_busy(self, busy: bool) -> None:
        """The worker also reads and saves files, which a layer's removal must not stop."""
        if not busy:
            self._running = self._computing = None
            self.computing_changed.emit()

    def _keep(self, tab: Tab, scope: int, finished: Finished) -> None:
        self._by_layer.setdefault(finished.inputs.source.layer.unique_id, {})[tab, scope] = finished
        self._computing = None
        if self._is_current(finished.inputs):
            self._follower.adopt(finished.inputs, finished.whole)
            self.done.emit(tab, scope)

    def _makers(self) -> list[Finished]:
        return [one for one in self.finished.values() if one.run.result.columns]

    def _made_columns(self, study: Study) -> dict[str, MadeColumn]:
        return _columns_for(study, self._makers())

    def scopes(self, tab: Tab) -> dict[int, str]:
        """Those that the tab has results for, by name."""
        sketches, names = self._tracker.sketches, {}
        for (own, scope), finished in self.finished.items():
            if own is tab:
                region = sketches.get(scope) or finished.run.region
                names[scope] = "Whole tissue" if region is None else region.name
        return dict(sorted(names.items(), key=lambda item: item[0] != WHOLE))

    def forget(self, layer: Layer) -> bool:
        """What was made of a layer that is gone. True if there was any."""
        if self._running is not None and self._running.source.lies_on(layer):
            self.worker.cancel()
        return bool(self._by_layer.pop(layer.unique_id, None))

    def staleness(self, tab: Tab, scope: int, level: float | None) -> str:
        """Empty if the result is what a new run would give."""
        finished, sketch = self.finished[tab, scope], self._tracker.sketches.get(scope)
        try:
            changed = tab.outdates(finished.asked) or level not in (None, tab.level)
        except InputError:
            changed = True
        changed = changed or self._has_other_inputs(finished)
        if scope == WHOLE:
            return "Stale: the cells or the options have changed. Press Run." if changed else ""
        if sketch is None:
            return "This region has been deleted. These results are of the cells that it held."
        changed = changed or sketch.content is not finished.content
        return (
            "Stale: the region, the cells or the options have changed. Analyse it again." if changed else ""
        )

    def _has_other_inputs(self, finished: Finished) -> bool:
        """Other cells, study's options or made columns. Clusters do not go stale by being allowed for."""
        inputs, study = self._follower.inputs, self._follower.study
        if inputs is None or study is None:
            return finished.inputs != inputs
        try:
            now = study_for(study, finished.run.settings)
        except InputError:
            return True
        earlier = replace(
            finished.inputs, settings=replace(finished.inputs.settings, within=inputs.settings.within)
        )
        if earlier != inputs or now.within != finished.run.study.within:
            return True
        made = now.tissue.made
        if (region := finished.run.region) is not None:
            rows = np.flatnonzero(region.inside)
            made = {name: column.subset(rows) for name, column in now.whole.made.items()}
        return made != finished.run.study.tissue.made


def _columns_for(study: Study, makers: list[Finished]) -> dict[str, MadeColumn]:
    return columns_made_by(one.run for one in makers if one.has_cells_of(study))
