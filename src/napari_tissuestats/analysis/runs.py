"""Run any analysis by the type of its settings, on the whole tissue or on a region of it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.results.by_sample import split_by_sample
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import Result, View
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.validation import Settings

BY_SAMPLE = "_by_sample"
_FEWEST_CELLS, _FEW_CELLS = 4, 50


@dataclass(frozen=True, eq=False)
class Run:
    study: Study
    """Of the region's cells alone, if there is one. The maps are always of the whole tissue."""
    settings: Settings
    result: Result
    notices: tuple[str, ...]
    by_sample: Result | None = None
    region: Region | None = None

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


def run_analysis(study: Study, settings: Settings) -> Run:
    with collect_notices() as notices:
        result = analysis_of(settings).function(study, settings)
    return Run(study, settings, result, tuple(notices))


def run_in_region(study: Study, settings: Settings, region: Region) -> Run:
    """With the graph rebuilt and the models refitted."""
    rows = np.flatnonzero(region.inside)
    if len(rows) < _FEWEST_CELLS:
        raise InputError(
            f"{region.name} holds {counted(len(rows), 'cell')}, too few for any pattern. Enlarge it to "
            f"{_FEW_CELLS} or more."
        )
    with collect_notices() as notices:
        part = study.step("region", rows.tobytes(), partial(study.subset, rows))
        if len(rows) < _FEW_CELLS:
            notify(f"With {len(rows)} cells, only a very strong pattern can be significant.")
        notify(
            f"These p-values take {region.name} as given. If a gene's map led you to it, "
            "the p-value is too small for that gene."
        )
    run = run_analysis(part, settings)
    return of_region(replace(run, notices=(*notices, *run.notices)), region)


def of_region(run: Run, region: Region) -> Run:
    """A run on a region's cells, with maps that place them among all cells."""
    tables = [
        replace(
            table,
            views=tuple(replace(view, draw=partial(_among, view, region.inside)) for view in table.views),
        )
        for table in run.result.tables
    ]
    return replace(run, result=replace(run.result, tables=tuple(tables)), region=region)


def with_samples_apart(run: Run) -> Run:
    with collect_notices() as notices:
        split = split_by_sample(run.study, run.result)
    return replace(run, by_sample=split, notices=(*run.notices, *notices))


def _among(view: View, inside: Bools, row: pd.Series, level: float) -> Picture:
    return view.draw(row, level).among(np.flatnonzero(inside), len(inside))
