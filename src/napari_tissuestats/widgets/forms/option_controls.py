"""The magicgui widgets for one declared option."""

from pathlib import Path
from types import NoneType
from typing import Any

from magicgui.widgets import CheckBox, FileEdit, FloatSlider, FloatSpinBox, LineEdit, SpinBox, Widget
from qtpy.QtWidgets import QDoubleSpinBox

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.tables import split_names
from napari_tissuestats.base.options import Setting
from napari_tissuestats.stats.matrix.values import matrix_names
from napari_tissuestats.widgets.forms.option_boxes import choice, many_of, set_choice, set_many, set_options

A_FILE, A_LIST = "file", "typed"
_FAR, _MANY = 1e9, 1000


class Control:
    """`box` holds the value. A choice may have a second widget, `detail`, for a file or a list."""

    box: Any
    detail: Any = None

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.option = setting.option
        self.suits_data = True

    @property
    def widgets(self) -> list[Widget]:
        return [one for one in (self.box, self.detail) if one is not None]

    def value(self) -> Any:
        return self.box.value

    def show_value(self, value: Any) -> None:
        self.box.value = value

    def show_study(self, study: Study | None) -> None:
        """Take choices, units and automatic values from the data."""
        self.suits_data = study is None or study.values.are_counts or not self.option.needs_counts

    def set_visible(self, applies: bool) -> None:
        self.box.visible = applies and self.suits_data

    def unset_text(self, study: Study | None) -> str:
        found = self.option.automatic(study) if study and self.option.automatic else None
        return f"{self.option.unset} ({found})" if found else self.option.unset


class Switch(Control):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.box = CheckBox(text=self.option.label, value=setting.default, tooltip=self.option.help)


class Number(Control):
    """An option that may be unset is so at the low end of its box, which then shows a word."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        option = self.option
        self._whole = not setting.accepts(float)
        self._optional = setting.accepts(NoneType)
        self._factor = 100 if option.unit == "%" else 1
        self._step = (option.step or 1) * self._factor
        low, high = self._range()
        kind = FloatSlider if option.live == "map" else FloatSpinBox
        if self._whole and not self._optional:  # magicgui's SpinBox cannot show a word
            kind = SpinBox
        self.box = kind(
            label=option.label, tooltip=option.help, min=low, max=high, step=self._step, value=low
        )
        if kind is not SpinBox:
            (self.box.native.findChild(QDoubleSpinBox) or self.box.native).setDecimals(self._decimals)
        self.show_value(setting.default)
        self.show_study(None)

    def value(self) -> Any:
        if self._optional and self.box.value <= self.box.min:
            return None
        return round(self.box.value) if self._whole else round(self.box.value / self._factor, 9)

    def show_value(self, value: Any) -> None:
        if value is None:
            self.box.value = self.box.min
            return
        shown = value * self._factor
        if shown <= self.box.min:
            self.box.min = shown - self._step if self._optional else shown
        self.box.max = max(self.box.max, shown)
        self.box.value = shown

    def show_study(self, study: Study | None) -> None:
        super().show_study(study)
        if not isinstance(self.box, FloatSpinBox):
            return
        unit: str = self.option.unit or ""
        if unit == "distance":
            unit = study.tissue.unit_name if study else ""
        self.box.native.setSuffix(f" {unit}".rstrip())
        if self._optional and self.value() is None:
            self.box.native.setSpecialValueText(self.unset_text(study))

    @property
    def _decimals(self) -> int:
        if self.option.unit == "distance":
            return 3
        return 0 if self._whole else 3 if self._step < 0.01 else 2

    def _range(self) -> tuple[float, float]:
        option = self.option
        furthest = _MANY if self._whole else _FAR
        if option.above is not None:
            low = option.above + (0 if self._optional else self._step)
            return option.usual or (low, option.most or furthest)
        low, high = option.usual or (
            -furthest if option.least is None else option.least,
            option.most or furthest,
        )
        return low * self._factor - self._optional * self._step, high * self._factor


class Choice(Control):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._other = None
        if self.option.takes == "file":
            self._other = ("a file", A_FILE)
            self.detail = FileEdit(label="File", tooltip=self.option.help)
            self.detail.choose_btn.text = "..."
        elif self.option.takes == "names":
            self._other = ("a list", A_LIST)
            self.detail = _names_box("Names")
        self.box = choice(self.option.label, self._offers(None), self.option.help)
        self.show_value(setting.default)
        self.suits_data = self.option.takes != "groups"

    def value(self) -> Any:
        if not self._has_detail:
            return self.box.value
        if self.option.takes == "names":
            return tuple(split_names(self.detail.value))
        if self.detail.value == Path():
            raise InputError(f"No file is chosen for “{self.option.label}”. Choose one, or another entry.")
        return str(self.detail.value)

    def show_value(self, value: Any) -> None:
        if self._other is None or value is None or value in self.setting.choices:
            set_choice(self.box, value)
            return
        self.box.value = self._other[1]
        self.detail.value = ", ".join(value) if isinstance(value, tuple) else Path(value)

    def show_study(self, study: Study | None) -> None:
        super().show_study(study)
        if self.option.takes in ("column", "groups", "matrix") or self.option.automatic:
            set_options(self.box, self._offers(study))
        if self.option.takes == "groups":
            self.suits_data = len(self.box.choices) > 1

    def set_visible(self, applies: bool) -> None:
        super().set_visible(applies)
        if self.detail is not None:
            self.detail.visible = applies and self._has_detail

    @property
    def _has_detail(self) -> bool:
        return self._other is not None and self.box.value == self._other[1]

    def _offers(self, study: Study | None) -> list[tuple[str, Any]]:
        labels = self.option.labels
        offers: list[tuple[str, Any]] = (
            [(self.unset_text(study), None)] if self.setting.accepts(NoneType) else []
        )
        for value in dict.fromkeys([*self.setting.choices, *labels]):
            offers.append((labels.get(value, str(value)), value))
        offers += [(name, name) for name in (self._names_in(study) if study else ())]
        return [*offers, *filter(None, [self._other])]

    def _names_in(self, study: Study) -> list[str]:
        if self.option.takes == "matrix":
            return matrix_names(study.tissue.cells)
        if self.option.takes == "groups":  # a saved analysis may have used any column
            return list(dict.fromkeys(filter(None, [*study.tissue.group_columns(), study.within])))
        return study.tissue.group_columns() if self.option.takes == "column" else []


class Columns(Choice):
    """One column, or several: those that were found to belong together, or any that are typed."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._other = ("several columns", A_LIST)
        self.detail = _names_box("Columns")
        # Not at each key, since half a name is no column.
        self.detail.native.editingFinished.connect(self._on_typed)
        self.show_study(None)

    def _on_typed(self) -> None:
        self.box.changed.emit(self.box.value)

    def value(self) -> Any:
        if self._has_detail:
            return tuple(name.strip() for name in self.detail.value.split(",") if name.strip()) or None
        return self.box.value

    def show_value(self, value: Any) -> None:
        if isinstance(value, tuple):
            self.detail.value = ", ".join(value)
            value = A_LIST
        set_choice(self.box, value)

    def unset_text(self, study: Study | None) -> str:
        if study is None or self.box.value is not None or not study.sample_columns:
            return self.option.unset
        return f"{self.option.unset} ({' and '.join(study.sample_columns)})"

    def _names_in(self, study: Study) -> list[str]:
        return list(dict.fromkeys([*study.tissue.label_columns(), *study.sample_columns]))


class Layers(Control):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.box = many_of(self.option.label, self.option.help)
        self.suits_data = False

    def value(self) -> Any:
        return tuple(self.box.value)

    def show_value(self, value: Any) -> None:
        self.box.value = [name for name in value if name in self.box.choices]

    def show_study(self, study: Study | None) -> None:
        names = list(filter(None, study.tissue.cells.layers)) if study else []
        set_many(self.box, [(name, name) for name in names], self.box.value)
        self.suits_data = len(names) > 1


class TypedText(Control):
    """A name, or a list of names."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.box = _names_box(self.option.label, self.option.help)
        self.box.native.setPlaceholderText(self.option.unset if setting.accepts(NoneType) else "")
        self.show_value(setting.default)

    def value(self) -> Any:
        typed = tuple(split_names(self.box.value)) if self.setting.accepts(tuple) else self.box.value
        return typed or (None if self.setting.accepts(NoneType) else typed)

    def show_value(self, value: Any) -> None:
        self.box.value = ", ".join(value) if isinstance(value, tuple) else value or ""


class Held(Control):
    """A value that the analysis's own tab edits."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.box = None
        self._value = setting.default

    def value(self) -> Any:
        return self._value

    def show_value(self, value: Any) -> None:
        self._value = value

    def set_visible(self, applies: bool) -> None:
        """It has no widget."""


def control_for(setting: Setting) -> Control:
    if setting.option.parse is not None:
        return Held(setting)
    if setting.option.takes == "layers":
        return Layers(setting)
    if setting.option.takes == "column" and setting.accepts(tuple):
        return Columns(setting)
    if setting.choices or setting.option.takes in ("column", "groups", "matrix", "file"):
        return Choice(setting)
    if setting.accepts(bool):
        return Switch(setting)
    if setting.accepts(int) or setting.accepts(float):
        return Number(setting)
    return TypedText(setting)


def _names_box(label: str, tip: str = "Type or paste names, with commas between them.") -> LineEdit:
    box = LineEdit(label=label, tooltip=tip)
    box.native.setMaxLength(1_000_000)
    return box
