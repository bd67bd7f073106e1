"""magicgui's option boxes, as the panels need them."""

from collections.abc import Collection, Iterable
from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox, Select
from qtpy.QtWidgets import QAbstractItemView, QComboBox


def set_choice(box: ComboBox, value: Any) -> None:
    """If it is on offer."""
    if value in box.choices:
        box.value = value


def set_count(box: FloatSpinBox, count: int | None) -> None:
    set_number(box, box.min if count is None else count)


def set_number(box: Any, value: float) -> None:
    """The command takes numbers beyond the range of the dock's boxes."""
    box.min, box.max = min(box.min, value), max(box.max, value)
    box.value = value


def choice(label: str, options: Iterable[tuple[str, Any]], tip: str) -> ComboBox:
    box = ComboBox(label=label, choices=list(options), tooltip=tip)
    # Its width must not follow a long name in the data.
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    return box


def set_options(box: ComboBox, options: Iterable[tuple[str, Any]], keep: bool = True) -> None:
    """Tells no one. With `keep`, the current value stays if it is still there."""
    options, before = list(options), box.value
    with box.changed.blocked():
        box.choices = []
        box.choices = options
        if keep and any(value == before for _, value in options):
            box.value = before


def many_of(label: str, tip: str) -> Select:
    box = Select(label=label, tooltip=tip)
    box.native.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
    return box


def set_many(box: Select, options: list[tuple[str, Any]], chosen: Collection[Any]) -> None:
    """Tells no one."""
    with box.changed.blocked():
        box.choices = []
        box.choices = options
        box.value = [value for _, value in options if value in chosen]
    box.native.setFixedHeight(8 + 20 * min(len(options), 4))


def distance_box(label: str, when_zero: str, tip: str) -> FloatSpinBox:
    box = FloatSpinBox(label=label, min=0, max=1e9, step=1, value=0, tooltip=tip)
    box.native.setDecimals(3)
    box.native.setSpecialValueText(when_zero)
    return box


def count_box(label: str, least: int, when_unset: str, tip: str) -> FloatSpinBox:
    """A whole number, or one step below `least` for none. magicgui's SpinBox cannot show a word there."""
    box = FloatSpinBox(label=label, min=least - 1, max=1000, step=1, value=least - 1, tooltip=tip)
    box.native.setDecimals(0)
    box.native.setSpecialValueText(when_unset)
    return box


def count_of(box: FloatSpinBox) -> int | None:
    return int(box.value) if box.value > box.min else None
