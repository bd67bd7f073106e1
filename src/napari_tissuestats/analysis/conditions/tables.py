"""The comparison of conditions as a result: what each table says, and the map of each row."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.cell_design import LabelledSamples
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS, compare
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.dots import dots_of_row, dots_of_sizes
from napari_tissuestats.analysis.conditions.maps import views_of
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.conditions.prose import describe_subjects, summarize_differences
from napari_tissuestats.analysis.conditions.summaries import summarize
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import Brief, Result, ResultTable, View
from napari_tissuestats.analysis.study.study import Study

_READING = "Each subject counts once. The difference is the condition minus the reference, in {scale}."
_OF_SHARES = " A share of 0 counts as half a cell of a typical sample."
_CAUTION = re.compile("cannot be told from|has one subject|too few subjects|differ in depth", re.IGNORECASE)
_LABELS = {
    "condition": ("Condition", "It is compared with the reference."),
    "reference": ("Reference", "The condition that the others are compared with."),
    "subjects": ("Subjects", "Of the condition, that have a value."),
    "reference_subjects": ("Reference subjects", "Of the reference, that have a value."),
    "difference": ("Difference", "The condition minus the reference, allowing for any covariates."),
    "low": ("From", "The lower end of the difference's 95% confidence interval."),
    "high": ("To", "The upper end of the difference's 95% confidence interval."),
    "p": (
        "p",
        "The chance of a difference this large, in either direction, if the conditions did not differ.",
    ),
    "mean": ("Mean", "Of the condition's subjects."),
    "reference_mean": ("Reference mean", "Of the reference's subjects."),
    "lead": ("Counted as", "The best known of the metabolites that have just these measured genes."),
}
_SUBJECT_LABELS = {
    "subject": ("Subject", "The patient or animal."),
    "condition": ("Condition", "A subject has a row for each condition that it was measured in."),
    "samples": ("Samples", "Their values are averaged."),
    "cells": ("Cells", "In all its samples."),
    "depth": ("Library size", "The median count of a cell, averaged over its samples."),
    "sample_names": ("Sample names", "Hover to see them all."),
}


def analyse_conditions(study: Study, settings: ConditionSettings) -> Result:
    frames, reasons = study.saved, {}
    if SUBJECTS not in frames:
        samples = LabelledSamples.of(study, settings)
        # Another reference or other covariates need no new pass over the cells.
        inputs = replace(settings, reference=None, covariates=(), fdr=1), settings.database.modified
        summaries = study.step(
            "condition summaries", inputs, partial(summarize, study, samples.rows, samples.names, settings)
        )
        frames = compare(summaries, samples.design(study, settings, summaries.samples))
        reasons = dict(summaries.reasons)
    result = result_of(frames, settings.fdr, reasons)
    views = views_of(study, settings)
    return replace(result, tables=tuple(_with_views(one, views.get(one.key, ())) for one in result.tables))


def cautions_among(notices: Iterable[str]) -> list[str]:
    """Those that say what the design cannot tell."""
    return list(filter(_CAUTION.search, notices))


def _with_views(table: ResultTable, views: tuple[View, ...]) -> ResultTable:
    """Whichever map a row has, its plot is the subjects' dots."""

    def draw(view: View, row: pd.Series, level: float) -> Picture:
        return replace(view.draw(row, level), plot=table.plot_of_row and table.plot_of_row(row))

    return replace(table, views=tuple(replace(view, draw=partial(draw, view)) for view in views))


def result_of(frames: Mapping[str, pd.DataFrame], fdr: float, reasons: Mapping[str, str]) -> Result:
    """From the frames of `compare`, with no maps. Tables with rows come first."""
    subjects = frames[SUBJECTS]
    are_counts = bool(subjects["depth"].notna().any())
    tables = [
        _table(measure, frames, fdr, are_counts, reasons.get(measure.name, ""))
        for measure in measures.MEASURES
        if measure.table in frames and (len(frames[measure.table]) or measure in measures.ALWAYS_LISTED)
    ]
    listing = ResultTable(
        SUBJECTS,
        "Subjects",
        subjects,
        describe_subjects(subjects),
        "",
        labels=_SUBJECT_LABELS,
        plot=dots_of_sizes(subjects),
    )
    exports = {
        one.subject_table: frames[one.subject_table]
        for one in measures.MEASURES
        if one.subject_table in frames
    }
    return Result(
        tuple(sorted([*tables, listing], key=lambda table: table.frame.empty)),
        exports=exports,
        is_across_samples=True,
    )


def _table(
    measure: Measure, frames: Mapping[str, pd.DataFrame], fdr: float, are_counts: bool, reason: str
) -> ResultTable:
    frame = frames[measure.table]
    if frame.empty:
        return ResultTable(
            measure.table, measure.title, frame, reason or f"There is no {measure.noun} to compare.", ""
        )
    sets = None
    distinct = frame
    if measure is measures.METABOLITES:
        about = frame.drop_duplicates("metabolite").set_index("metabolite")
        drugs = about.index[(about["lead"] == about.index) & about["drug"].astype(bool)]
        sets = MetaboliteSets(about["lead"], frozenset(drugs))
        distinct = sets.distinct(frame)
    return ResultTable(
        measure.table,
        measure.title,
        frame,
        summarize_differences(measure, distinct, fdr),
        _READING.format(scale=measure.scale(are_counts)) + _OF_SHARES * (measure.kind == "share"),
        labels=_LABELS,
        brief=Brief(("difference", "low", "high", "q"), partial(_verdict, measure, fdr)),
        sets=sets,
        plot_of_row=partial(dots_of_row, frames, measure),
    )


def _verdict(measure: Measure, fdr: float, frame: pd.DataFrame) -> Any:
    direction = np.where(frame["difference"] > 0, measure.more, measure.less).astype(object)
    claims: list[Any] = [direction, "no clear difference"]
    return np.select([frame["q"] <= fdr, frame["q"] > fdr], claims, frame["note"].to_numpy(object))
