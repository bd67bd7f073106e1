"""Run any analysis by the type of its settings, on the whole tissue or on a region of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.chaining import in_running_order, steps_behind, study_for
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.results.by_sample import split_by_sample
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.study.made_columns import MadeColumn, Step
from napari_tissuestats.analysis.study.matrix_choice import require_matrix
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.tissue import MADE_PREFIX
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.graph.samples import groups_within

BY_SAMPLE = "_by_sample"
_FEWEST_CELLS, _FEW_CELLS = 4, 50


@dataclass(frozen=True, eq=False)
class Run:
    study: Study
    """Of the cells `inside` alone. The maps are always of the whole tissue."""
    settings: Settings
    result: Result
    notices: tuple[str, ...]
    by_sample: Result | None = None
    region: Region | None = None

    @property
    def inside(self) -> Bools:
        """Which of all the cells were analysed: those within the quality limits, and in the region."""
        return self.study.kept.inside if self.region is None else self.region.inside

    def renamed(self, name: str) -> "Run":
        return replace(self, region=self.region and replace(self.region, name=name))

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """Every table, by its name as a file, with the account of the section in its `attrs`."""
        split = (
            {table.key + BY_SAMPLE: table.frame for table in self.by_sample.tables} if self.by_sample else {}
        )
        frames = {table.key: table.frame for table in self.result.tables} | split | dict(self.result.exports)
        for frame in frames.values():
            frame.attrs["section"] = self.study.account.as_dict()
        return frames

    @property
    def columns(self) -> dict[str, MadeColumn]:
        """What it made, for every cell of the whole tissue, under names that the cells' own table lacks."""
        steps = (*steps_behind(self.study.tissue.made.values()), Step(self.study.settings, self.settings))
        columns = {}
        for name, values in self.result.columns.items():
            while name in self.study.tissue.cells.obs:
                name = MADE_PREFIX + name
            columns[name] = MadeColumn(values, steps).spread(self.inside)
        return columns


def columns_made_by(runs: Iterable[Run]) -> dict[str, MadeColumn]:
    """By those on the whole tissue."""
    return {name: one for run in runs if run.region is None for name, one in run.columns.items()}


def run_in_turn(
    study: Study, analyses: Iterable[Settings], run: Callable[[Study, Settings], Run]
) -> tuple[Study, list[Run]]:
    """Each with the columns that those before it made. The study that comes back has them all."""
    runs = []
    for settings in in_running_order(_possible(study, list(analyses))):
        runs.append(run(study, settings))
        study = study.with_columns({**study.tissue.made, **runs[-1].columns})
    if study.within not in study.values.obs:
        groups_within(study.graph.samples, study.within, study.values.obs)  # refuses a name that none made
    return study, runs


def _possible(study: Study, analyses: list[Settings]) -> list[Settings]:
    """The command adds some analyses unasked, and those must not stop the others on cells with no matrix."""
    asked = [one for one in analyses if not analysis_of(one).always]
    if study.values.n_genes or len(asked) in (0, len(analyses)):
        return analyses
    skipped = (analysis_of(one).title for one in analyses if one not in asked)
    notify(f"The cells have no measurements, so these did not run: {listed(skipped)}.")
    return asked


def run_analysis(study: Study, settings: Settings) -> Run:
    if analysis_of(settings).needs_matrix:
        require_matrix(study.values)
    study = study_for(study, settings)
    with collect_notices() as notices:
        result = analysis_of(settings).function(study, settings)
    return Run(study, settings, result.among(study.kept.inside), tuple(notices))


def run_in_region(study: Study, settings: Settings, region: Region) -> Run:
    """With the graph rebuilt and the models refitted."""
    region = region.within(study.kept.inside)
    rows = np.flatnonzero(region.inside[study.kept.rows])
    if len(rows) < _FEWEST_CELLS:
        raise InputError(
            f"{region.name} holds {counted(len(rows), 'cell')}, too few for any pattern. Enlarge it to "
            f"{_FEW_CELLS} or more."
        )
    with collect_notices() as notices:
        study = study_for(study, settings)
        part = study.step("region", rows.tobytes(), partial(study.subset, rows))
        if len(rows) < _FEW_CELLS:
            notify(f"With {len(rows)} cells, only a very strong pattern can be significant.")
    run = run_analysis(part, settings)
    if any("p" in table.frame or "q" in table.frame for table in run.result.tables):
        notices.append(
            f"These p-values take {region.name} as given. If a gene's map led you to it, "
            "the p-value is too small for that gene."
        )
    return of_region(replace(run, notices=(*notices, *run.notices)), region)


def of_region(run: Run, region: Region) -> Run:
    """A run on a region's cells, with maps that place them among all cells."""
    return replace(run, result=run.result.among(region.inside), region=region)


def with_samples_apart(run: Run) -> Run:
    with collect_notices() as notices:
        split = split_by_sample(run.study, run.result)
    return replace(run, by_sample=split, notices=(*run.notices, *notices))
