"""The words of the open section, with every name of the user's that they must leave alone."""

from collections.abc import Iterable
from functools import partial

from napari import Viewer
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_tissuestats.analysis.results.columns import NAMING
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
            self._of_study = study.step("words", None, partial(words_for, study))
        words = self._of_study
        if words.are_usual:
            return words
        if result is not self._result:
            self._result = result
            self._in_result = _names_in(result)
        layers = [layer.name for layer in self._viewer.layers if MADE_BY_US not in layer.metadata]
        typed = [name.strip() for box in self._dock.findChildren(QLineEdit) for name in _typed(box)]
        return words.keeping([*self._in_result, *layers, *regions, *typed])


def words_for(study: Study) -> Words:
    words = Words(cell=study.account.cell_noun, gene=study.account.feature_noun)
    return words.keeping_labels(study.whole.obs).keeping(study.values.genes.names)


def _typed(box: QLineEdit) -> list[str]:
    """A lone word may be the start of a search, which should not change the window's words."""
    return [name for name in box.text().split(",") if " " in name.strip()]


def _names_in(result: Result | None) -> frozenset[str]:
    """Such as the names of gene sets, which come from a file of their own."""
    names: set[str] = set()
    for table in result.tables if result else ():
        naming = [name for name in table.frame if name in NAMING and name not in ("gene", "symbol")]
        for name in naming:
            names.update(map(str, table.frame[name].dropna().unique()))
    return frozenset(name for name in names if " " in name)
