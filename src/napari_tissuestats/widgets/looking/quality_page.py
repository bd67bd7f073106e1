"""The quality view: a histogram and a map of each measure, and the limits that leave cells out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QGridLayout, QPushButton, QWidget

from napari_tissuestats.analysis.looking.names import Name
from napari_tissuestats.analysis.quality.binning import Bins
from napari_tissuestats.analysis.quality.limits import FEWEST_KEPT, within_limits
from napari_tissuestats.analysis.quality.measures import TITLES, Measure, quality_measures
from napari_tissuestats.analysis.quality.settings import QualitySettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.forms.tab import Page
from napari_tissuestats.widgets.looking.limit_histogram import LimitHistogram

_Measured = tuple[Mapping[str, Measure], dict[str, Bins]]


class QualityPage(Page):
    def __init__(self) -> None:
        super().__init__(
            key="quality",
            title="Quality",
            question="Is the data sound, and what should be left out?",
            position=1,
        )
        self.more_button.hide()
        self.clear = QPushButton("Remove all limits")
        self.clear.hide()
        self.add(self.clear)
        self.pane = QWidget()
        self.histograms: dict[str, LimitHistogram] = {}
        """Made when first needed, since plots are slow to make."""
        self.worker = Worker(self, "Measuring the cells")
        self._grid = QGridLayout(self.pane)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._measures: Mapping[str, Measure] = {}
        self._measured: object = None
        """What the measures are of."""
        self._is_open = False

    def connect_dock(self, dock: Any) -> None:
        self._viewer = dock.viewer
        self._enlarged = dock.frame.enlarged
        self._cells = dock.cells
        self._follower = dock.follower
        self._colour_by = dock.looking.colour_by
        dock.frame.add_pane(self.pane)
        self.pane.hide()
        self.clear.clicked.connect(self._clear)
        self.worker.lasted.connect(self.text.say)
        self.worker.failed.connect(self._warn)
        dock.viewer.events.theme.connect(self._use_theme)
        dock.follower.changed.connect(self._on_study)
        self._colour_by.drawn.connect(self._mark_mapped)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self._is_open:
            self._is_open = True
            self._on_study()
            self._show_first_map()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if self.isHidden():  # itself, and not with its window
            self._is_open = False
            self.pane.hide()

    def _on_study(self) -> None:
        """The measures outlast a study that the limits have made impossible, so that these can be widened."""
        inputs = self._follower.inputs
        study = self._follower.study
        of = inputs and (inputs.source, inputs.settings.layer, inputs.settings.treat_as)
        if of != self._measured:
            self.worker.cancel()
            self._measures = {}
            self._measured = None
        if self._is_open and study is not None and self._measured is None:
            self._measured = of
            self.worker.start(partial(_measure, study), self._on_measured)
        self._show_limits()

    def _on_measured(self, measured: _Measured) -> None:
        self._measures, bins = measured
        for histogram in self.histograms.values():
            self._grid.removeWidget(histogram)
            histogram.hide()
        for number, (key, measure) in enumerate(self._measures.items()):
            histogram = self.histograms.get(key) or self._new_histogram(key)
            histogram.show_bins(bins[key], measure.caption)
            self._grid.addWidget(histogram, *divmod(number, 2))
            histogram.show()
        self._use_theme()
        self._mark_mapped()
        self._show_limits()
        if not self._colour_by.names:
            self._show_first_map()

    def _use_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        for histogram in self.histograms.values():
            histogram.use_colours(theme.background.as_hex(format="long"), theme.text.as_hex(format="long"))

    def _new_histogram(self, key: str) -> LimitHistogram:
        limits = [name for name in (f"min_{key}", f"max_{key}") if hasattr(QualitySettings, name)]
        histogram = self.histograms[key] = LimitHistogram(TITLES[key], limits, in_percent=key == "controls")
        self._enlarged.offer(histogram.plot)
        histogram.map_button.clicked.connect(partial(self._show_map, key))
        histogram.dragged.connect(self._on_dragged)
        histogram.limited.connect(partial(self._set_limit, key))
        histogram.refused.connect(self._warn)
        return histogram

    def _show_limits(self) -> None:
        limits = self._cells.limits
        self.pane.setVisible(self._is_open and bool(self._measures))
        self.clear.setVisible(bool(limits.given))
        for key in self._measures:
            self.histograms[key].show_limits(limits.given)
        self._count(limits)

    def _count(self, limits: QualitySettings) -> None:
        if not self._measures:
            is_known = self._measured is not None and not self.worker.busy
            self.text.say("These cells have no counts, intensities or areas to judge them by." * is_known)
            return
        n_cells = len(next(iter(self._measures.values())).values)
        kept = int(within_limits(self._measures, limits, n_cells).sum())
        if kept == n_cells:
            self.text.say(
                f"All {counted(n_cells, 'cell')} are analysed. Drag a line, or type a limit, to leave some out."
            )
            return
        share = f"{1 - kept / n_cells:.1%}"
        text = f"{n_cells - kept:,} of {counted(n_cells, 'cell')} ({share}) are left out of every analysis."
        self.text.say(text, warning=kept < FEWEST_KEPT)

    def _on_dragged(self, name: str, limit: float | None) -> None:
        self._count(replace(self._cells.limits, **{name: limit}))

    def _set_limit(self, key: str, name: str, limit: float | None) -> None:
        try:
            self._cells.set_limits(replace(self._cells.limits, **{name: limit}))
        except InputError as error:
            self._show_limits()
            self._warn(str(error))
            return
        self._show_limits()
        if not self._colour_by.names:
            self._show_map(key)

    def _clear(self) -> None:
        self._cells.set_limits(QualitySettings())

    def _warn(self, message: str) -> None:
        self.text.say(message, warning=True)

    def _show_first_map(self) -> None:
        is_mapped = any(name.kind == "quality" for name in self._colour_by.names)
        study = self._follower.study
        if self._is_open and study is not None and not is_mapped:
            for key in list(quality_measures(study.values))[:1]:
                self._show_map(key)

    def _show_map(self, key: str, *_: Any) -> None:
        self._colour_by.show_names([Name(TITLES[key], "quality", key)])
        self._mark_mapped()

    def _mark_mapped(self) -> None:
        mapped = [name.key for name in self._colour_by.names if name.kind == "quality"]
        for key, histogram in self.histograms.items():
            histogram.map_button.setChecked(key in mapped)


def _measure(study: Study) -> _Measured:
    measures = study.measures
    return measures, {key: Bins.of(measure.values) for key, measure in measures.items()}
