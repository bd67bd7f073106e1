"""Many sections, each analysed alone into its own folder, and then compared."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.comparison import Comparison, Plan
from napari_tissuestats.analysis.cohort.comparing.section_summaries import has_summaries
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.completion_record import RecordedSection, SavedSection, request_of
from napari_tissuestats.analysis.cohort.dispatch import running
from napari_tissuestats.analysis.cohort.folder import (
    COMPARISON_FILES,
    Cohort,
    CohortReportWriter,
    is_cohort,
    open_cohort,
    plan_for,
)
from napari_tissuestats.analysis.cohort.folder_names import folder_names
from napari_tissuestats.analysis.cohort.section import Job, Outcome, ReportWriter, Section, require_folder
from napari_tissuestats.analysis.cohort.tables import OVERVIEW, TABLE_NAMES, compare_sections
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.replacing_together import replacing_together
from napari_tissuestats.base.files.write_probe import probing
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.load import load_database
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.recognition.lookup import files_of
from napari_tissuestats.io.stores.results_file import RESULTS_FILE
from napari_tissuestats.io.tables.csv_export import write_csv

Tell = Callable[[str, Outcome], None]


@dataclass(frozen=True, eq=False)
class CohortRun:
    """The sections are done, and their conditions are yet to be compared."""

    folder: Path
    tables: dict[str, pd.DataFrame]
    plan: Plan | None
    problems: dict[str, str]
    """Of the sections that have their results but no summaries."""

    def compare(self, write_report: CohortReportWriter | None = None) -> Comparison | None:
        if self.plan is not None:
            cohort = Cohort(self.folder, self.tables[OVERVIEW])
            return cohort.carry_out(self.plan, self.problems, write_report).comparison
        if open_cohort(self.folder).is_outdated:
            notify(
                "The comparison of conditions in this folder is of an earlier run. Give the sheet to renew it."
            )
        return None


def analyse_cohort(
    origins: Sequence[Origin],
    job: Job,
    folder: Path,
    *,
    tell: Tell,
    client: Any = None,
    sheet: Sheet | None = None,
    write_report: ReportWriter | None = None,
) -> CohortRun:
    """`tell` hears of each section as it ends."""
    folder = folder.expanduser().absolute()
    job, conditions = _without_conditions(job.absolute())
    files = [f"{name}.csv" for name in TABLE_NAMES]
    origins = _distinct(origins)
    names = folder_names(origins, [*files, *COMPARISON_FILES])
    plan = None
    if conditions is not None:
        inputs = {name: origin.paths[0] for name, origin in zip(names, origins, strict=True)}
        plan = plan_for(folder, conditions, sheet, inputs)
    plain = [Section(origin, job, folder / name) for origin, name in zip(origins, names, strict=True)]
    written = [folder / name for name in (*files, *(COMPARISON_FILES if plan else ()))]
    require_no_input_replaced(written, [sheet.path] if sheet else [])
    _require_inputs_kept(plain, folder, written)
    sections = [
        RecordedSection(one.origin, job, one.folder, write_report, request_of(one), conditions)
        for one in plain
    ]
    outcomes, problems = _finish(sections, client, tell)
    tables = compare_sections(sections, [outcomes[name] for name in names], job)
    if all(outcome.error for outcome in outcomes.values()):
        plan = None
        if is_cohort(folder) and open_cohort(folder).done:
            notify(f"Every section failed, so the earlier tables in {folder} are left as they were.")
            return CohortRun(folder, tables, plan, problems)
    with replacing_together(folder) as draft:
        for name, frame in tables.items():
            write_csv(frame, draft / f"{name}.csv")
    return CohortRun(folder, tables, plan, problems)


def conditions_in(job: Job) -> ConditionSettings | None:
    return next((one for one in job.analyses if isinstance(one, ConditionSettings)), None)


def with_conditions(job: Job, settings: ConditionSettings) -> Job:
    others = [one for one in job.analyses if not isinstance(one, ConditionSettings)]
    return replace(job, analyses=(*others, settings))


def _without_conditions(job: Job) -> tuple[Job, ConditionSettings | None]:
    """They are compared between the sections, and so are no part of any one's settings."""
    if (conditions := conditions_in(job)) is None:
        return job, None
    metabolites = next(one for one in job.analyses if isinstance(one, MetaboliteSettings))
    for name in ("database", "sd"):
        if getattr(conditions, name) == getattr(ConditionSettings(), name):
            conditions = replace(conditions, **{name: getattr(metabolites, name)})
    others = tuple(one for one in job.analyses if not isinstance(one, ConditionSettings))
    return replace(job, analyses=others), conditions


def _finish(
    sections: Sequence[RecordedSection], client: Any, tell: Tell
) -> tuple[dict[str, Outcome], dict[str, str]]:
    """Each one's outcome; and for one that has its results, why it has no summaries."""
    outcomes = {one.folder.name: found for one in sections if (found := one.finished())}
    waiting: list[Section] = [one for one in sections if one.folder.name not in outcomes]
    if waiting:
        _require_ready(waiting[0])
    for one in sections:
        if (name := one.folder.name) not in outcomes:
            continue
        tell(name, outcomes[name])
        if one.summarized_for is not None and not has_summaries(one.folder, one.summarized_for):
            waiting.append(SavedSection.of(one.folder, one.summarized_for))
    problems = {}
    with running(waiting, client) as ending:
        for section, outcome in ending:
            name = section.folder.name
            if outcome.error and isinstance(section, SavedSection):
                problems[name] = outcome.error
            elif outcome.error and isinstance(section, RecordedSection) and (found := section.finished()):
                if section.summarized_for and not has_summaries(section.folder, section.summarized_for):
                    problems[name] = outcome.error
                outcome = replace(found, reused=False)
            if name not in outcomes:
                outcomes[name] = outcome
                tell(name, outcome)
    return outcomes, problems


def _require_ready(section: Section) -> None:
    """What would fail every section should fail once, and now."""
    for database in section.job.databases:
        if database.source:
            load_database(database.source, database.species or "human")
    with probing(section.folder.parent):
        pass


def _distinct(origins: Sequence[Origin]) -> list[Origin]:
    """An input that is given twice would count twice in every comparison."""
    if not origins:
        raise InputError("The list of inputs is empty. Give at least one.")
    found: dict[tuple[str, ...], Origin] = {}
    for origin in origins:
        if found.setdefault(tuple(map(os.path.realpath, origin.paths)), origin) is not origin:
            notify(f"{origin.paths[0]} is given more than once, and counts once.")
    return list(found.values())


def _require_inputs_kept(sections: Sequence[Section], folder: Path, tables: Sequence[Path]) -> None:
    require_folder(folder)
    inputs = {path for section in sections for path in section.inputs if os.access(path, os.F_OK)}
    require_no_input_replaced(tables, inputs)
    outputs = {folder.resolve(), *(section.folder.resolve() for section in sections)}
    outputs |= {(section.folder / RESULTS_FILE).resolve() for section in sections}
    # A folder that has results in it is read as those results from then on.
    for taken in sorted(outputs & {file for path in inputs for file in files_of(path)}):
        raise InputError(f"The results would go into the input {taken}. Choose another output folder.")
