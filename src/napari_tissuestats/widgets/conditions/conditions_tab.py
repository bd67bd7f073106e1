"""The options of a comparison within one table of cells, and the way from a subject's dot to its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import Widget

from napari_tissuestats.analysis.conditions.cell_design import LabelledSamples
from napari_tissuestats.analysis.conditions.declaration import (
    CONDITION_NAMES,
    SUBJECT_NAMES,
    ConditionSettings,
    column_named,
)
from napari_tissuestats.analysis.conditions.labels import tidy_labels
from napari_tissuestats.analysis.conditions.tables import cautions_among
from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.conditions.design_boxes import CovariateTicks, reference_box
from napari_tissuestats.widgets.conditions.visiting import Turns, frame_rows
from napari_tissuestats.widgets.forms.option_boxes import set_choice, set_options
from napari_tissuestats.widgets.forms.tab import Tab

_OWN_BOXES = ("reference", "covariates")
_USUAL_NAMES = {"condition": CONDITION_NAMES, "subject": SUBJECT_NAMES}
_MOST_CONDITIONS = 200
_CELLS_LOOKED_AT = 5000


class ConditionsTab(Tab):
    def __init__(self, analysis: Analysis) -> None:
        self.reference = reference_box()
        self._study: Study | None = None
        self._dock: Any = None
        super().__init__(
            analysis, [one.key for one in settings_in(ConditionSettings) if one.key not in _OWN_BOXES]
        )
        self.covariates = CovariateTicks()
        self.layout().insertWidget(1, self.covariates)
        self._finder = Worker(self)
        self._turns = Turns()
        for role in _USUAL_NAMES:
            self.form.controls[role].box.changed.connect(self._on_columns)
        self.reference.changed.connect(self._on_cheap_change)
        self.covariates.ticked.connect(self._on_change)
        self.covariates.ticked.connect(self._on_cheap_change)

    @property
    def busy(self) -> bool:
        return self._finder.busy

    def connect_dock(self, dock: Any) -> None:
        self._dock = dock
        dock.follower.entering.connect(self._forget_study)
        dock.results.plot.subject_clicked.connect(self._find_samples)
        self._finder.failed.connect(dock.runs.worker.failed)

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        widgets = list(super().own_widgets(more=more))
        if not more:
            widgets.insert(2, self.reference)
        return widgets

    def cautions(self, notices: Sequence[str]) -> list[str]:
        return cautions_among(notices)

    def settings(self) -> Settings:
        settings = super().settings()
        assert isinstance(settings, ConditionSettings)
        return replace(settings, reference=self.reference.value, covariates=self.covariates.chosen)

    def show_settings(self, settings: Settings) -> None:
        assert isinstance(settings, ConditionSettings)
        super().show_settings(settings)
        self._offer(settings.reference, settings.covariates)
        self.changed.emit()

    def take_options(self) -> dict[str, Any]:
        return super().take_options() | {"design": (self.reference.value, self.covariates.chosen)}

    def put_options(self, options: Mapping[str, Any]) -> None:
        super().put_options(options)
        self._offer(*options["design"])

    def show_study(self, study: Study) -> None:
        """Subjects may have any numbers, so more columns are offered than make groups of cells."""
        chosen = {role: self.form.controls[role].value() for role in _USUAL_NAMES}
        super().show_study(study)
        self._study = study
        columns = [*study.tissue.group_columns(), *study.tissue.label_columns(), *study.sample_columns]
        for role, usual in _USUAL_NAMES.items():
            control = self.form.controls[role]
            names = dict.fromkeys(filter(None, [*columns, column_named(study.values.obs, usual)]))
            set_options(control.box, [(control.unset_text(study), None), *((name, name) for name in names)])
            with control.box.changed.blocked():
                set_choice(control.box, chosen[role])
        self._offer(self.reference.value, self.covariates.chosen)

    def _forget_study(self) -> None:
        self._study = None
        self._finder.cancel()
        if self._dock.tab is self:
            self._dock.results.plot.ring_subject(None)

    def _on_columns(self) -> None:
        self._offer(None, ())
        if self._study is not None:
            self.changed.emit()

    def _column(self, role: str) -> pd.Series | None:
        if self._study is None:
            return None
        obs = self._study.values.obs
        return obs.get(self.form.controls[role].value() or column_named(obs, _USUAL_NAMES[role]))

    def _offer(self, reference: str | None, covariates: Sequence[str]) -> None:
        conditions = self._column("condition")
        subjects = self._column("subject")
        names = []
        if conditions is not None and conditions.nunique() <= _MOST_CONDITIONS:
            with collect_notices():  # the run tells of spellings
                names = list(tidy_labels(conditions.drop_duplicates()).cat.categories)
        names = list(dict.fromkeys(filter(None, [*names, reference])))
        set_options(self.reference, [("automatic", None), *((name, name) for name in names)])
        with self.reference.changed.blocked():
            self.reference.value = reference
        offered = []
        if self._study is not None and conditions is not None and subjects is not None:
            offered = _possible_covariates(self._study, subjects, conditions)
        self.covariates.offer(offered, covariates)

    def _find_samples(self, subject: str, condition: str) -> None:
        if self._dock.tab is self and (finished := self._dock.presenter.finished) is not None:
            run = finished.run
            self._finder.start(
                partial(LabelledSamples.of, run.study, run.settings),
                partial(self._visit, finished, subject, condition),
                interrupt=False,
            )

    def _visit(self, finished: Any, subject: str, condition: str, samples: LabelledSamples) -> None:
        dock = self._dock
        own = np.flatnonzero((samples.subjects == subject) & (samples.conditions == condition))
        turn, said = self._turns.take(subject, condition, [samples.names[number] for number in own])
        rows = np.flatnonzero(finished.run.inside)[samples.rows[own[turn]]]
        frame_rows(dock.viewer, finished.inputs.source, rows)
        dock.results.told.emit(said, False)
        if not dock.results.keep.isEnabled():  # another map has taken the place of the row's
            dock.results.chosen.emit()


def _possible_covariates(study: Study, subjects: pd.Series, conditions: pd.Series) -> list[str]:
    """The columns with one value for each sample, but for those that only name the samples or the subjects."""
    every = slice(None, None, 1 + len(subjects) // _CELLS_LOOKED_AT)
    units = pd.DataFrame({"subject": subjects.to_numpy()[every], "condition": conditions.to_numpy()[every]})
    samples = units.assign(sample=study.graph.samples.codes[every])
    codes = samples.groupby(list(samples), dropna=False).ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    n_units = len(units.drop_duplicates())
    found = []
    for name, column in study.values.obs.iloc[every].items():
        if not isinstance(name, str) or name in (subjects.name, conditions.name):
            continue
        values, levels = pd.factorize(column)
        is_name = column.dtype.kind not in "iuf" and len(levels) >= n_units
        is_name = is_name or (name in study.sample_columns and len(levels) >= n_units)
        if len(levels) > 1 and not is_name and (values == values[firsts][codes]).all():
            found.append(name)
    return found
