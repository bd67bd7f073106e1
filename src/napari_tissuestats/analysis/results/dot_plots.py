"""A dot plot of markers, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.pictures import HeatMap
from napari_tissuestats.base.arrays import Floats

# From a grey that recedes on both dark and white.
DOT_COLOURS = ("#858585", "#a89880", "#e8a04a", "#f26522", "#e8141c")


@dataclass(frozen=True, eq=False, kw_only=True)
class DotPlot(HeatMap):
    """`matrix` has the mean of each feature (row) in each group (column), which colours its dot."""

    detected: pd.DataFrame
    """Like `matrix`: the share of cells above 0, which is the dot's area."""
    group_table: tuple[str, str]
    """The table that has a row for each group, and its column of names."""

    @property
    def levels(self) -> Floats:
        """Each feature's means from 0, its lowest, to 1."""
        above = self.matrix.sub(self.matrix.min(axis=1), axis=0)
        return np.asarray(above.div(above.max(axis=1), axis=0).fillna(0).to_numpy(np.float64))

    def describe(self, feature: str, group: str) -> str:
        return (
            f"{feature} in {group}: mean {self.matrix.at[feature, group]:.3g}, "
            f"above 0 in {self.detected.at[feature, group]:.0%}"
        )


def dot_plot(
    title: str, markers: pd.DataFrame, features: Sequence[str], *, table: str, group_table: tuple[str, str]
) -> DotPlot | None:
    """`markers` is a table of markers, whose key is `table`."""
    features = list(dict.fromkeys(features))
    if not features:
        return None
    groups = list(markers["group"].unique())
    wide = markers[markers["feature"].isin(features)].pivot(index="feature", columns="group")
    return DotPlot(
        title,
        wide["mean_inside"].reindex(index=features, columns=groups),
        table,
        ("feature", "group"),
        detected=wide["detected_inside"].reindex(index=features, columns=groups),
        group_table=group_table,
    )
