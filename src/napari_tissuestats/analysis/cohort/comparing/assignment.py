"""Each sample's subject, condition and covariates: from a sample sheet, or else from the files' own columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.section_summaries import SectionSummaries
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet, find_column
from napari_tissuestats.analysis.conditions.declaration import (
    CONDITION_NAMES,
    SUBJECT_NAMES,
    ConditionSettings,
)
from napari_tissuestats.analysis.conditions.design import BATCH, Design
from napari_tissuestats.analysis.conditions.labels import label_text, tidy_labels
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.numbers import parse_numbers
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.notices import collect_notices, notify

NO_COVARIATES = ("none",)
_USUAL_COVARIATE = re.compile(r"(?<![a-z])(sex|gender|age|covariates?)(?![a-z])", re.IGNORECASE)
_NO_VALUE = "[-\u2013\u2014?]|#N/A"
_FEWEST_SPARE_SUBJECTS = 2


@dataclass(frozen=True, eq=False)
class Assignment:
    labels: pd.DataFrame
    """A row per sample, as text."""
    settings: ConditionSettings
    """With the columns that are used."""

    @classmethod
    def of(cls, labels: pd.DataFrame, settings: ConditionSettings, sheet: Sheet | None) -> "Assignment":
        """The index of `labels` says where a row is from, for messages."""
        subject = _role(labels, settings.subject, "subject", SUBJECT_NAMES)
        condition = _role(labels.drop(columns=subject), settings.condition, "condition", CONDITION_NAMES)
        found = cls(labels, replace(settings, subject=subject, condition=condition, covariates=()))
        found._require_filled([subject, condition], sheet)
        if tuple(map(str.casefold, settings.covariates)) == NO_COVARIATES:
            return found
        covariates = [found._covariate(name) for name in settings.covariates]
        found._require_filled(covariates, sheet)
        for name in covariates:
            if strays := _text_among_numbers(labels[name]):
                raise InputError(
                    f"The covariate {name} is mostly numbers, but also {listed(strays)}. Write plain numbers, or "
                    "give every group a name."
                )
        if sheet is not None and not covariates:
            covariates = found._usual_covariates(sheet)
        return cls(labels, replace(found.settings, covariates=tuple(covariates)))

    @property
    def other_columns(self) -> list[str]:
        roles = self.settings.subject, self.settings.condition
        return [name for name in self.labels if name not in roles and (self.labels[name] != "").any()]

    def design(self, samples: pd.DataFrame | None = None) -> Design:
        """Without the `samples`' sizes, it only shows that there is one."""
        labels = self.labels.reset_index(drop=True)
        if samples is None:
            samples = pd.DataFrame({"cells": 0, "depth": np.nan}, labels.index)
        used = self.settings.covariates
        unused = [name for name in self.other_columns if BATCH.search(name) and name not in used]
        return Design.of(
            samples,
            labels[self.settings.subject],
            labels[self.settings.condition],
            reference=self.settings.reference,
            covariates=pd.DataFrame({name: _as_covariate(labels[name]) for name in used}),
            unused=labels[[name for name in unused if not _missing(labels[name]).any()]],
        )

    def _covariate(self, given: str) -> str:
        if (name := find_column(self.other_columns, given)) is None:
            choices = listed([*self.other_columns, *NO_COVARIATES], 12)
            raise InputError(
                f"There is no column {given!r}. Set {named('covariates')} to some of: {choices}."
            )
        return name

    def _require_filled(self, columns: list[str], sheet: Sheet | None) -> None:
        for name in columns:
            if (missing := _missing(self.labels[name])).any():
                places = listed(self.labels.index[missing].unique(), 10)
                if sheet is not None:
                    raise InputError(f"{sheet.path.name} has no {name} on line {places}. Fill it in.")
                raise InputError(
                    f"There is no single {name} for {places}. Give a sample sheet, or name each file's samples "
                    f"with {named('sample')}."
                )

    def _usual_covariates(self, sheet: Sheet) -> list[str]:
        """A sheet also holds what follows from the condition, and allowing for that would hide the difference."""
        others = [
            name for name in self.other_columns if name not in (sheet.input_column, sheet.sample_column)
        ]
        others = [name for name in others if self.labels[name].str.casefold().nunique() > 1]
        chosen: list[str] = []
        for name in sorted(others, key=lambda name: not BATCH.search(name)):
            is_usual = BATCH.search(name) or _USUAL_COVARIATE.search(name)
            has_gaps = _missing(self.labels[name]).any() or _text_among_numbers(self.labels[name])
            if is_usual and not has_gaps and self._has_room_for([*chosen, name]):
                chosen.append(name)
        if chosen:
            notify(
                f"The comparison allows for the sheet's {listed(chosen, 10)}. Set {named('covariates')} to other "
                "columns, or to none."
            )
        if rest := [name for name in others if name not in chosen]:
            notify(
                f"The comparison does not allow for the sheet's {listed(rest, 10)}. Name any that it should with "
                f"{named('covariates')}."
            )
        return chosen

    def _has_room_for(self, covariates: list[str]) -> bool:
        """A label that few subjects share, such as each one's slide, would leave nothing to test against."""
        with collect_notices():
            design = self.design()
            terms = [design.as_terms(_as_covariate(self.labels[name])) for name in covariates]
        if terms[-1].shape[1] > len(design.units) / 2:
            return False
        for contrast in design.contrasts:
            model = np.column_stack([contrast.inside, contrast.terms, *terms])[contrast.fitted]
            if len(model) - np.linalg.matrix_rank(model) < _FEWEST_SPARE_SUBJECTS:
                return False
        return True


def samples_of(sections: Mapping[str, SectionSummaries]) -> pd.DataFrame:
    """Each one's `section`, its `number` and `own_name` there, and its name in the cohort as `sample`."""
    rows = []
    for section, one in sections.items():
        names = one.summaries.samples["sample"]
        for number, name in enumerate(names):
            rows.append((section, number, name, section if len(names) == 1 else f"{section} / {name}"))
    return pd.DataFrame(rows, columns=["section", "number", "own_name", "sample"])


def own_labels(sections: Mapping[str, SectionSummaries], samples: pd.DataFrame) -> pd.DataFrame:
    labels = pd.concat([one.labels for one in sections.values()]).astype(object).fillna("")
    return labels.set_axis(samples["sample"].to_numpy())


def lines_of_samples(sheet: Sheet, sections_of_rows: pd.Series, samples: pd.DataFrame) -> pd.Series:
    """The line of each sample that has one. A row is of a whole file, unless it names one of its samples."""
    lines: dict[int, int] = {}
    for section, own in samples.groupby("section", sort=False):
        rows = sections_of_rows.index[sections_of_rows == section]
        by_name = {label_text(name).casefold(): place for place, name in own["own_name"].items()}
        written = sheet.table.loc[rows, sheet.sample_column or sheet.input_column]
        unknown = [name for name in written if name.casefold() not in by_name]
        if len(rows) == 1 and (unknown or sheet.sample_column is None):
            lines |= dict.fromkeys(own.index, rows[0])
            continue
        if unknown:
            raise InputError(
                f"{sheet.path.name} names samples that {section} does not have: {listed(unknown, 10)}. It has "
                f"{listed(own['own_name'], 10)}. Mend the sheet, or name the column of samples with {named('sample')}."
            )
        lines |= {by_name[name.casefold()]: line for line, name in written.items()}
    if unlisted := [name for place, name in samples["sample"].items() if place not in lines]:
        notify(f"These samples have no row in {sheet.path.name}, and are left out: {listed(unlisted, 10)}.")
    return pd.Series(lines).sort_index()


def tell_of_pooled_subjects(own: pd.DataFrame, samples: pd.DataFrame, lines: pd.Series) -> None:
    """A file of several patients that has one row would count as one patient."""
    for usual_names in (SUBJECT_NAMES, CONDITION_NAMES):
        if (column := find_column(own, None, usual_names)) is None:
            continue
        values = pd.Series(own[column].to_numpy()[lines.index], lines.index)
        mixed = values.groupby(lines).transform("nunique") > 1
        if mixed.any():
            notify(
                f"The samples of {listed(samples['section'][mixed.index[mixed]].unique())} differ in {column}, but "
                "share a row of the sheet, and so count as one subject. Give each a row, with a column headed sample."
            )


def _role(labels: pd.DataFrame, given: str | None, role: str, usual_names: tuple[str, ...]) -> str:
    name = find_column(labels, given, usual_names)
    if name is None:
        problem = f"No column {given!r} has" if given else f"No column that looks like the {role} has"
        raise InputError(
            f"{problem} one value for each sample, so no conditions were compared. Give a sample sheet, or set "
            f"{named(role)} to one of: {listed(labels, 12) or 'none'}."
        )
    if given is None and heading(name) != role:
        notify(f"The column {name} is taken as the {role}. Choose another with {named(role)}.")
    return name


def _missing(column: pd.Series) -> np.ndarray:
    with collect_notices():  # the design tells of spellings
        is_blank = tidy_labels(column).isna().to_numpy()
    return np.asarray(is_blank | column.str.fullmatch(_NO_VALUE).to_numpy(bool))


def _text_among_numbers(column: pd.Series) -> list[str]:
    """One age of ">89" would make every age a group of its own."""
    is_text = ~np.isfinite(parse_numbers(column.tolist(), "", str(column.name)))
    if BATCH.search(str(column.name)) or is_text.mean() >= 0.5:
        return []
    return list(column[is_text].unique())


def _as_covariate(column: pd.Series) -> pd.Series:
    """With a decimal comma, each age would be a group of its own."""
    numbers = parse_numbers(column.tolist(), "", str(column.name))
    return pd.Series(numbers, column.index, name=column.name) if np.isfinite(numbers).all() else column
