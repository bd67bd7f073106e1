"""The tab of clusters: one slider from coarse to fine, and naming, merging and splitting the chosen one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QMenu, QPushButton, QSlider

from napari_tissuestats.analysis.clusters.edits import Edits
from napari_tissuestats.analysis.clusters.names import Names
from napari_tissuestats.analysis.clusters.parts import PARTS
from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.controls import add_action
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.types.editing_tab import EditingTab, NameEdit, menu_button, row_of

RESOLUTIONS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0)


class ClustersTab(EditingTab):
    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis, "names")
        self._resolution = self.form.controls["resolution"]
        self.fineness = QSlider(Qt.Orientation.Horizontal, maximum=len(RESOLUTIONS) - 1, pageStep=1)
        self.fineness.setTracking(False)
        self.fineness.setToolTip("Fewer and larger clusters, or more and smaller ones.")
        self.name = NameEdit(toolTip="The chosen cluster's name. Type one and press Enter.")
        self.name_button = menu_button("Name", "Name it after its markers.", self._offer_names)
        self.merge_button = menu_button("Merge with", "Make one cluster of two.", self._offer_merges)
        self.split_button = QPushButton(
            "Split", toolTip="Undo the chosen cluster's merges, or else cluster its cells on their own."
        )
        self.undo_button = QPushButton("Undo", toolTip="Take back the last name, merge or split.")
        self._rows = (
            row_of(self.name, self.name_button, stretched=self.name),
            row_of(self.merge_button, self.split_button, self.undo_button, stretched=self.merge_button),
        )
        slider = row_of(QLabel("Coarse"), self.fineness, QLabel("Fine"), stretched=self.fineness)
        for place, row in enumerate((slider, *self._rows)):
            self.layout().insertWidget(place, row)
        self._chosen: str | None = None
        self._followed_part: str | None = None
        """Of the cluster that was edited, which is chosen again in the new table."""
        self._has_shown_one = False
        self.fineness.valueChanged.connect(self._on_slider)
        self.name.returnPressed.connect(self._on_typed)
        self.split_button.clicked.connect(self._split)
        self.undo_button.clicked.connect(self._undo)
        self.changed.connect(self._show_resolution)
        self._show_resolution()

    def connect_dock(self, dock: Any) -> None:
        super().connect_dock(dock)
        dock.presenter.changed.connect(self._show_chosen)
        dock.runs.computing_changed.connect(self._show_chosen)
        dock.runs.done.connect(self._on_done)
        dock.results.view.clicked.connect(self._on_row_clicked)
        self._show_chosen()

    @property
    def _edits(self) -> Edits | None:
        """Of the run that is shown."""
        finished = self._dock.presenter.finished
        if self._dock.tab is not self or finished is None or PARTS not in finished.run.result.exports:
            return None
        return Edits(finished.run)

    def _show_resolution(self) -> None:
        nearest = np.abs(np.log(np.divide(RESOLUTIONS, self._resolution.value()))).argmin()
        self.fineness.blockSignals(True)
        self.fineness.setValue(int(nearest))
        self.fineness.blockSignals(False)

    def _on_slider(self, place: int) -> None:
        self._resolution.show_value(RESOLUTIONS[place])

    def _show_chosen(self) -> None:
        edits = self._edits
        selection = edits and self._dock.results.selection()
        chosen = selection[1].get("cluster", selection[1].get("group")) if selection else None
        if edits is None or chosen not in edits.clusters:
            chosen = None
        # An edit builds on the table, which must be that of the last edit.
        is_ready = chosen is not None and self._dock.runs.computing is None
        for row in self._rows:
            row.setVisible(edits is not None)
        for control in (self.name, self.name_button, self.merge_button, self.split_button):
            control.setEnabled(is_ready)
        self.undo_button.setEnabled(self.can_undo)
        if chosen != self._chosen or not self.name.isModified():
            is_named = edits is not None and chosen is not None and edits.is_named(chosen)
            self.name.setText(chosen if is_named else "")
            self.name.setPlaceholderText(f"name of cluster {chosen}" if chosen and not is_named else "name")
        self._chosen = chosen

    def _on_row_clicked(self) -> None:
        """The first click on a row leaves the map of all clusters. After that, the view is the user's choice."""
        results = self._dock.results
        if self._edits is not None and not self._has_shown_one and results.table.key == "clusters":
            self._has_shown_one = True
            if results.views.currentIndex() == 0:
                results.views.setCurrentIndex(1)

    def _offer_names(self, menu: QMenu) -> None:
        edits = self._edits
        if edits is None or (chosen := self._chosen) is None:
            return
        for name in edits.offered_names(chosen):
            add_action(menu, name, partial(self._change, partial(edits.renamed, chosen, name)))
        menu.addSeparator()
        add_action(menu, "Name all after their markers", partial(self._change, edits.named_by_markers))
        if edits.is_named(chosen):
            add_action(menu, "Remove this name", partial(self._change, partial(edits.renamed, chosen, "")))
        if self.held.value() is not None:
            add_action(menu, "Remove all names, merges and splits", partial(self._change, lambda: None))

    def _offer_merges(self, menu: QMenu) -> None:
        edits = self._edits
        if edits is None or (chosen := self._chosen) is None:
            return
        for other in edits.by_likeness(chosen):
            add_action(
                menu, edits.described(other), partial(self._change, partial(edits.merged, chosen, other))
            )

    def _on_typed(self) -> None:
        self.name.setModified(False)
        if (edits := self._edits) is not None and self._chosen is not None:
            self._change(partial(edits.renamed, self._chosen, self.name.text()))

    def _split(self) -> None:
        if (edits := self._edits) is not None and self._chosen is not None:
            self._change(partial(edits.split, self._chosen))

    def _undo(self) -> None:
        self._follow_chosen()
        self.undo()

    def _change(self, new_names: Callable[[], Names | None]) -> None:
        try:
            names = new_names()
        except InputError as error:
            self._dock.message.say(str(error), True)
            return
        self._follow_chosen()
        self.edit(names)

    def _follow_chosen(self) -> None:
        if (edits := self._edits) is not None and self._chosen is not None:
            self._followed_part = edits.parts_of(self._chosen)[0]

    def _on_done(self, tab: Tab, _scope: int) -> None:
        part = self._followed_part
        self._followed_part = None
        if tab is self and part is not None and (edits := self._edits) is not None:
            results = self._dock.results
            row = np.flatnonzero(results.result["clusters"].frame["cluster"] == edits.cluster_with(part))[:1]
            results.show_state(results.state() | {"table": "clusters", "row": next(iter(row), 0)})
