"""A comparison of conditions in sentences: its findings, and its methods."""

from collections.abc import Mapping

import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.comparison import DEPTH, FEWEST_COUNTS, SAMPLE_SIZE, SUBJECTS
from napari_tissuestats.analysis.conditions.declaration import (
    LIMMA,
    MEDIAN_OF_RATIOS,
    WELCH,
    ConditionSettings,
)
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.prose.phrases import cite, fdr_sentence, in_words
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.errors import counted
from napari_tissuestats.stats.conditions.differences import least_passing_difference

_NAMED = 3


def describe_subjects(subjects: pd.DataFrame) -> str:
    sizes = subjects.groupby("condition", sort=False).size()
    each = in_words(f"{size} {name}" for name, size in sizes.items())
    total = counted(subjects["subject"].nunique(), "subject")
    samples = counted(int(subjects["samples"].sum()), "sample")
    return f"{total} with {samples}: {each}. The reference is {sizes.index[0]}."


def summarize_differences(measure: Measure, frame: pd.DataFrame, fdr: float) -> str:
    tested = frame[frame["q"].notna()]
    if tested.empty:
        reason = frame["note"].mode().iloc[0] if len(frame) else "there is none"
        return f"No {measure.noun} was tested: {reason.removesuffix(': no test')}."
    found = tested[tested["q"] <= fdr]
    level = f"{fdr * 100:g}% FDR"
    reference = tested["reference"].iloc[0]
    nothing = f"No {measure.noun} differs from {reference} at {level}, in {counted(len(tested), 'test')}."
    if found.empty and measure.kind == "level":  # shared variances lower the limit below
        return nothing
    if found.empty:
        sizes = [int(tested[column].max()) for column in ("subjects", "reference_subjects")]
        least = least_passing_difference(sizes[0], sizes[1], len(tested), fdr)
        return (
            f"{nothing} With {sizes[0]} and {sizes[1]} subjects, a lone difference must be about {least:.2g} "
            "standard deviations between subjects to pass."
        )
    claims = "; ".join(_claim(measure, row) for _, row in found[:_NAMED].iterrows())
    differing = len(found.drop_duplicates(list(measure.keys)))
    total = len(tested.drop_duplicates(list(measure.keys)))
    verb = "differs" if differing == 1 else "differ"
    return f"{differing:,} of {counted(total, measure.noun)} {verb} from {reference} at {level}: {claims}."


def findings(run: Run) -> str:
    return " ".join(table.summary for table in run.result.tables if len(table.frame))


def methods(run: Run) -> str:
    assert isinstance(run.settings, ConditionSettings)
    return methods_of(run.frames, run.settings)


def methods_of(frames: Mapping[str, pd.DataFrame], settings: ConditionSettings) -> str:
    subjects = frames[SUBJECTS]
    are_counts = bool(subjects["depth"].notna().any())
    compared = [one for one in measures.MEASURES if len(frames.get(one.table, ()))]
    values = in_words(f"{one.title.lower()} ({one.scale(are_counts)})" for one in compared)
    sentences = [
        f"Each condition was compared with {subjects['condition'].iloc[0]}, with the subject as the unit "
        f"({counted(subjects['subject'].nunique(), 'subject')}).",
        f"Values were computed in each sample and averaged within each subject, for {values}.",
        _test_sentence(subjects, settings),
    ]
    if are_counts:
        sentences.append(
            "For levels, counts were summed over all of a subject's cells and scaled by the median of ratios "
            f"{cite(MEDIAN_OF_RATIOS)}; "
            f"genes that reached {FEWEST_COUNTS} counts in as many subjects as the smaller condition has were tested, "
            f"with variances moderated across genes {cite(LIMMA)}."
        )
    notes = {str(note) for one in compared for note in frames[one.table]["note"].unique()}
    allowed_for = " ".join(note for note in notes if note.startswith("allows for"))
    if SAMPLE_SIZE in allowed_for:
        sentences.append(
            f"Where conditions differed in {SAMPLE_SIZE}, its logarithm was a covariate for patterns."
        )
    if DEPTH in allowed_for:
        allowance = "library size, its logarithm was a covariate for patterns"
        if not are_counts:
            allowance = "genes detected per cell, its logarithm was a covariate for levels and patterns"
        sentences.append(f"Where conditions differed in {allowance}.")
    return " ".join([*sentences, fdr_sentence(settings.fdr)])


def _test_sentence(subjects: pd.DataFrame, settings: ConditionSettings) -> str:
    terms = list(settings.covariates)
    if not subjects["subject"].is_unique:
        terms.append("the subject, where most were measured in both conditions")
    if terms:
        return (
            f"Differences were tested, two-sided, in a linear model that allowed for {in_words(terms)}, with HC2 "
            "standard errors and Satterthwaite's degrees of freedom."
        )
    return (
        f"Differences were tested by the two-sided t-test for unequal variances {cite(WELCH)}, with no more degrees of "
        "freedom than equal variances would give."
    )


def _claim(measure: Measure, row: pd.Series) -> str:
    names = [str(row[key]) for key in measure.keys]
    subject = " with ".join(names) if measure.keys == ("a", "b") else " in ".join(reversed(names))
    return f"{subject} is {measure.more if row['difference'] > 0 else measure.less} in {row['condition']}"
