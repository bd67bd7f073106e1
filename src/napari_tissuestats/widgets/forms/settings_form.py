"""A control for each declared option of some settings, and the way between the controls and the settings."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

from magicgui.widgets import Widget

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.options import Setting, settings_in, with_values
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.forms.option_controls import Control, control_for

S = TypeVar("S", bound=Settings)


class SettingsForm(Generic[S]):
    def __init__(
        self, kind: type[S], hidden: Callable[[Setting], bool] = lambda _: False, only: Collection[str] = ()
    ) -> None:
        """`hidden` is a panel's own reason why an option does not apply. `only` names the options to have."""
        self._kind = kind
        self._hidden = hidden
        self.controls = {
            one.key: control_for(one) for one in settings_in(kind) if not only or one.key in only
        }

    def widgets(self, *, more: bool, among: Iterable[str] | None = None) -> list[Widget]:
        controls = [self.controls[key] for key in (self.controls if among is None else among)]
        return [widget for one in controls if one.option.more == more for widget in one.widgets]

    def name_boxes_on(self, panel: object) -> None:
        """So that a script can reach each as it reaches a setting: `panel.top`, or `panel.testing.fdr`."""
        for control in self.controls.values():
            *groups, name = control.setting.path
            holder = panel
            for group in groups:
                holder = vars(holder).setdefault(group, SimpleNamespace())
            for key, box in ((name, control.box), (str(control.option.takes), control.detail)):
                # A name that the panel has already, such as Qt's `width`, stays as it is.
                if box is not None and not hasattr(holder, key):
                    setattr(holder, key, box)

    def settings(self) -> S:
        """Options that do not apply keep their defaults, so that they make no result stale."""
        return with_values(self._kind(), {one.setting.path: one.value() for one in self._applying()})

    def show_settings(self, settings: S) -> None:
        for control in self.controls.values():
            control.show_value(control.setting.value_in(settings))

    def show_study(self, study: Study | None) -> None:
        for control in self.controls.values():
            control.show_study(study)
        self.show_what_applies()

    def show_what_applies(self) -> None:
        applying = self._applying()
        for control in self.controls.values():
            control.set_visible(control in applying)

    def _applying(self) -> list[Control]:
        """Conditions are judged by the options that have none, so a hidden value never decides."""
        deciding: dict[tuple[str, ...], Any] = {}
        for control in self.controls.values():
            if not control.setting.conditions:
                with suppress(InputError):  # a file that is still to be chosen
                    deciding[control.setting.path] = control.value()
        settings = with_values(self._kind(), deciding)
        return [
            one
            for one in self.controls.values()
            if one.setting.unmet(settings) is None and not self._hidden(one.setting)
        ]
