"""Counting the shuffles that reach a statistic: all of them, or only until the answer is clear."""

from collections.abc import Iterator

import numpy as np

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.stats.nulls.significance import Null

ENOUGH = 20
"""The sequential test stops at this many. Its p is then known to about a fifth of itself."""
_FIRST_ROUND, _LONGEST_ROUND = 100, 50_000


class Tally:
    """For each row of a table, and each of its `sides`: a tail, or which of a pair is shuffled.

    A row that stops at shuffle L has p = ENOUGH / L (Besag and Clifford 1991). One that never does has the plain p.
    """

    def __init__(self, null: Null, n_rows: int, sides: int = 1) -> None:
        self._null = null
        self._counts, self._stopped_at = np.zeros((2, sides, n_rows), np.int64)

    def rounds(self, every_side: bool = False) -> Iterator[tuple[Ints, slice]]:
        """Rows and the shuffles that they need next. The side that stops first has the larger p, so a row goes on
        only if `every_side` is wanted."""
        done, most = 0, self._null.permutations
        while done < most:
            stopped = (np.all if every_side else np.any)(self._stopped_at, axis=0)
            if stopped.all():
                return
            step = min(max(done, _FIRST_ROUND), _LONGEST_ROUND) if self._null.test == "sequential" else most
            yield np.flatnonzero(~stopped), slice(done, done := min(done + step, most))

    def add(self, rows: Ints, run: slice, reached: Bools) -> None:
        """`reached` is sides x shuffles x rows. A row's runs must come in order."""
        before = self._counts[:, rows]
        self._counts[:, rows] = after = before + np.count_nonzero(reached, axis=1)
        if self._null.test == "sequential":
            side, row = np.nonzero((before < ENOUGH) & (after >= ENOUGH))
            so_far = before[side, row, None] + reached[side, :, row].cumsum(axis=1)
            self._stopped_at[side, rows[row]] = run.start + 1 + (so_far >= ENOUGH).argmax(axis=1)

    @property
    def p(self) -> Floats:
        """Sides x rows."""
        plain = self._null.p_from_count(self._counts)
        return np.divide(ENOUGH, self._stopped_at, out=plain, where=self._stopped_at > 0)
