"""Showing the dock's texts in the words of its data: spots, bins or cells, and genes or markers."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAbstractButton, QLabel, QLineEdit, QMenu, QTabBar, QWidget

from napari_tissuestats.analysis.study.words import Words

_WORDS = "tissuestats_words"
_USUAL = Words()


def words_of(part: QObject | None) -> Words:
    """Those of the dock that it is in."""
    while part is not None:
        if isinstance(words := part.property(_WORDS), Words):
            return words
        part = part.parent()
    return _USUAL


def use_words(dock: QWidget, words: Words) -> None:
    """In every label, button, tab, menu and tooltip under it, and in what `words_of` gives from now on."""
    before = words_of(dock)
    dock.setProperty(_WORDS, words)
    if words.are_usual and before.are_usual:
        return
    for part in dock.findChildren(QWidget):
        _reword(part, "tip", part.toolTip(), part.setToolTip, words)
        if isinstance(part, QLabel | QAbstractButton):
            _reword(part, "text", part.text(), part.setText, words)
        elif isinstance(part, QLineEdit):
            _reword(part, "placeholder", part.placeholderText(), part.setPlaceholderText, words)
        elif isinstance(part, QTabBar):
            for place in range(part.count()):
                _reword(part, f"tab {place}", part.tabText(place), partial(part.setTabText, place), words)
        elif isinstance(part, QMenu):
            for action in part.actions():
                _reword(action, "text", action.text(), action.setText, words)


def worded(part: QObject, text: str, role: str = "text") -> str:
    """A text that the part is about to show. Other words may later take the place of these."""
    shown = words_of(part).say(text)
    part.setProperty(f"tissuestats {role}", [text, shown])
    return shown


def _reword(part: QObject, role: str, showing: str, show: Callable[[str], None], words: Words) -> None:
    if not showing:
        return
    written, last_shown = part.property(f"tissuestats {role}") or ("", "")
    if showing != last_shown:
        written = showing
    if (wanted := words.say(written)) != showing:
        part.setProperty(f"tissuestats {role}", [written, wanted])
        show(wanted)
