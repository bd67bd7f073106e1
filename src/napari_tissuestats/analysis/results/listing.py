"""A table as the window and the report show it: one answer a row, and each finding once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.columns import NAMING, REMARKS
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.base.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Listing:
    frame: pd.DataFrame
    """Row for row as the table's own, with the columns that are only shown."""
    brief: tuple[str, ...]
    """The columns that are shown until all are asked for."""
    order: Ints
    repeats: Ints | None = None
    """Of the rows that have one number here, only the first is shown."""
    aside: Bools | None = None
    """These rows are shown only to someone who looks for them."""

    @classmethod
    def plain(cls, frame: pd.DataFrame) -> "Listing":
        return cls(frame, tuple(frame.columns), np.arange(len(frame)))

    @classmethod
    def of(cls, table: ResultTable) -> "Listing":
        frame = table.frame
        if frame.empty:
            return cls.plain(frame)
        names = [name for name in frame if name in NAMING]
        repeats = aside = None
        if table.sets is not None:
            repeats = table.sets.hypotheses(frame)
            aside = table.sets.stands_aside(frame)
            frame = frame.assign(also=[f"and {n:,} more" if n else "" for n in table.sets.others(frame)])
            names.insert(names.index("metabolite") + 1, "also")
        order = np.arange(len(frame))
        brief = list(frame.columns)
        if table.brief is not None:
            frame = table.brief.complete(frame)
            if table.brief.verdict is not None:
                frame = frame.assign(verdict=table.brief.verdict(frame))
            brief = [name for name in (*table.brief.columns, "verdict") if name in frame]
            if table.brief.by in frame and "sample" not in frame:
                order = frame[table.brief.by].to_numpy(float).argsort(kind="stable")
        brief = list(dict.fromkeys([*names, *brief]))
        return cls(frame[list(dict.fromkeys([*brief, *frame.columns]))], tuple(brief), order, repeats, aside)

    def columns(self, whole: bool) -> list[str]:
        """Without the remarks that no row has."""
        chosen = self.frame.columns if whole else self.brief
        return [name for name in chosen if name not in (*REMARKS, "verdict") or self.frame[name].any()]

    def shown(self, wanted: Bools | None = None) -> Bools:
        """Of the `wanted` rows, or of all that do not stand aside, the first of each finding."""
        if wanted is None:
            wanted = np.ones(len(self.frame), bool) if self.aside is None else ~self.aside
        if self.repeats is None:
            return wanted
        rows = np.flatnonzero(wanted)
        firsts = np.zeros(len(wanted), bool)
        firsts[rows[np.unique(self.repeats[rows], return_index=True)[1]]] = True
        return firsts

    @property
    def rows(self) -> Ints:
        return self.order[self.shown()[self.order]]
