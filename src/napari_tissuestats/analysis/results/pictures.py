"""Plots as plain data, and the picture that joins one to a map. What draws them is not known here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from napari_tissuestats.analysis.results.maps import (
    ALONE,
    LEFT_OUT,
    NEUTRAL,
    UNTESTED,
    Map,
    MapClass,
    blend_map,
    class_map,
    spread,
    value_map,
)
from napari_tissuestats.analysis.results.palette import (
    BLUE,
    DIVERGING,
    GREEN,
    ORANGE,
    OTHER,
    QUIET,
    SKY,
    VERMILLION,
    YELLOW,
    category_colour,
)
from napari_tissuestats.analysis.results.subject_dots import SubjectDots
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.stats.genes.colocalization import pair_matrix

# An analysis needs only this module to make its pictures.
__all__ = [
    "ALONE", "BLUE", "DIVERGING", "GREEN", "LEFT_OUT", "NEUTRAL", "ORANGE", "OTHER", "QUIET", "SKY", "UNTESTED",
    "VERMILLION", "YELLOW", "Map", "MapClass", "blend_map", "category_colour", "class_map", "value_map",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class HeatMap:
    title: str
    matrix: pd.DataFrame
    """Signed values."""
    table: str
    columns: tuple[str, str]
    """The table that has a row for each square, and the columns in it that hold the square's two names."""
    blocks: tuple[tuple[str, int], ...] = ()
    """The names and sizes of groups along the diagonal, from its start."""
    fixed: Mapping[str, object] = field(default_factory=dict)
    """What all the squares' rows have in common."""
    marked: Bools | None = field(default=None, kw_only=True)
    """The squares that get a dot, such as the significant ones."""

    @property
    def top(self) -> float:
        """The end of the colour scale. The most extreme squares saturate."""
        values = self.matrix.to_numpy(np.float64)
        known = np.abs(values[np.isfinite(values)])
        return (float(np.quantile(known, 0.98)) if len(known) else 0.0) or 1.0


@dataclass(frozen=True, eq=False)
class Histogram:
    title: str
    edges: Floats
    counts: Ints
    threshold: float | None
    x: Floats = field(default_factory=lambda: np.empty(0))
    """Each cell's value."""

    @property
    def colours(self) -> list[str]:
        above = (self.edges[:-1] + self.edges[1:]) / 2 > (
            np.inf if self.threshold is None else self.threshold
        )
        return [VERMILLION if active else "#999999" for active in above]

    def among(self, rows: Ints, n_cells: int) -> "Histogram":
        return replace(self, x=spread(self.x, rows, n_cells))


@dataclass(frozen=True, eq=False)
class Scatter:
    """A point per cell, missing where a cell has none."""

    title: str
    x: Floats
    y: Floats

    @cached_property
    def fit(self) -> tuple[float, Floats, Floats] | None:
        """The mean of x, and the x and y of the ends of the least-squares line."""
        finite = np.isfinite(self.x) & np.isfinite(self.y)
        x, y = self.x[finite], self.y[finite]
        if len(x) < 2 or not np.ptp(x):
            return None
        ends = np.array([x.min(), x.max()])
        return float(x.mean()), ends, y.mean() + np.cov(x, y)[0, 1] / x.var(ddof=1) * (ends - x.mean())

    def among(self, rows: Ints, n_cells: int) -> "Scatter":
        return Scatter(self.title, spread(self.x, rows, n_cells), spread(self.y, rows, n_cells))


@dataclass(frozen=True, eq=False)
class Bars:
    title: str
    lengths: pd.DataFrame
    """A row of bars per name: one signed, or two to be compared."""

    def colours(self, side: int) -> list[str]:
        return [
            QUIET if side else BLUE if length < 0 else VERMILLION for length in self.lengths.iloc[:, side]
        ]


@dataclass(frozen=True, eq=False)
class Curves:
    title: str
    curves: pd.DataFrame
    """A curve per column, over the index."""
    chosen: str | None
    """The one that stands out. With None, each has a colour and a name."""
    axes: tuple[str, str] = ("", "")

    @property
    def colours(self) -> dict[str, str | None]:
        """None for a curve in the background."""
        if self.chosen is None:
            return {
                name: category_colour((0, 5, 3, 4, 6, 9)[number % 6])
                for number, name in enumerate(self.curves)
            }
        return dict.fromkeys(self.curves.columns.drop(self.chosen)) | {self.chosen: VERMILLION}


Plot = HeatMap | Histogram | Scatter | Curves | Bars | SubjectDots


@dataclass(frozen=True)
class Picture:
    map: Map
    plot: Plot | None = None
    parts: Callable[[int], pd.DataFrame] | None = None
    """A cell's score as neighbours x gene pairs."""

    @property
    def named_plot(self) -> Plot | None:
        """For a figure, where no chosen row says what the plot is of."""
        if (
            self.plot is None
            or self.map.title in self.plot.title
            or isinstance(self.plot, HeatMap | SubjectDots)
        ):
            return self.plot
        return replace(self.plot, title=f"{self.map.title}: {self.plot.title}")

    def among(self, rows: Ints, n_cells: int) -> "Picture":
        plot = self.plot.among(rows, n_cells) if isinstance(self.plot, Histogram | Scatter) else self.plot
        return Picture(
            self.map.among(rows, n_cells), plot, self.parts and partial(_parts_among, self.parts, rows)
        )


def _parts_among(parts: Callable[[int], pd.DataFrame], rows: Ints, cell: int) -> pd.DataFrame:
    if not len(place := np.flatnonzero(rows == cell)):
        return pd.DataFrame()
    found = parts(int(place[0]))
    return found.set_axis(rows[found.index])


def histogram(title: str, values: Floats, threshold: float | None = None) -> Histogram:
    counts, edges = np.histogram(values[np.isfinite(values)], bins=40)
    return Histogram(title, edges, counts, threshold, values)


def clustered_heat_map(
    title: str, pairs: pd.DataFrame, table: str, groups: pd.Series | None = None
) -> HeatMap | None:
    """Pair z-scores, ordered by average linkage, with each of the `groups` in one marked block."""
    if not pairs["z"].notna().any():
        return None
    matrix = pair_matrix(pairs)
    z = np.nan_to_num(matrix.to_numpy()[np.triu_indices(len(matrix), 1)])
    names = matrix.index[hierarchy.leaves_list(hierarchy.linkage(z.max() - z, "average"))]
    blocks: tuple[tuple[str, int], ...] = ()
    if groups is not None:
        groups = groups.reindex(names).sort_values(kind="stable")
        names, blocks = (
            groups.index,
            tuple((str(name), size) for name, size in groups.value_counts().sort_index().items()),
        )
    return HeatMap(title, matrix.loc[names, names], table, ("a", "b"), blocks)
