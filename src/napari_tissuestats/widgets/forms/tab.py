"""What the dock needs of a tab."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import FloatSlider, Widget
from qtpy.QtCore import Signal

from napari_tissuestats.analysis.runs import Settings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.widgets.common.controls import Section, Text


class Tab(Section):
    title: str
    slider: FloatSlider | None = None
    """Its level redraws the map at once, without a new run."""

    changed = Signal()
    level_changed = Signal()
    rerun_wanted = Signal()
    """An option changed that is cheap to apply to the last run."""

    def __init__(self, few: Sequence[Widget], more: Sequence[Widget], text: Text | None = None) -> None:
        super().__init__(few, more, text)
        self.layout().setContentsMargins(4, 6, 4, 2)
        self.layout().addStretch()
        self.on_change(self._on_change)
        if self.slider is not None:
            self.slider.changed.connect(self._on_level)
        self.show_what_applies()

    @property
    def level(self) -> float:
        return 0.0 if self.slider is None else round(float(self.slider.value), 6)

    def settings(self) -> Settings:
        raise NotImplementedError

    def show_settings(self, settings: Any) -> None:
        """Those of a saved run, as far as the options can hold them."""
        raise NotImplementedError

    def show_what_applies(self) -> None:
        raise NotImplementedError

    def show_study(self, study: Study) -> None:
        """Take defaults and choices from the data."""
        raise NotImplementedError

    def outdates(self, settings: Settings) -> bool:
        return self.settings() != settings

    def _on_change(self) -> None:
        self.show_what_applies()
        self.changed.emit()

    def _on_level(self) -> None:
        self.level_changed.emit()
