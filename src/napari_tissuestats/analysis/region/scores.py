"""The features that analyses made, such as gene sets' scores and distances, inside a region and outside it."""

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.pictures import Picture, value_map
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools, Floats


def made_features(study: Study) -> dict[str, Floats]:
    return {name: one.values.to_numpy() for name, one in study.tissue.made.items() if not one.is_grouping}


def compare_scores(study: Study, inside: Bools, outside: Bools) -> pd.DataFrame:
    """Over the cells that have a value."""
    spreads = study.step(
        "spreads of scores", None, lambda: [np.nanstd(one) for one in made_features(study).values()]
    )
    rows = []
    for (name, values), spread in zip(made_features(study).items(), spreads, strict=True):
        first, second = (pd.Series(values[side]).mean() for side in (inside, outside))
        rows.append((name, (first - second) / (spread or np.nan), first, second))
    return pd.DataFrame(rows, columns=["feature", "effect", "mean_inside", "mean_outside"])


def draw_made_feature(study: Study, row: pd.Series, _level: float) -> Picture:
    values = made_features(study)[row["feature"]].astype(np.float64)
    return Picture(value_map(row["feature"], "value", values, signed=bool((values < 0).any())))
