"""The words of a study's data, such as spots and markers, with the names that they must leave alone."""

from collections.abc import Iterable
from functools import partial

from napari_tissuestats.analysis.results.columns import NAMING
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.row_kinds import cell_noun
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.words import Words


def words_for(study: Study) -> Words:
    return study.step("words", None, partial(_words_for, study))


def words_of_runs(study: Study, runs: Iterable[Run]) -> Words:
    words = words_for(study)
    if words.are_usual:
        return words
    for run in runs:
        words = words.keeping([*names_in(run.result), run.region.name if run.region else ""])
    return words


def names_in(result: Result | None) -> frozenset[str]:
    """Such as the names of gene sets, which come from a file of their own."""
    names: set[str] = set()
    for table in result.tables if result else ():
        naming = [name for name in table.frame if name in NAMING and name not in ("gene", "symbol")]
        for name in naming:
            names.update(map(str, table.frame[name].dropna().unique()))
    return frozenset(name for name in names if " " in name)


def _words_for(study: Study) -> Words:
    words = Words(cell=cell_noun(study.tissue), gene=study.account.feature_noun)
    return words.keeping_labels(study.tissue.obs).keeping(study.values.genes.names)
