"""The tab of spatial domains, whose number is stepped from the one that the data suggested."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QHBoxLayout, QPushButton, QWidget

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.widgets.forms.tab import Tab


class DomainsTab(Tab):
    """The box's own arrows lead from "automatic" to 1, and not to the numbers beside the suggested one."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._count = self.form.controls["n_domains"]
        self._presenter: Any = None
        self.coarser = QPushButton("Coarser")
        self.coarser.setToolTip("Run again with one domain fewer.")
        self.coarser.clicked.connect(partial(self._step, -1))
        self.finer = QPushButton("Finer")
        self.finer.setToolTip("Run again with one domain more.")
        self.finer.clicked.connect(partial(self._step, 1))
        self._steps = QWidget()
        row = QHBoxLayout(self._steps)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.coarser)
        row.addWidget(self.finer)
        self.add(self._steps)
        self._steps.hide()

    def connect_dock(self, dock: Any) -> None:
        self._presenter = dock.presenter
        dock.presenter.changed.connect(self._show_steps)

    @property
    def _shown(self) -> int:
        """The number of domains in the result that is shown, or 0."""
        finished = self._presenter.finished
        if finished is None or not isinstance(finished.run.settings, self.analysis.settings):
            return 0
        return len(finished.run.result["domains"].frame)

    def _show_steps(self) -> None:
        self._steps.setVisible(self._shown > 0)
        self.coarser.setEnabled(self._shown > 1)

    def _step(self, change: int, _checked: bool = False) -> None:
        self._count.show_value(max((self._count.value() or self._shown) + change, 1))
