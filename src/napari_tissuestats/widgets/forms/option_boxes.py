"""magicgui's option boxes, as the panels need them."""

from collections.abc import Collection, Iterable
from typing import Any

from magicgui.widgets import ComboBox, Select
from qtpy.QtWidgets import QAbstractItemView, QComboBox


def set_choice(box: ComboBox, value: Any) -> None:
    """If it is on offer."""
    if value in box.choices:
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
