"""The words of the open section, with every name of the user's that they must leave alone."""

from collections.abc import Iterable

from napari import Viewer
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_tissuestats.analysis.prose.data_words import names_in, words_for
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.words import Words
from napari_tissuestats.layers.sources.source import MADE_BY_US


class SectionWords:
    def __init__(self, viewer: Viewer, dock: QWidget) -> None:
        self._viewer = viewer
        self._dock = dock
        self._of_study = Words()
        self._result: Result | None = None
        self._in_result: frozenset[str] = frozenset()

    def now(self, study: Study | None, result: Result | None, regions: Iterable[str]) -> Words:
        """While a study is made anew, the last one's words stay."""
        if study is not None:
            self._of_study = words_for(study)
        words = self._of_study
        if words.are_usual:
            return words
        if result is not self._result:
            self._result = result
            self._in_result = names_in(result)
        layers = [layer.name for layer in self._viewer.layers if MADE_BY_US not in layer.metadata]
        typed = [name.strip() for box in self._dock.findChildren(QLineEdit) for name in _typed(box)]
        return words.keeping([*self._in_result, *layers, *regions, *typed])


def _typed(box: QLineEdit) -> list[str]:
    """A lone word may be the start of a search, which should not change the window's words."""
    return [name for name in box.text().split(",") if " " in name.strip()]
