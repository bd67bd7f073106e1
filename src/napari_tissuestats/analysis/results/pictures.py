"""Maps and plots as plain data. What draws them is not known here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.stats.genes.colocalization import pair_matrix

# From Okabe and Ito's palette for colour-blind readers.
BLUE, SKY, ORANGE, VERMILLION, YELLOW, GREEN = (
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#d55e00",
    "#f0e442",
    "#009e73",
)
QUIET, OTHER = "#bdbdbd", "#555555"
# Then four of Paul Tol's, for the same readers.
_CATEGORIES = (
    VERMILLION,
    BLUE,
    YELLOW,
    GREEN,
    "#cc79a7",
    SKY,
    ORANGE,
    "#332288",
    "#882255",
    "#999933",
    "#44aa99",
)
# ColorBrewer's RdBu (Brewer, Harrower and Penn State), from blue to red.
DIVERGING = (
    "#053061",
    "#2166ac",
    "#4393c3",
    "#92c5de",
    "#f7f7f7",
    "#f4a582",
    "#d6604d",
    "#b2182b",
    "#67001f",
)
UNTESTED = ("not tested", "#6b6b6b")
ALONE = ("no neighbours", "#262626")
LEFT_OUT = ("left out", "#6b6b6b")
NEUTRAL = (UNTESTED, ALONE, LEFT_OUT)

MapClass = tuple[str, str]
"""A name for the legend, and a colour."""


@dataclass(frozen=True, eq=False)
class Map:
    """Each cell has a value on a colour scale, or else a class."""

    title: str
    caption: str
    codes: Ints
    """Positions in `classes`; -1 for a cell that is coloured by its value."""
    classes: tuple[MapClass, ...]
    values: Floats | None = None
    signed: bool = False
    twin: "Map | None" = None
    """The values behind a map of classes, or the classes that its values lead to."""

    def among(self, rows: Ints, n_cells: int) -> "Map":
        """This map of some cells, as a map of all."""
        classes = self.classes if self.classes[-1] is LEFT_OUT else (*self.classes, LEFT_OUT)
        codes = np.full(n_cells, len(classes) - 1, np.int16)
        codes[rows] = self.codes
        values = None if self.values is None else _spread(self.values, rows, n_cells)
        twin = self.twin and self.twin.among(rows, n_cells)
        return replace(self, codes=codes, classes=classes, values=values, twin=twin)

    def describe(self, cell: int) -> str:
        """Its value, and then its class."""
        halves = sorted(filter(None, (self, self.twin)), key=lambda half: half.values is None)
        said = (
            half.classes[half.codes[cell]][0]
            if half.values is None or half.codes[cell] >= 0
            else f"{half.values[cell]:.4g}"
            for half in halves
        )
        return ", ".join(dict.fromkeys(said))

    @property
    def legend(self) -> list[tuple[str, str, int]]:
        """The name, colour and size of each class that a reader needs explained."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.classes)).tolist()
        return [
            (*one, count)
            for one, count in zip(self.classes, counts, strict=True)
            if count or (one not in NEUTRAL and self.values is None)
        ]

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Centred on 0 for signed values. The most extreme cells saturate, so that they do not hide the rest."""
        known = np.empty(0) if self.values is None else self.values[self.codes < 0]
        known = np.abs(known) if self.signed else known
        if not len(known):
            return -float(self.signed), 1.0
        low = 0.0 if self.signed else float(known.min())
        high = next((top for top in (np.quantile(known, 0.99), known.max()) if top > low), low + 1)
        if not self.signed:
            return low, float(high)
        # A round number, or napari's colour bar may have no tick but 0.
        decade = 10 ** np.floor(np.log10(high))
        end = float(decade * min((1, 2, 3, 5, 10), key=lambda step: abs(np.log(step * decade / high))))
        return -end, end


def value_map(title: str, caption: str, values: Floats, *, signed: bool, alone: Bools | None = None) -> Map:
    codes = np.where(np.isfinite(values), -1, 0).astype(np.int16)
    if alone is not None:
        codes[alone] = 1
    return Map(title, caption, codes, (UNTESTED, ALONE), np.where(codes < 0, values, np.nan), signed)


def class_map(title: str, caption: str, codes: Ints, classes: tuple[MapClass, ...], alone: Bools) -> Map:
    """A negative code is a cell that was not tested."""
    codes = np.where(alone, len(classes) + 1, np.where(codes < 0, len(classes), codes)).astype(np.int16)
    return Map(title, caption, codes, (*classes, UNTESTED, ALONE))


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
        return replace(self, x=_spread(self.x, rows, n_cells))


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
        return Scatter(self.title, _spread(self.x, rows, n_cells), _spread(self.y, rows, n_cells))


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


Plot = HeatMap | Histogram | Scatter | Curves | Bars


@dataclass(frozen=True)
class Picture:
    map: Map
    plot: Plot | None = None
    parts: Callable[[int], pd.DataFrame] | None = None
    """A cell's score as neighbours x gene pairs."""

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


def _spread(values: Floats, rows: Ints, n_cells: int) -> Floats:
    spread = np.full(n_cells, np.nan)
    spread[rows] = values
    return spread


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


def category_colour(number: int) -> str:
    return _CATEGORIES[number % len(_CATEGORIES)]
