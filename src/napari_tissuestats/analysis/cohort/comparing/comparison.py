"""The conditions of a cohort's sections compared, and kept in its folder. No cell is read."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing import assignment
from napari_tissuestats.analysis.cohort.comparing.assignment import Assignment
from napari_tissuestats.analysis.cohort.comparing.merging import merged
from napari_tissuestats.analysis.cohort.comparing.section_summaries import SectionSummaries
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.comparing.table_store import read_about, read_tables, write_tables
from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS, compare
from napari_tissuestats.analysis.conditions.declaration import CONDITIONS, ConditionSettings
from napari_tissuestats.analysis.conditions.tables import result_of
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.stored.settings_file import from_sections
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.progress import track

COMPARISON_FILE = "comparison.h5"
TABLE_NAMES = (SUBJECTS, *(name for one in measures.MEASURES for name in (one.table, one.subject_table)))
_SAMPLES = "samples"
_SHEET = "sheet"
_PLAIN = ("reasons", "notices", "offered_covariates", "methods", "nouns", "sizes")


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    frames: Mapping[str, pd.DataFrame]
    samples: pd.DataFrame
    """A row per sample: `sample`, its `section` and `own_name` there, `subject` and `condition`."""
    settings: ConditionSettings
    """With the reference and the columns that were used."""
    asked: ConditionSettings
    sheet: Sheet | None
    """With none, the design came from the files' own columns."""
    reasons: Mapping[str, str]
    notices: Sequence[str]
    offered_covariates: Sequence[str]
    methods: Sequence[str]
    """What holds for the analysis of every section."""
    nouns: Sequence[str]
    """What the cells and the genes are called."""
    sizes: Mapping[str, int | None] = field(default_factory=dict)
    """Of each finished section's saved analysis, so that a later one is noticed."""

    @cached_property
    def result(self) -> Result:
        return result_of(self.frames, self.settings.fdr, self.reasons)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By their names as files."""
        return {table.key: table.frame for table in self.result.tables} | dict(self.result.exports)

    @property
    def sheet_path(self) -> Path | None:
        return None if self.sheet is None else self.sheet.path

    def sections_of(self, subject: str, condition: str | None = None) -> list[str]:
        own = self.samples[self.samples["subject"] == subject]
        if condition is not None:
            own = own[own["condition"] == condition]
        return list(dict.fromkeys(own["section"]))

    @classmethod
    def read(cls, path: Path) -> "Comparison":
        about = read_about(path)
        frames = read_tables(path)
        sheet = None
        if about[_SHEET] is not None:
            sheet = Sheet(Path(about[_SHEET]), frames.pop(_SHEET).set_axis(about["lines"]).astype(object))
        return cls(
            samples=frames.pop(_SAMPLES),
            frames=frames,
            settings=_settings(about["settings"]),
            asked=_settings(about["asked"]),
            sheet=sheet,
            **{name: about[name] for name in _PLAIN},
        )

    def write(self, path: Path) -> None:
        about = {name: getattr(self, name) for name in _PLAIN}
        about |= {"settings": asdict(self.settings), "asked": asdict(self.asked), _SHEET: None}
        tables = {**self.frames, _SAMPLES: self.samples}
        if self.sheet is not None:
            about |= {_SHEET: str(self.sheet.path), "lines": self.sheet.table.index.tolist()}
            tables[_SHEET] = self.sheet.table
        write_tables(path, about, tables)


@dataclass(frozen=True, eq=False)
class Plan:
    """What is to be compared, checked as far as it can be before any section is read."""

    settings: ConditionSettings
    sheet: Sheet | None = None
    sections_of_rows: pd.Series | None = None

    def __post_init__(self) -> None:
        if self.sheet is not None:
            with collect_notices():  # the comparison says them
                Assignment.of(self.sheet.table, self.settings, self.sheet).design()

    def compare(self, folder: Path, names: Sequence[str], left_out: Sequence[str]) -> Comparison:
        """The sections of these `names` have their summaries."""
        if not names:
            raise InputError("No section is left to compare. Mend those that failed, and try again.")
        sections = {
            name: SectionSummaries.read(folder / name)
            for name in track(names, len(names), "Reading summaries")
        }
        with collect_notices() as notices:
            if left_out:
                notify(f"Left out {counted(len(left_out), 'section')} that failed: {listed(left_out, 20)}.")
            samples, assigned = self._assigned(sections)
            _tell_of_sections(sections)
            summaries = merged(sections, samples)
            design = assigned.design(summaries.samples)
            frames = compare(summaries, design)
        units = design.units[["subject", "condition"]].iloc[design.unit_of_sample].reset_index(drop=True)
        first = sections[names[0]]
        naming = (self.sheet.input_column, self.sheet.sample_column) if self.sheet else ()
        return Comparison(
            frames=frames,
            samples=samples[["sample", "section", "own_name"]].join(units),
            settings=replace(assigned.settings, reference=design.reference),
            asked=self.settings,
            sheet=self.sheet,
            reasons=summaries.reasons,
            notices=notices,
            offered_covariates=[name for name in assigned.other_columns if name not in naming],
            methods=[text for text in first.methods if all(text in one.methods for one in sections.values())],
            nouns=first.nouns,
        )

    def _assigned(self, sections: Mapping[str, SectionSummaries]) -> tuple[pd.DataFrame, Assignment]:
        samples = assignment.samples_of(sections)
        labels = assignment.own_labels(sections, samples)
        if self.sheet is not None:
            lines = assignment.lines_of_samples(self.sheet, self.sections_of_rows, samples)
            assignment.tell_of_pooled_subjects(labels, samples, lines)
            samples = samples.loc[lines.index].reset_index(drop=True)
            labels = self.sheet.table.loc[lines.to_numpy()]
        self._require_conditions_left(labels)
        return samples, Assignment.of(labels, self.settings, self.sheet)

    def _require_conditions_left(self, labels: pd.DataFrame) -> None:
        """Otherwise another condition would become the reference, or the sheet be blamed for having only one."""
        if self.sheet is None:
            return
        with collect_notices():
            planned = Assignment.of(self.sheet.table, self.settings, self.sheet)
            reference = planned.design().reference
        left = set(labels[planned.settings.condition].str.casefold())
        if reference.casefold() not in left or len(left) < 2:
            lacking = (
                f"the reference, {reference}" if reference.casefold() not in left else "any other condition"
            )
            raise InputError(
                f"No section of {lacking} is left, so nothing was compared. Mend those that failed, and try again."
            )


def _tell_of_sections(sections: Mapping[str, SectionSummaries]) -> None:
    """Each notice once, with the sections that have it unless all do."""
    having: dict[str, list[str]] = {}
    for name, one in sections.items():
        for notice in one.notices:
            having.setdefault(notice, []).append(name)
    for notice, names in having.items():
        notify(notice if len(names) == len(sections) else f"{listed(names)}: {notice}")


def _settings(stored: Mapping[str, Any]) -> ConditionSettings:
    settings: ConditionSettings = from_sections({CONDITIONS.key: stored})[CONDITIONS.key]
    return settings
