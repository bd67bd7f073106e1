"""The long work on a cohort's folder. Each gives the cohort, and what there is to say of it."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from napari_tissuestats.analysis.cohort.comparing.matching import paths_in
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.folder import Cohort, open_cohort
from napari_tissuestats.analysis.cohort.run import analyse_cohort, with_conditions
from napari_tissuestats.analysis.cohort.section import Job
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.prose.phrases import sentences_of
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.api.cohort import write_report
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.io.origin import Origin

_FLAG = re.compile(r" --[a-z]")


def with_notices(work: Callable[[], Cohort]) -> tuple[Cohort, list[str]]:
    with collect_notices() as notices:
        cohort = work()
        if cohort.is_outdated:
            notify("Sections have changed since this comparison. Choose the sheet again to renew it.")
    stored = cohort.comparison.notices if cohort.comparison else ()
    return cohort, [_without_flags(one) for one in (*notices, *stored)]


def analyse_sheet(
    path: Path, folder: Path, settings: Sequence[Settings], conditions: ConditionSettings
) -> Cohort:
    sheet = Sheet.read(path, conditions)
    origins = [Origin.of([one], {}) for one in paths_in(sheet)]
    job = with_conditions(Job.of({analysis_of(one).key: one for one in settings}), conditions)
    analyse_cohort(origins, job, folder, tell=lambda *_: None, sheet=sheet).compare(write_report)
    return open_cohort(folder)


def _without_flags(notice: str) -> str:
    """A comparison that the command made gives advice in its words, after the fact itself."""
    fact, *advice = sentences_of(notice)
    return " ".join([fact, *(sentence for sentence in advice if not _FLAG.search(sentence))])
