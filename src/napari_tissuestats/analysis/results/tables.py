"""What an analysis returns: tables whose rows can be drawn."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.columns import Labels
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.pictures import Picture, Plot
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.databases.database import Database


@dataclass(frozen=True)
class View:
    """One way to draw a row. `draw` takes the row and the level of the analysis's slider."""

    name: str
    draw: Callable[[pd.Series, float], Picture]
    follows_level: bool = False
    group: str = ""
    """Where there are many views, the first of the two choices that lead to this one."""


@dataclass(frozen=True)
class Brief:
    """What is shown of a table until all of it is asked for."""

    columns: tuple[str, ...]
    """The effect and one q, which follow the columns that name the row."""
    verdict: Callable[[pd.DataFrame], Any] | None
    """A few words for each row."""
    by: str | None = None
    """The column to list the rows by, if not as the table has them."""
    complete: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy
    """Fills in what is only shown."""


def verdict_by_q(found: str, fdr: float, otherwise: str = "not significant") -> Callable[[pd.DataFrame], Any]:
    """`found` says what a significant row shows. A row without a q gives its reason."""

    def verdict(frame: pd.DataFrame) -> Any:
        untested = frame["note"].fillna("").replace("", "not tested")
        caution = frame.reindex(columns=["caution"])["caution"].fillna("").astype(str)
        claim = np.where(caution == "", found, f"{found}; caution: " + caution)
        return np.select([frame["q"] <= fdr, frame["q"] > fdr], [claim, otherwise], untested).astype(object)

    return verdict


@dataclass(frozen=True, eq=False)
class ResultTable:
    key: str
    """Its name as a file."""
    title: str
    frame: pd.DataFrame
    """Best rows first, with nothing in the index."""
    summary: str
    reading: str
    """What a reader must not forget."""
    views: tuple[View, ...] = ()
    plot: Plot | None = None
    level: float | None = None
    """The slider's level, if the table's numbers depend on it."""
    in_sample: Callable[[Study], pd.DataFrame] | None = None
    """The same rows, computed anew for a study of one of the samples."""
    parent: tuple[str, tuple[str, ...]] | None = None
    """The table whose rows this one breaks down, and the columns that join the two."""
    labels: Labels = field(default_factory=dict)
    """Headings that differ from a column's usual one."""
    brief: Brief | None = None
    sets: MetaboliteSets | None = None
    """Where rows repeat each other, because their metabolites have the same transporters."""
    explain: Callable[[pd.Series], str] | None = None
    """What the chosen row rests on."""
    plot_of_row: Callable[[pd.Series], Plot] | None = None
    """A plot that needs no cells, and so is there even where no map is."""


@dataclass(frozen=True, eq=False)
class Result:
    tables: tuple[ResultTable, ...]
    per_cell: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    exports: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that are written, but too long to be read."""
    database: Database | None = None
    """As it was used, since the maps of a saved analysis need it wherever that is opened."""
    columns: Mapping[str, pd.Series] = field(default_factory=dict)
    """A category or a number for each cell, which is then offered like a column of the cells' own table."""
    is_across_samples: bool = False
    """Whether it compares the samples, and so cannot be computed within each."""

    def __getitem__(self, key: str) -> ResultTable:
        return {table.key: table for table in self.tables}[key]

    def among(self, inside: Bools) -> "Result":
        """This result of the cells `inside`, with maps that place them among all cells."""
        if inside.all():
            return self
        tables = [
            replace(
                table, views=tuple(replace(one, draw=partial(_among, one, inside)) for one in table.views)
            )
            for table in self.tables
        ]
        return replace(self, tables=tuple(tables))


def _among(view: View, inside: Bools, row: pd.Series, level: float) -> Picture:
    return view.draw(row, level).among(np.flatnonzero(inside), len(inside))


class OnDemand(Mapping[str, pd.DataFrame]):
    """Tables that are too large to keep, and are only needed for saving."""

    def __init__(self, makers: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._makers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def empty_table(key: str, title: str, columns: str, why: str) -> ResultTable:
    names = columns.split()
    return ResultTable(key, title, pd.DataFrame(np.empty((0, len(names)), object), columns=names), why, "")


def ranked(table: pd.DataFrame, by: str = "p") -> pd.DataFrame:
    """By p; by z where p ties, as it does at 0 and at a permutation test's floor."""
    keys = [key for key in (by, "z", "h") if key in table][:2]
    table = table.sort_values(keys, ascending=[True, False], kind="stable")
    return table.reset_index(drop=table.index.name is None)


def describe_groups(groups: pd.Series, pairs: pd.DataFrame, noun: str) -> pd.DataFrame:
    """Each group's size, and the mean z of the pairs within it."""
    first, second = (pairs[side].map(groups).astype("Int64") for side in "ab")
    inside = (first == second).fillna(False).to_numpy(bool)
    sizes = groups.value_counts().sort_index()
    mean_z = pairs["z"][inside].groupby(first[inside]).mean().reindex(sizes.index)
    return pd.DataFrame(
        {noun: sizes.index.to_numpy(int), "size": sizes.to_numpy(int), "mean_z": mean_z.to_numpy(float)}
    )


def passing(frame: pd.DataFrame, fdr: float) -> pd.DataFrame:
    return frame[frame["q"] <= fdr]


def summarize(
    frame: pd.DataFrame, noun: str, names: pd.Series, fdr: float, advice: str = "", allowance: str = ""
) -> str:
    """`names` has a label for each row that passes. `allowance` is the study's."""
    tested, found = int(frame["q"].notna().sum()), passing(frame, fdr)
    untested = f" ({len(frame) - tested:,} more not tested)" if tested < len(frame) else ""
    level = f"{fdr * 100:g}% FDR{allowance}"
    if found.empty:
        return f"No {noun} is significant at {level}, of {tested:,}{untested}. {advice}".strip()
    best = listed(names[found.index[:5]], 4)
    verb = "is" if len(found) == 1 else "are"
    return f"{len(found):,} of {counted(tested, noun)} {verb} significant at {level}{untested}: {best}"


def pair_names(frame: pd.DataFrame) -> pd.Series:
    return pd.Series([f"{a} with {b}" for a, b in frame[["a", "b"]].head().to_numpy()], frame.index[:5])
