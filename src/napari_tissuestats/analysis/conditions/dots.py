"""The values behind a row of the comparison, as a dot for each subject."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.results.subject_dots import SubjectDots


def dots_of_row(frames: Mapping[str, pd.DataFrame], measure: Measure, row: pd.Series) -> SubjectDots:
    subjects = frames[SUBJECTS]
    by_subject = frames[measure.subject_table]
    keys = list(measure.keys)
    is_row = np.logical_and.reduce([(by_subject[key] == row[key]).to_numpy(bool) for key in keys])
    values = by_subject.iloc[int(is_row.argmax()), -len(subjects) :].to_numpy(float)
    is_share = measure.kind == "share"
    scale = "share of cells" if is_share else measure.scale(bool(subjects["depth"].notna().any()))
    names = [str(row[key]) for key in keys]
    name = " in ".join(names[::-1]) if measure.kind == "level" else " with ".join(names)
    if measure is measures.DOMAINS:
        name = f"Domain {name}"
    units = subjects[["subject", "condition"]].astype(str).assign(value=values)
    means = {row["condition"]: row["mean"], row["reference"]: row["reference_mean"]}
    return SubjectDots(f"{name}: {scale}", units, scale, are_logits=is_share, tested_means=means)


def dots_of_sizes(subjects: pd.DataFrame) -> SubjectDots:
    """For the table of subjects: their depth, or with no counts their numbers of cells."""
    has_depth = subjects["depth"].notna().any()
    column, scale = ("depth", "library size") if has_depth else ("cells", "number of cells")
    units = subjects[["subject", "condition"]].astype(str).assign(value=subjects[column].to_numpy(float))
    return SubjectDots(f"Each subject's {scale}", units, scale)
