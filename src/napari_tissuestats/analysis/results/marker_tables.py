"""The markers of any groups of cells as a result: a table, dot plots and maps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.dot_plots import DotPlot, dot_plot
from napari_tissuestats.analysis.results.pictures import QUIET, Map, Picture, category_colour, value_map
from napari_tissuestats.analysis.results.tables import Brief, ResultTable, View
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted
from napari_tissuestats.stats.grouping.markers import marker_table

WEAKEST_MARKER = 0.6
"""The least AUC of a feature that is called a marker."""
_MOST_FEATURES = 1000
_KEPT_PER_GROUP = 50
_ROWS_FOR_ONE_GROUP = 8
_ROWS_FOR_ALL_GROUPS = 45
_DOTS = "Large dots: many cells above 0. Red: the highest mean."


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupMarkers:
    study: Study
    labels: pd.Series
    """Categorical, with texts for names, and a value per cell of the study."""
    noun: str
    """What a group is called, such as "cluster"."""
    key: str
    """Of the table of markers."""
    group_table: tuple[str, str]
    """The key of the table that has a row per group, and its column of names."""
    unlabelled: str = "unassigned"
    """What the map calls a cell that is in no group."""
    known: pd.DataFrame | None = None
    """The `marker_table` of these labels, if it is at hand."""

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Of a whole transcriptome, only the genes that are among some group's best."""
        if self.known is not None:
            return _shortened(self.known)
        return self.study.recall(self.key, lambda: _shortened(self._compute(self.study, self.labels)))

    def best(self, group: str, count: int) -> list[str]:
        """Its strongest markers. There may be fewer, or none."""
        own = self._marking[self._marking["group"] == group]
        return list(own["feature"][:count])

    def table(self) -> ResultTable:
        noun = self.noun
        marked = self._marking["group"].nunique()
        return ResultTable(
            self.key,
            "Markers",
            self.frame,
            f"{marked:,} of {counted(self.frame['group'].nunique(), noun)} have a marker with an AUC of "
            f"{WEAKEST_MARKER:g} or more.",
            f"No p-value holds for groups made from these data. {_DOTS}",
            (
                View("Expression", self.draw_feature),
                View(noun.capitalize(), self._draw_group_of_marker),
                View("Expression, all markers", self._draw_with_overview),
            ),
            plot=self.overview,
            in_sample=self._in_sample,
            labels={
                "group": (noun.capitalize(), f"The {noun} that is compared with all other cells."),
                "feature": ("Marker", "As named in the data."),
                "mean_inside": ("Mean", f"Of the {noun}'s cells. Counts are log-normalized."),
                "mean_outside": ("Mean outside", "Of all other cells."),
                "detected_inside": ("Detected", f"The share of the {noun}'s cells with a value above 0."),
                "detected_outside": (
                    "Detected outside",
                    "The share of all other cells with a value above 0.",
                ),
                "auc": (
                    "AUC",
                    f"The chance that a cell of the {noun} has more than another cell. 0.5 is no difference, "
                    "and 1 is a perfect marker.",
                ),
            },
            brief=Brief(("auc", "detected_inside"), _strength),
        )

    @cached_property
    def overview(self) -> DotPlot | None:
        """The best few markers of every group."""
        each = int(np.clip(_ROWS_FOR_ALL_GROUPS // max(self.frame["group"].nunique(), 1), 1, 5))
        features: list[str] = []
        for group in self.frame["group"].unique():
            features += [one for one in self.best(group, _ROWS_FOR_ONE_GROUP) if one not in features][:each]
        return self._dots(f"Markers of each {self.noun}", features)

    def plot_of(self, group: str, also: str | None = None) -> DotPlot | None:
        """One group's best markers, in every group."""
        features = [*self.best(group, _ROWS_FOR_ONE_GROUP), *filter(None, [also])]
        return self._dots(f"Markers of {self._called(group)}", features)

    @cached_property
    def map_of_all(self) -> Map:
        classes = [(name, category_colour(number)) for number, name in enumerate(self.labels.cat.categories)]
        codes = self.labels.cat.codes.to_numpy(np.int16)
        if (codes < 0).any():
            codes = np.where(codes < 0, len(classes), codes).astype(np.int16)
            classes.append((self.unlabelled, QUIET))
        return Map(f"{self.noun.capitalize()}s", "", codes, tuple(classes))

    def map_of(self, group: str) -> Map:
        """One group, in the colour that it has among all."""
        colour = dict(self.map_of_all.classes)[group]
        codes = (self.labels != group).to_numpy(np.int16)
        return Map(self._called(group), "", codes, ((group, colour), ("other cells", QUIET)))

    def draw_all(self, row: pd.Series, _level: float) -> Picture:
        """This and the next two are views for the table that has a row per group."""
        return Picture(self.map_of_all, self.plot_of(row[self.group_table[1]]))

    def draw_group(self, row: pd.Series, _level: float) -> Picture:
        group = row[self.group_table[1]]
        return Picture(self.map_of(group), self.plot_of(group))

    def draw_best_marker(self, row: pd.Series, _level: float) -> Picture:
        group = row[self.group_table[1]]
        best = self.frame.loc[self.frame["group"] == group, "feature"].iloc[0]
        return Picture(feature_map(self.study, best), self.plot_of(group))

    def draw_feature(self, row: pd.Series, _level: float) -> Picture:
        return Picture(feature_map(self.study, row["feature"]), self._plot_with(row))

    def _draw_group_of_marker(self, row: pd.Series, _level: float) -> Picture:
        return Picture(self.map_of(row["group"]), self._plot_with(row))

    def _draw_with_overview(self, row: pd.Series, _level: float) -> Picture:
        return Picture(feature_map(self.study, row["feature"]), self.overview)

    def _plot_with(self, row: pd.Series) -> DotPlot | None:
        return self.plot_of(row["group"], also=row["feature"])

    def _called(self, group: str) -> str:
        """A bare number needs its noun."""
        if group[:1].isdigit():
            return f"{self.noun} {group}"
        return group

    @cached_property
    def _marking(self) -> pd.DataFrame:
        return self.frame[self.frame["auc"] >= WEAKEST_MARKER]

    def _dots(self, title: str, features: list[str]) -> DotPlot | None:
        return dot_plot(title, self.frame, features, table=self.key, group_table=self.group_table)

    def _in_sample(self, sample: Study) -> pd.DataFrame:
        return self._compute(sample, self.labels.iloc[self.study.rows_of(sample)])

    @staticmethod
    def _compute(study: Study, labels: pd.Series) -> pd.DataFrame:
        return marker_table(study.expression, labels).astype({"group": object})


def feature_map(study: Study, feature: str) -> Map:
    values = study.expression.column(int(study.values.genes.find(feature)[0]))
    caption = "log-normalized counts" if study.values.are_counts else "value"
    return value_map(feature, caption, values, signed=False)


def _shortened(table: pd.DataFrame) -> pd.DataFrame:
    if table["feature"].nunique() <= _MOST_FEATURES:
        return table
    best = table.groupby("group", sort=False).head(_KEPT_PER_GROUP)["feature"]
    return table[table["feature"].isin(best)].reset_index(drop=True)


def _strength(frame: pd.DataFrame) -> np.ndarray:
    auc = frame["auc"]
    levels = [auc >= 0.85, auc >= 0.7, auc >= WEAKEST_MARKER, auc <= 1 - WEAKEST_MARKER]
    return np.select(levels, ["strong marker", "marker", "weak marker", "lower here"], "").astype(object)
