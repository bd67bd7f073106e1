"""A cohort's folder, opened without any section's cells, and its conditions compared again."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.assignment import NO_COVARIATES
from napari_tissuestats.analysis.cohort.comparing.comparison import (
    COMPARISON_FILE,
    TABLE_NAMES,
    Comparison,
    Plan,
)
from napari_tissuestats.analysis.cohort.comparing.matching import sections_of_rows
from napari_tissuestats.analysis.cohort.comparing.section_summaries import (
    DESIGN_OPTIONS,
    has_summaries,
    results_size,
)
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.completion_record import UNREADABLE, SavedSection, read_record
from napari_tissuestats.analysis.cohort.dispatch import running
from napari_tissuestats.analysis.cohort.tables import OVERVIEW
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.labels import label_text
from napari_tissuestats.analysis.metabolites.declaration import METABOLITES
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced
from napari_tissuestats.analysis.stored.settings_file import from_sections
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.replacing_together import finish_replacing, replacing_together
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.recognition.lookup import PathName
from napari_tissuestats.io.stores.results_file import RESULTS_FILE
from napari_tissuestats.io.tables.csv_export import write_csv

REPORT_FILE = "report.html"
COMPARISON_FILES = (COMPARISON_FILE, REPORT_FILE, *(f"{name}.csv" for name in TABLE_NAMES))
CohortReportWriter = Callable[[Path, "Cohort"], None]
"""Given by the caller, since the code that draws a report lies above this package."""
_OVERVIEW_FILE = f"{OVERVIEW}.csv"
_TEXTS = ("section", "status", "model", "error", "notes", "input")


@dataclass(frozen=True, eq=False)
class Cohort:
    folder: Path
    overview: pd.DataFrame
    """The table of sections, as it was written."""
    comparison: Comparison | None = None

    @cached_property
    def sections(self) -> pd.DataFrame:
        """The overview, with each section's `subject` and `condition` where they are known."""
        table = self.overview.copy()
        for column in ("condition", "subject") if self.comparison else ():
            assert self.comparison is not None
            labels = self.comparison.samples.drop_duplicates(["section", column]).groupby("section")[column]
            table.insert(1, column, table["section"].map(labels.agg("; ".join)).fillna(""))
        return table

    @property
    def done(self) -> list[str]:
        return list(self.overview["section"][self.overview["status"] == "done"])

    @property
    def is_outdated(self) -> bool:
        """Whether sections were added, dropped or analysed again since the comparison."""
        if self.comparison is None:
            return False
        now = {name: results_size(self.folder / name) for name in self.done}
        sizes = self.comparison.sizes
        return set(now) != set(sizes) or any(size not in (None, sizes[name]) for name, size in now.items())

    def saved_analysis(self, section: str) -> Path:
        return self.folder / section / RESULTS_FILE

    def compared(
        self,
        sheet: PathName | None = None,
        reference: object = None,
        covariates: Sequence[str] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        client: Any = None,
        write_report: CohortReportWriter | None = None,
    ) -> "Cohort":
        """What is not given stays as it was, but a `sheet` starts the design afresh. `options` are other settings."""
        settings = self._asked_before()
        if sheet is not None:
            settings = replace(
                settings, **{name: getattr(ConditionSettings(), name) for name in DESIGN_OPTIONS}
            )
        settings = with_design(replace(settings, **(options or {})), reference, covariates)
        inputs = {name: self._input_of(name) for name in self.overview["section"]}
        failed = set(inputs) - set(self.done)
        plan = plan_for(self.folder, settings, self._sheet(sheet, settings), inputs, failed)
        self._require_analysed_alike()
        lacking = [name for name in self.done if not has_summaries(self.folder / name, settings)]
        with running([SavedSection.of(self.folder / name, settings) for name in lacking], client) as ending:
            problems = {section.folder.name: outcome.error for section, outcome in ending if outcome.error}
        return self.carry_out(plan, problems, write_report)

    def carry_out(
        self, plan: Plan, problems: Mapping[str, str], write_report: CohortReportWriter | None
    ) -> "Cohort":
        """Every section that is done has its summaries, or else a problem."""
        names = [name for name in self.done if name not in problems]
        for problem in problems.values() if not names else ():
            raise InputError(f"No conditions were compared. {problem}")
        for name, problem in problems.items():
            notify(f"{name} cannot be compared, though its own results are kept. {problem}")
        left_out = [name for name in self.overview["section"] if name not in names]
        comparison = plan.compare(self.folder, names, left_out)
        comparison = replace(comparison, sizes={name: results_size(self.folder / name) for name in self.done})
        cohort = replace(self, comparison=comparison)
        # Files of these names are the user's own, unless a comparison wrote them.
        outdated = COMPARISON_FILES if (self.folder / COMPARISON_FILE).exists() else ()
        with replacing_together(self.folder, outdated) as draft:
            for name, frame in comparison.tables.items():
                write_csv(frame, draft / f"{name}.csv")
            comparison.write(draft / COMPARISON_FILE)
            if write_report is not None:
                write_report(draft / REPORT_FILE, cohort)
        return cohort

    @cached_property
    def _requests(self) -> dict[str, Any]:
        requests = {}
        for name in self.done:
            with suppress(*UNREADABLE):
                requests[name] = dict(read_record(self.folder / name)["request"])
        return requests

    @property
    def section_settings(self) -> dict[str, Any]:
        """Those that the sections were analysed with, as plain data."""
        return dict(next((request["settings"] for request in self._requests.values()), {}))

    def _asked_before(self) -> ConditionSettings:
        if self.comparison is not None and not self.is_outdated:
            return self.comparison.asked
        asked = ConditionSettings() if self.comparison is None else self.comparison.asked
        own = {METABOLITES.key: self.section_settings.get(METABOLITES.key, {})}
        metabolites = from_sections(own)[METABOLITES.key]
        return replace(asked, database=metabolites.database, sd=metabolites.sd)

    def _sheet(self, given: PathName | None, settings: ConditionSettings) -> Sheet | None:
        if given is not None:
            return Sheet.read(Path(given), settings)
        earlier = self.comparison.sheet if self.comparison else None
        if earlier is not None and os.access(earlier.path, os.R_OK):
            return Sheet.read(earlier.path, settings)
        return earlier

    def _input_of(self, section: str) -> str:
        with suppress(*UNREADABLE):
            return str(self._requests[section]["input"]["paths"][0])
        return str(self.overview.set_index("section").at[section, "input"]).split("; ")[0]

    def _require_analysed_alike(self) -> None:
        """A run with other settings may have been interrupted halfway."""
        groups: dict[str, list[str]] = {}
        for name, request in self._requests.items():
            groups.setdefault(json.dumps([request.get("format"), request["settings"]]), []).append(name)
        if len(groups) > 1:
            fewest: list[str] = min(groups.values(), key=len)
            raise InputError(
                f"{listed(fewest)} had other settings than the rest, so the sections cannot be "
                "compared. Run the cohort again."
            )


def is_cohort(path: PathName) -> bool:
    return os.access(Path(path, _OVERVIEW_FILE), os.F_OK) and os.access(
        Path(path, "genes_by_section.csv"), os.F_OK
    )


def open_cohort(path: PathName) -> Cohort:
    folder = Path(path).expanduser().absolute()
    if not os.access(folder / _OVERVIEW_FILE, os.F_OK):
        raise InputError(
            f"{folder} is no cohort's folder: it has no {_OVERVIEW_FILE}. Give the folder that a run of several "
            "inputs wrote."
        )
    finish_replacing(folder)
    cohort = Cohort(folder, _read_overview(folder / _OVERVIEW_FILE))
    if not (folder / COMPARISON_FILE).exists():
        return cohort
    try:
        return replace(cohort, comparison=Comparison.read(folder / COMPARISON_FILE))
    except InputError as error:  # the sections are still good, and can be compared again
        notify(str(error))
        return cohort


def plan_for(
    folder: Path,
    settings: ConditionSettings,
    sheet: Sheet | None,
    inputs: Mapping[str, str],
    optional: set[str] | None = None,
) -> Plan:
    """`inputs` has each section's path. The `optional` ones need no row."""
    if sheet is None:
        return Plan(settings)
    require_no_input_replaced([folder / name for name in COMPARISON_FILES], [sheet.path])
    return Plan(settings, sheet, sections_of_rows(sheet, inputs, optional or ()))


def with_design(
    settings: ConditionSettings, reference: object, covariates: Sequence[str] | None
) -> ConditionSettings:
    """None leaves either as it is, and an empty list is no covariates."""
    if reference is not None:
        settings = replace(settings, reference=label_text(reference))
    if covariates is not None:
        names = (covariates,) if isinstance(covariates, str) else tuple(covariates)
        settings = replace(settings, covariates=names or NO_COVARIATES)
    return settings


def _read_overview(path: Path) -> pd.DataFrame:
    with reading(path, "a cohort's table of sections"):
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXTS, object), keep_default_na=False, na_values=[""])
        table[list(_TEXTS)] = table[list(_TEXTS)].fillna("")
        counts = [name for name in table if name.startswith(("cells", "genes", "significant_", "beyond_"))]
        table = table.astype(dict.fromkeys(counts, "Int64"))
    if strange := [name for name in table["section"] if Path(name).name != name or name in ("", "..")]:
        raise InputError(f"{path.name} names {strange[0]!r}, which is no sub-folder. Run the cohort again.")
    return table
