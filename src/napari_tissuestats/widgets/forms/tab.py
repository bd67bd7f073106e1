"""An analysis's tab, made from its declaration."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from magicgui.widgets import Widget
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.options import with_values
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.common.controls import Section, Text
from napari_tissuestats.widgets.forms.settings_form import SettingsForm


class Tab(Section):
    changed = Signal()
    level_changed = Signal()
    """The slider moved, which redraws the map without a new run."""
    rerun_wanted = Signal()
    """An option changed that is cheap to apply to the last run."""
    run_text = "Run"
    """On the button under it. With none, there is no button."""
    notices: Sequence[str] = ()
    """Of results that are its own, and no run's."""

    def __init__(self, analysis: Analysis, only: Collection[str] = ()) -> None:
        self.analysis = analysis
        self.form = SettingsForm(analysis.settings, only=only)
        self.text = Text()
        super().__init__(self.own_widgets(more=False), self.own_widgets(more=True), self.text)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.layout().addStretch()
        self.form.name_boxes_on(self)
        controls = self.form.controls.values()
        self._slider = next((one for one in controls if one.option.live == "map"), None)
        self.slider = self._slider and self._slider.box
        self.on_change(self._on_change)
        if self._slider is not None:
            self._slider.box.changed.connect(self._on_level)
        for control in controls:
            if control.option.live == "run":
                control.box.changed.connect(self._on_cheap_change)
        self.show_what_applies()

    @property
    def title(self) -> str:
        return self.analysis.title

    @property
    def level(self) -> float:
        return 0.0 if self._slider is None else float(self._slider.value())

    @property
    def busy(self) -> bool:
        """Whether it has work of its own under way."""
        return False

    @property
    def stays_open(self) -> bool:
        """Whether it is opening a section, whose own choice of a tab must then not replace it."""
        return False

    def cautions(self, notices: Sequence[str]) -> list[str]:
        """Those of its results' notices that must stand above the table, where they are never folded away."""
        return []

    def own_saving(self) -> Mapping[str, Callable[[], None]]:
        """The entries of the Save menu that it carries out itself."""
        return {}

    def add(self, part: QWidget) -> None:
        """Under its options."""
        self.layout().insertWidget(self.layout().count() - 1, part)

    def connect_dock(self, dock: Any) -> None:
        """Called once, when all the dock's parts exist, for a tab that works with some of them."""

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        return self.form.widgets(more=more)

    def settings(self) -> Settings:
        return self.form.settings()

    def show_settings(self, settings: Settings) -> None:
        """Those of a saved run, as far as the options can hold them. It starts no run."""
        self.blockSignals(True)
        self.form.show_settings(settings)
        self.blockSignals(False)
        self.changed.emit()

    def take_options(self) -> dict[str, Any]:
        """As they stand, hidden and unfinished ones too, for a section that is left. A tab adds its own boxes."""
        options = {}
        for key, control in self.form.controls.items():
            with suppress(InputError):  # a file that is still to be chosen
                options[key] = control.value()
        return options

    def put_options(self, options: Mapping[str, Any]) -> None:
        for key, control in self.form.controls.items():
            if key in options:
                control.show_value(options[key])

    def show_study(self, study: Study) -> None:
        self.form.show_study(study)

    def show_what_applies(self) -> None:
        self.form.show_what_applies()
        for control in self.form.controls.values():
            if control.option.meanings:
                self.text.say(control.option.meanings[control.value()])

    def outdates(self, settings: Settings) -> bool:
        if self._slider is not None:
            settings = with_values(settings, {self._slider.setting.path: self.level})
        return self.settings() != settings

    def _on_change(self) -> None:
        self.show_what_applies()
        self.changed.emit()

    def _on_level(self) -> None:
        self.level_changed.emit()

    def _on_cheap_change(self) -> None:
        self.rerun_wanted.emit()


class Page(Tab):
    """A choice that is no registered analysis, so it has no flags and no section in the settings."""

    run_text = ""
    result: Result | None = None
    """Tables of its own, for the results panel."""

    def __init__(
        self, *, key: str, title: str, question: str, position: int, settings: type[Settings] = Settings
    ) -> None:
        super().__init__(
            Analysis(key=key, title=title, question=question, position=position, settings=settings)
        )

    def run(self) -> None:
        """What its button does, if it has a `run_text`."""
