"""The samples and the design, from the columns of one table of cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions.declaration import (
    CONDITION_NAMES,
    SUBJECT_NAMES,
    ConditionSettings,
    column_named,
)
from napari_tissuestats.analysis.conditions.design import BATCH, Design
from napari_tissuestats.analysis.conditions.labels import tidy_labels
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import Samples

_FEWEST_CELLS_A_SAMPLE = 5
_REMEDIES = {
    "condition": "each cell's condition",
    "subject": "the patient or animal, which is the unit of the test",
}


@dataclass(frozen=True, eq=False)
class LabelledSamples:
    """The study's samples, cut where one holds several subjects or conditions."""

    rows: list[Ints]
    names: list[str]
    subjects: pd.Series
    conditions: pd.Series

    @classmethod
    def of(cls, study: Study, settings: ConditionSettings) -> "LabelledSamples":
        conditions = _labels(study, settings.condition, "condition", CONDITION_NAMES)
        subjects = _labels(study, settings.subject, "subject", SUBJECT_NAMES)
        kept = np.flatnonzero(subjects.notna() & conditions.notna())
        if not len(kept):
            raise InputError(
                f"No cell has both a {subjects.name} and a {conditions.name}. Choose other columns."
            )
        if missing := len(subjects) - len(kept):
            notify(f"Left out {counted(missing, 'cell')} with no {subjects.name} or no {conditions.name}.")
        samples = study.graph.samples
        codes = pd.DataFrame(
            {"sample": samples.codes, "subject": subjects.cat.codes, "condition": conditions.cat.codes}
        )
        parts = Samples.by_columns(codes.iloc[kept], list(codes.columns))
        if len(kept) < _FEWEST_CELLS_A_SAMPLE * len(parts):
            raise InputError(
                f"{subjects.name} and {conditions.name} cut {counted(len(kept), 'cell')} into {len(parts):,} samples. "
                f"Set {named('subject')} to {_REMEDIES['subject']}."
            )
        rows: list[Ints] = [kept[members] for members in parts.members]
        firsts = [own[0] for own in rows]
        subjects = subjects.iloc[firsts].reset_index(drop=True)
        conditions = conditions.iloc[firsts].reset_index(drop=True)
        names = [samples.names[code] for code in samples.codes[firsts]]
        if len(set(names)) < len(names):
            starts = [f"{name} / " * (len(samples) > 1) for name in names]
            names = [
                f"{start}{one} / {other}"
                for start, one, other in zip(starts, subjects, conditions, strict=True)
            ]
        return cls(rows, names, subjects, conditions)

    def design(self, study: Study, settings: ConditionSettings, samples: pd.DataFrame) -> Design:
        obs = study.values.obs
        used = (*settings.covariates, self.subjects.name, self.conditions.name)
        batches = [name for name in study.tissue.label_columns() if BATCH.search(name) and name not in used]
        unused = {name: found for name in batches if (found := self._per_sample(obs[name])) is not None}
        covariates = {name: self._covariate(study, name) for name in settings.covariates}
        return Design.of(
            samples,
            self.subjects,
            self.conditions,
            reference=settings.reference,
            covariates=pd.DataFrame(covariates),
            unused=pd.DataFrame({name: one for name, one in unused.items() if one.notna().all()}),
        )

    def _covariate(self, study: Study, name: str) -> pd.Series:
        obs = study.values.obs
        if name not in obs:
            raise InputError(
                f"There is no column {name!r}. Set {named('covariates')} to some of: {listed(obs, 12)}."
            )
        if (values := self._per_sample(obs[name])) is None:
            raise InputError(
                f"The covariate {name} varies within a sample. Give a column with one value for each, such as the "
                f"batch, or name the samples with {named('sample')}."
            )
        if (missing := tidy_labels(values).isna()).any():
            raise InputError(
                f"The covariate {name} is missing for {listed(self.subjects[missing].unique())}. Fill it in, or leave "
                "it out."
            )
        return values

    def _per_sample(self, column: pd.Series) -> pd.Series | None:
        codes = pd.factorize(column)[0]
        if any(np.ptp(codes[rows]) for rows in self.rows):
            return None
        return column.iloc[[rows[0] for rows in self.rows]].reset_index(drop=True)


def design_column(study: Study, given: str | None, option: str, usual_names: tuple[str, ...]) -> str:
    obs = study.values.obs
    name = given or column_named(obs, usual_names)
    if name is None or name not in obs:
        problem = f"There is no column {given!r}" if given else f"No column looks like the {option}"
        choices = listed(study.tissue.label_columns(), 12) or "none"
        raise InputError(f"{problem}. Set {named(option)} to {_REMEDIES[option]}. The cells have: {choices}.")
    return name


def _labels(study: Study, given: str | None, option: str, usual_names: tuple[str, ...]) -> pd.Series:
    name = design_column(study, given, option, usual_names)
    if given is None:
        notify(f"The column {name} is taken as the {option}. Choose another with {named(option)}.")
    return tidy_labels(study.values.obs[name])
