"""Each cell's distance to types, domains or regions, and what changes along it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.distances.declaration import DistanceSettings
from napari_tissuestats.analysis.distances.features import METABOLITE, Features
from napari_tissuestats.analysis.distances.targets import PREFIX, measure
from napari_tissuestats.analysis.distances.trends import (
    NEAR_SHARE,
    clear_rises,
    profile_of,
    profile_plot,
    profiled_rows,
    trend_table,
)
from napari_tissuestats.analysis.prose.phrases import in_words
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.columns import Labels
from napari_tissuestats.analysis.results.pictures import Map, Picture, value_map
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import counted, listed

_PER_CELL = "cell_distances"
_NAMED = 3
_READING = "This describes, and is no test. A target's own transcripts can spill into the cells beside it."
_LABELS: Labels = {
    "cells": ("Cells", "In the target, or in this step of a profile."),
    "feature": ("Feature", "A gene, a metabolite's score, or the share of a cell type."),
    "effect": ("Effect", "Near minus far, in standard deviations across all cells."),
}


def analyse_distances(study: Study, settings: DistanceSettings) -> Result:
    distances = study.recall(_PER_CELL, partial(measure, study, settings))
    features = Features(study, settings)
    trends = study.recall("distance_trends", partial(trend_table, features, distances))
    tables = (
        _targets_table(features, distances, trends),
        _trends_table(features, distances, trends),
        _profiles_table(features, distances, trends),
    )
    return Result(
        tables,
        per_cell={_PER_CELL: distances},
        database=features.database() if (trends["kind"] == METABOLITE).any() else None,
        columns={str(name): column for name, column in distances.items()},
    )


def methods(run: Run) -> str:
    targets = run.result["distances"].frame["target"]
    names = in_words(targets) if len(targets) <= 6 else f"each of {len(targets)} types"
    assert isinstance(run.settings, DistanceSettings)
    end = "the outline of" if run.settings.region else "the nearest cell, within its sample, of"
    return (
        f"Each cell's distance was measured from its centre to {end} {names}. Features were compared, without a "
        f"test, between the nearest {NEAR_SHARE:.0%} of each sample's cells outside the target and the rest."
    )


def _targets_table(features: Features, distances: pd.DataFrame, trends: pd.DataFrame) -> ResultTable:
    study = features.study
    rises = clear_rises(trends, distances)
    highest = dict(list(rises.groupby("target").head(_NAMED).groupby("target")))

    def describe(cells: Study) -> pd.DataFrame:
        own = distances if cells is study else distances.iloc[study.rows_of(cells)]
        return pd.DataFrame(
            {
                "target": own.columns.str.removeprefix(PREFIX),
                "cells": (own <= 0).sum().to_numpy(),
                "median_distance": [column[column > 0].median() for _, column in own.items()],
            }
        )

    def first_of(target: str) -> list[list[str]]:
        return list(highest.get(target, trends[:0])[["kind", "feature"]].to_numpy())

    def compute() -> pd.DataFrame:
        table = describe(study)
        names = [", ".join(features.label(*one) for one in first_of(target)) for target in table["target"]]
        return table.assign(higher_near=names)

    def draw(row: pd.Series, _level: float) -> Picture:
        target = row["target"]
        distance = _to(distances, target)
        plot = None
        if chosen := first_of(target):
            plot = profile_plot(features, target, profile_of(features, distance, chosen))
        return Picture(_distance_map(study, target, distance), plot)

    frame = study.recall("distances", compute)
    unit = study.tissue.unit_name
    summary = f"Each cell's distance to {listed(frame['target'], 3)}, in {unit}."
    if len(rises):
        best = rises.iloc[0]
        summary += (
            f" The steepest rise is of {features.label(best['kind'], best['feature'])} near {best['target']}."
        )
    elif len(trends):
        summary += " Nothing is higher nearby than shuffled cells could make it."
    median = ("Median distance", f"Of the cells outside the target, in {unit}.")
    return ResultTable(
        "distances",
        "Distances",
        frame,
        summary,
        _READING,
        (View("Distance", draw),),
        in_sample=describe,
        labels={**_LABELS, "median_distance": median},
    )


def _trends_table(features: Features, distances: pd.DataFrame, trends: pd.DataFrame) -> ResultTable:
    study = features.study

    def in_sample(cells: Study) -> pd.DataFrame:
        return trend_table(replace(features, study=cells), distances.iloc[study.rows_of(cells)])

    return ResultTable(
        "distance_trends",
        "Near and far",
        trends,
        f"{counted(trends['feature'].nunique(), 'feature')}, from the highest near a target to the lowest.",
        _READING,
        _feature_views(features, distances),
        in_sample=in_sample,
        parent=("distances", ("target",)),
        labels=_LABELS,
    )


def _profiles_table(features: Features, distances: pd.DataFrame, trends: pd.DataFrame) -> ResultTable:
    columns = ["target", "feature", "kind", "distance", "mean", "standardized", "cells"]

    def compute() -> pd.DataFrame:
        parts = [
            profile_of(features, _to(distances, target), [(kind, name)]).assign(
                target=target, feature=name, kind=kind
            )
            for target, kind, name in profiled_rows(features, trends)[
                ["target", "kind", "feature"]
            ].to_numpy()
        ]
        return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)

    frame = features.study.recall("distance_profiles", compute)
    return ResultTable(
        "distance_profiles",
        "Profiles",
        frame,
        f"Profiles of {listed(frame['feature'].unique(), 4) or 'nothing'}.",
        "Steps with few cells are noisy. Each sample's own level is taken out, and the farthest 5% of cells left out.",
        _feature_views(features, distances),
        parent=("distances", ("target",)),
        labels=_LABELS,
    )


def _feature_views(features: Features, distances: pd.DataFrame) -> tuple[View, ...]:
    def draw(of_distance: bool, row: pd.Series, _level: float) -> Picture:
        target = row["target"]
        distance = _to(distances, target)
        plot = profile_plot(features, target, profile_of(features, distance, [(row["kind"], row["feature"])]))
        if of_distance:
            return Picture(_distance_map(features.study, target, distance), plot)
        return Picture(features.map(row["kind"], row["feature"]), plot)

    return View("Values", partial(draw, False)), View("Distance", partial(draw, True))


def _to(distances: pd.DataFrame, target: str) -> Floats:
    return distances[PREFIX + target].to_numpy(np.float64)


def _distance_map(study: Study, target: str, distance: Floats) -> Map:
    """The target's own cells stand out, unless they have distances of their own."""
    signed = bool((distance < 0).any())
    ends = ("inside", "outside") if signed else ("near", "far")
    caption = study.tissue.unit_name
    shown = value_map(f"Distance to {target}", caption, distance, signed=signed, ends=ends, is_amount=False)
    inside = distance == 0
    return replace(
        shown,
        codes=np.where(inside, len(shown.classes), shown.codes).astype(np.int16),
        classes=(*shown.classes, (target, pictures.ORANGE)),
        values=np.where(inside, np.nan, distance),
    )
