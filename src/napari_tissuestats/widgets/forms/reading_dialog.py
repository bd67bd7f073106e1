"""The options with which a section was read, and the roles of its columns, for reading it again."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.widgets import Container
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.io.options import ReadOptions
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.io.recognition.lookup import format_of, saved_in
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.forms.roles_table import RolesTable
from napari_tissuestats.widgets.forms.settings_form import SettingsForm

_ROLES = "roles"


class ReadingDialog(QDialog):
    def __init__(self, origin: Origin, roles: pd.DataFrame | None, parent: QWidget) -> None:
        super().__init__(parent, windowTitle=f"How {Path(origin.paths[0]).name} is read")
        self._origin = origin
        self.chosen = origin
        self.form = SettingsForm(ReadOptions, only=_options_for(origin))
        self.form.name_boxes_on(self)
        self._boxes = Container(widgets=[*self.form.widgets(more=False), *self.form.widgets(more=True)])
        self._boxes.changed.connect(self.form.show_what_applies)
        given = {key: value for key, value in origin.options.items() if key in self.form.controls}
        self.form.show_settings(ReadOptions(**given))
        self.roles = None if roles is None else RolesTable(roles)
        self.problem = Text()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.addButton("Read again", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self._accept_if_valid)
        self.buttons.rejected.connect(self.reject)
        warning = Text(
            "Reading again replaces this section's layers. Its results must then be computed anew."
        )
        layout = QVBoxLayout(self)
        for part in (self.roles, self._boxes.native, warning, self.problem, self.buttons):
            if part is not None:
                layout.addWidget(part)
        self.form.show_what_applies()
        self.setMinimumWidth(460)

    def _accept_if_valid(self) -> None:
        try:
            self.chosen = self._chosen()
        except InputError as error:
            self.problem.say(str(error), warning=True)
        else:
            self.accept()

    def _chosen(self) -> Origin:
        values = asdict(self.form.settings())
        options = dict(self._origin.options)
        for key, control in self.form.controls.items():
            options[key] = None if values[key] == control.setting.default else _plain(values[key])
        if self.roles is not None and (changed := self.roles.changed_roles()):
            options[_ROLES] = _with_roles(options.get(_ROLES), changed)
        return replace(Origin.of(self._origin.paths, options), annotations=self._origin.annotations)


def _options_for(origin: Origin) -> list[str]:
    """Those of its formats, and those that every format takes."""
    formats = [found for path in origin.paths if (found := format_of(saved_in(Path(path))))]
    of_some = {name for one in FORMATS for name in one.options} - {"coordinates", "pixel_size"}
    of_these = {name for one in formats for name in one.options}
    unwanted = (of_some - of_these) | {_ROLES, "backed"}
    return [setting.key for setting in settings_in(ReadOptions) if setting.key not in unwanted]


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _with_roles(earlier: Any, changed: Mapping[str, str]) -> list[str]:
    kept = [text for text in earlier or () if text.rpartition("=")[0] not in changed]
    return [*kept, *(f"{column}={role}" for column, role in changed.items())]
