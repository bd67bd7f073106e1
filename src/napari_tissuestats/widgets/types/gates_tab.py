"""The tab of gates: a marker's histogram with thresholds to drag, and the list of gates."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QComboBox, QMenu, QPushButton

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.gates import editing
from napari_tissuestats.analysis.quality.binning import Bins
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.layers.maps.marker_channel import Plane, channel_names, planes_of_marker, planes_with
from napari_tissuestats.stats.grouping.gate_rules import Gate, Limit, parse_gates
from napari_tissuestats.stats.grouping.gates import numeric_columns
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import add_action
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.looking.limit_histogram import LimitHistogram
from napari_tissuestats.widgets.types.editing_tab import EditingTab, NameEdit, menu_button, row_of
from napari_tissuestats.widgets.types.threshold_preview import ThresholdPreview, values_of

_NEW_GATE = "new gate"
_FIELDS = {"min": "low", "max": "high"}


class GatesTab(EditingTab):
    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis, "gates")
        self.gate = _narrow_box("The gate that the thresholds belong to. Type to rename it.")
        self.gate.setEditable(True)
        self.gate.setLineEdit(NameEdit())
        self.gate.setCompleter(None)
        self.gate.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.new_button = QPushButton("New", toolTip="Start another gate.")
        self.edit_button = menu_button(
            "Edit", "Undo, reorder or delete, and choose the image.", self._offer_edits
        )
        self.marker = _narrow_box("The marker or column whose histogram is shown.")
        self.positive = QPushButton("+", toolTip="Take the cells above a suggested threshold.")
        self.negative = QPushButton("−", toolTip="Take the cells below a suggested threshold.")
        self.histogram: LimitHistogram | None = None
        """Made when first needed, since plots are slow to make."""
        rows = (
            row_of(self.gate, self.new_button, self.edit_button, stretched=self.gate),
            row_of(self.marker, self.positive, self.negative, stretched=self.marker),
        )
        for place, row in enumerate(rows):
            self.layout().insertWidget(place, row)
        self._binner = Worker(self, "Reading the marker")
        self._study: Study | None = None
        self._binned: tuple[Study, str] | None = None
        self._place = 0
        """Of the chosen gate. After the last comes one that is still to be made."""
        self._chosen_planes: dict[str, str] = {}
        """By marker, where the user chose its channel."""
        self.gate.activated.connect(self._choose_gate)
        self.gate.lineEdit().returnPressed.connect(self._rename)
        self.new_button.clicked.connect(self._start_gate)
        self.marker.activated.connect(self._on_marker)
        self.positive.clicked.connect(partial(self._suggest, "low"))
        self.negative.clicked.connect(partial(self._suggest, "high"))
        self.changed.connect(self._show_gates)
        self._show_gates()

    def connect_dock(self, dock: Any) -> None:
        super().connect_dock(dock)
        self.preview = ThresholdPreview(dock.viewer, dock.presenter, self)
        for worker in (self._binner, self.preview.worker):
            worker.failed.connect(self._warn)
        dock.runs.done.connect(self._on_done)
        dock.run_button.clicked.connect(self.preview.stop)
        dock.follower.changed.connect(self._on_study)
        dock.viewer.events.theme.connect(self._use_theme)

    @property
    def busy(self) -> bool:
        return self._binner.busy or self.preview.worker.busy

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._on_study()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if self.isHidden() and self._study is not None:  # itself, and not with its window
            self.preview.stop()

    @property
    def _gates(self) -> tuple[Gate, ...]:
        return tuple(self.held.value())

    @property
    def _gate(self) -> Gate | None:
        return next(iter(self._gates[self._place :]), None)

    @property
    def _limit(self) -> Limit:
        return editing.limit_on(self._gate, self.marker.currentText())

    def _on_study(self) -> None:
        study = self._dock.follower.study
        study = study and study.plain
        if study is self._study or (study is not None and self.isHidden()):
            return
        self._study = study
        self._binned = None
        self._binner.cancel()
        self.preview.stop()
        if study is not None:
            genes = study.values.genes
            before = self.marker.currentText()
            self.marker.clear()
            names = sorted(genes.names[~genes.control], key=str.casefold)
            self.marker.addItems(list(dict.fromkeys([*names, *numeric_columns(study.values.obs)])))
            self.marker.setCurrentText(before)
            self._show_marker_of_gate()
            self._read_marker(with_map=not self._gates)
        self._show_gates()

    def _show_gates(self) -> None:
        self._place = min(self._place, len(self._gates))
        self.gate.clear()
        self.gate.addItems([*(gate.name for gate in self._gates), *[_NEW_GATE] * (self._gate is None)])
        self.gate.setCurrentIndex(self._place)
        self.gate.lineEdit().setCursorPosition(0)
        self.gate.lineEdit().setReadOnly(self._gate is None)
        self.new_button.setEnabled(self._gate is not None)
        is_ready = self._binned is not None
        for button in (self.positive, self.negative):
            button.setEnabled(is_ready)
        if self.histogram is not None:
            self.histogram.setEnabled(is_ready)
            bounds = {name: getattr(self._limit, field) for name, field in _FIELDS.items()}
            self.histogram.show_limits({name: one for name, one in bounds.items() if one is not None})
        self._say_how()

    def _say_how(self) -> None:
        said = []
        if self._binned is not None and self._limit == Limit(self._limit.marker):
            said.append("Drag the left line for positive cells, the right for negative.")
        if self._binned is not None and self._all_planes() and not self._planes():
            said.append("No image has this marker's name; choose one under Edit.")
        self.text.say(" ".join(said))

    def _choose_gate(self, place: int) -> None:
        self._place = place
        self._show_marker_of_gate()
        self._on_marker()

    def _start_gate(self) -> None:
        self._choose_gate(len(self._gates))

    def _show_marker_of_gate(self) -> None:
        if self._gate is not None and self._gate.limits and self._limit not in self._gate.limits:
            self.marker.setCurrentText(self._gate.limits[0].marker)

    def _on_marker(self) -> None:
        self._read_marker(with_map=True)
        self._show_gates()

    def _read_marker(self, *, with_map: bool) -> None:
        study = self._study
        marker = self.marker.currentText()
        self._binned = None
        if study is not None and marker:
            self._binner.start(
                lambda: Bins.of(values_of(study, marker, "The histogram"), of_marker=True),
                partial(self._on_binned, (study, marker), with_map),
            )

    def _on_binned(self, of: tuple[Study, str], with_map: bool, bins: Bins) -> None:
        self._binned = of
        (self.histogram or self._new_histogram()).show_bins(bins, "")
        self._show_gates()
        if with_map and not self.isHidden():
            self._show_map(self._limit)

    def _new_histogram(self) -> LimitHistogram:
        histogram = self.histogram = LimitHistogram("", list(_FIELDS))
        histogram.map_button.hide()
        histogram.plot.setToolTip(
            "The gate takes the cells between the lines. At an end, a line is no limit."
        )
        histogram.plot.hideAxis("left")
        histogram.setMaximumHeight(125)
        histogram.dragged.connect(self._on_dragged)
        histogram.limited.connect(self._on_limited)
        histogram.refused.connect(self._warn)
        self.layout().insertWidget(2, histogram)
        self._dock.frame.enlarged.offer(histogram.plot)
        self._use_theme()
        return histogram

    def _use_theme(self) -> None:
        if self.histogram is not None:
            theme = get_theme(self._dock.viewer.theme)
            self.histogram.use_colours(
                theme.background.as_hex(format="long"), theme.text.as_hex(format="long")
            )

    def _all_planes(self) -> list[Plane]:
        inputs = self._dock.follower.inputs
        return [] if inputs is None else planes_with(inputs.source.layer, self._dock.viewer.layers)

    def _planes(self) -> list[Plane]:
        marker = self.marker.currentText()
        return planes_of_marker(self._chosen_planes.get(marker, marker), self._all_planes())

    def _show_map(self, limit: Limit) -> None:
        inputs = self._dock.follower.inputs
        if inputs is not None and self._study is not None:
            self.preview.show(inputs.source, self._study, self._gates, self._place, limit, self._planes())

    def _limit_with(self, name: str, bound: float | None) -> Limit:
        if name == "min":
            return replace(self._limit, low=bound)
        return replace(self._limit, high=bound)

    def _on_dragged(self, name: str, bound: float | None) -> None:
        self._show_map(self._limit_with(name, bound))

    def _on_limited(self, name: str, bound: float | None) -> None:
        self._set_limit(self._limit_with(name, bound))

    def _suggest(self, field: str) -> None:
        if self.histogram is not None:
            threshold = editing.suggested_threshold(self.histogram.bins)
            self._set_limit(Limit(self._limit.marker, **{field: threshold}))

    def _set_limit(self, limit: Limit) -> None:
        try:
            gates = parse_gates(
                [asdict(gate) for gate in editing.with_limit(self._gates, self._place, limit)]
            )
        except InputError as error:
            self._show_gates()
            self._warn(str(error))
        else:
            if len(gates) < len(self._gates):
                self._place = len(gates)
            self._change(gates)
        self._show_map(self._limit)

    def _rename(self) -> None:
        if self._gate is not None:
            try:
                self._change(editing.renamed(self._gates, self._place, self.gate.currentText()))
            except InputError as error:
                self._warn(str(error))

    def _change(self, gates: tuple[Gate, ...], place: int | None = None) -> None:
        """Choosing another place leaves the threshold's map for that of the table."""
        if place is not None:
            self._place = place
            self.preview.stop()
        if gates != self._gates:
            self.edit(gates)

    def _offer_edits(self, menu: QMenu) -> None:
        gates = self._gates
        place = self._place
        before = gates[:place]
        after = gates[place + 1 :]
        if self.can_undo:
            add_action(menu, "Undo", self._undo)
        if (gate := self._gate) is not None:
            for limit in gate.limits:
                add_action(menu, f"Remove {limit.text}", partial(self._set_limit, Limit(limit.marker)))
            if before:
                moved = (*before[:-1], gate, before[-1], *after)
                add_action(menu, "Try this gate earlier", partial(self._change, moved, place - 1))
            add_action(menu, "Delete this gate", partial(self._change, (*before, *after), 0))
        if gates and all(one.limits for one in gates):
            rest = Gate(editing.unused("other", [one.name for one in gates]), ())
            add_action(menu, "Add a gate of all the rest", partial(self._change, (*gates, rest), len(gates)))
        menu.addSeparator()
        for name in channel_names(self._all_planes()):
            add_action(menu, f"Show over the channel “{name}”", partial(self._choose_plane, name))

    def _undo(self) -> None:
        self.preview.stop()
        self.undo()

    def _choose_plane(self, name: str) -> None:
        self._chosen_planes[self.marker.currentText()] = name
        self._say_how()
        self._show_map(self._limit)

    def _on_done(self, tab: Tab, _scope: int) -> None:
        """The new table chooses no row, whose map would take the place of the threshold's."""
        if tab is self and self._dock.tab is self and self.preview.is_shown:
            results = self._dock.results
            results.show_result(results.result, following=True)

    def _warn(self, message: str) -> None:
        self.text.say(message, warning=True)


def _narrow_box(tip: str) -> QComboBox:
    """However long its names are."""
    box = QComboBox(toolTip=tip, minimumContentsLength=6, maxVisibleItems=20)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box
