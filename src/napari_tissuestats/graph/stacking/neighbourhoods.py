"""The surroundings of some cells, which show whether cells keep their distance as those of one section do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import pdtr

from napari_tissuestats.base.arrays import Floats, Ints

FEWEST_CELLS = 16
NEAR = 24
CLOSE = 0.64
"""A gap of 0.45 of the spacing, which few cells of one section have."""
SAME_PLACE = 0.005
_PROBES = 4000
_FAR = slice(2, 14)
_MOST_IN_TREE = 60_000
_CELLS_IN_PATCH = 600
_RANKS_FOR_DENSITY = 12
_TINY = 0.15
_BY_CHANCE = 0.9
"""Random points have a little fewer close pairs than their gaps say, since density is taken from the same points."""
_UNDER_A_LATTICE = 1.85
"""The gaps of a square grid are 2.8, and 2 at its edge. A second grid between its spots makes them smaller."""


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    probes: Ints
    """The rows of the cells that stand in for all."""
    near: Ints
    """Each probe's nearest cells."""
    gaps: Floats
    """The distances to those, as the number of cells that chance would put so near. They have no unit."""
    far: Ints
    """Cells a little further off, which show what groups lie around each probe."""

    @classmethod
    def of(cls, positions: Floats, groups: Ints | None = None) -> "Neighbourhoods":
        """With `groups`, a cell's surroundings are the cells of its own group."""
        rng = np.random.default_rng(0)
        rows = _patches(positions, groups, rng)
        probes = _some(rows, _PROBES, rng)
        thinned = _some(np.arange(len(positions)), min(max(len(positions) // 4, 60), _PROBES), rng)
        apart = 0.0
        if groups is not None:
            apart = 10 * float(np.ptp(positions[rows])) + 1

        def points(chosen: Ints) -> Floats:
            if groups is None:
                return positions[chosen]
            return np.column_stack([positions[chosen], groups[chosen] * apart])

        distances, near = KDTree(points(rows)).query(points(probes), k=min(NEAR + 1, len(rows)))
        near = rows[near]
        # Among cells at one position, the probe itself need not come first.
        near = np.where(near == probes[:, None], near[:, :1], near)[:, 1:]
        far = thinned[KDTree(points(thinned)).query(points(probes), k=_FAR.stop)[1][:, _FAR]]
        usable = np.ones(len(probes), bool)
        if groups is not None:
            usable = groups[near[:, _RANKS_FOR_DENSITY - 1]] == groups[probes]
        gaps = _gaps(distances[usable, 1:], _dimensions(distances[usable, 1:], positions[probes]))
        return cls(probes[usable], near[usable], gaps, far[usable])

    @cached_property
    def share_places(self) -> bool:
        """Whether many cells are at the very position of another, as on slides with one grid of spots."""
        return bool((self.gaps[:, 0] < SAME_PLACE).mean() > 0.4)

    @cached_property
    def crowded(self) -> float:
        """The share of cells that are close to another."""
        return float((self.gaps[:, 0] <= CLOSE).mean())

    @cached_property
    def under_a_lattice(self) -> bool:
        return bool(np.median(self.gaps[:, 0]) <= _UNDER_A_LATTICE)

    @cached_property
    def keep_apart(self) -> bool:
        """Whether the smallest gaps are much rarer than among random points."""
        if self.share_places:
            return False
        return self._rarer(_TINY, 0.45, 0.01) or self._rarer(CLOSE, 0.45, 0.01)

    @cached_property
    def look_random(self) -> bool:
        """Whether the points might have been drawn at random, so that they show nothing about sections."""
        return not self._rarer(_TINY, 0.7, 0.001) and not self._rarer(CLOSE, 0.7, 0.001)

    @cached_property
    def look_stacked(self) -> bool:
        """Nearly every cell has a twin; or a fixed share of the close pairs is missing, however close they are.

        In one section, pairs get ever rarer towards a gap of 0. In a stack, those of different sections remain.
        """
        if self.share_places or (self.crowded > 0.9 and len(self.probes) >= 50):
            return True
        low, nearest, high = np.quantile(self.gaps[:, 0], [0.25, 0.5, 0.75])
        if nearest <= 1.2 and high - low <= 0.35 * nearest and np.median(self.gaps[:, 1]) >= 1.5 * nearest:
            return len(self.probes) >= 50  # one grid, shifted against another
        if (self.gaps[:, 0] < SAME_PLACE).mean() > 0.05:
            return False  # fields overlap at their seams, which gives the same picture
        tiny = self._pairs(_TINY / 2) / (_TINY / 2)
        close = self._pairs(CLOSE) / CLOSE
        levels_off = tiny >= max(0.35 * len(self.probes), 0.7 * close)
        return levels_off and self._pairs(_TINY / 2) >= 20 and self._rarer(CLOSE, 0.86, 1e-6)

    def _pairs(self, gap: float) -> int:
        """A cell that is listed twice is no pair."""
        return int(((self.gaps >= SAME_PLACE) & (self.gaps <= gap)).sum())

    def _rarer(self, gap: float, share: float, level: float) -> bool:
        found = self._pairs(gap)
        if gap == _TINY:  # coarse rounding turns such gaps into none
            found = int((self.gaps <= gap).sum())
        return fewer(found, _BY_CHANCE * gap * len(self.probes), share, level)


def fewer(found: float, expected: float, share: float, level: float, repeats: float = 2) -> bool:
    """Whether pairs are at most a share of those expected, and beyond chance. A pair of probes is seen twice."""
    return bool(found <= share * expected and pdtr(found // repeats, expected / repeats) < level)


def _some(rows: Ints, most: int, rng: np.random.Generator) -> Ints:
    if len(rows) <= most:
        return rows
    return rows[np.sort(rng.choice(len(rows), most, replace=False))]


def _patches(positions: Floats, groups: Ints | None, rng: np.random.Generator) -> Ints:
    """The cells of scattered squares: fewer cells, at their true density."""
    rows = np.arange(len(positions))
    if len(rows) <= _MOST_IN_TREE:
        return rows
    n_groups = 1
    if groups is not None:
        n_groups = int(groups.max()) + 1
    side = max(int(np.sqrt(len(rows) / n_groups / _CELLS_IN_PATCH)), 1)
    low, high = np.quantile(positions[_some(rows, _PROBES, rng), :2], [0.005, 0.995], axis=0)
    square = np.zeros(len(rows), np.int64)
    for axis in (0, 1):
        step = (high[axis] - low[axis]) / side or 1.0
        square = square * side + ((positions[:, axis] - low[axis]) / step).clip(0, side - 1).astype(np.int64)
    if groups is not None:
        square += groups * side**2
    sizes = np.bincount(square)
    order = rng.permutation(len(sizes))
    chosen = np.zeros(len(sizes), bool)
    chosen[order[: np.searchsorted(np.cumsum(sizes[order]), _MOST_IN_TREE) + 1]] = True
    return np.flatnonzero(chosen[square])


def _dimensions(distances: Floats, places: Floats) -> int:
    """A thin section is flat, though its cells have a z, and a narrow strip is a line."""
    if not len(distances):
        return 2
    third, twelfth = np.median(distances[:, [2, 11]], axis=0)
    if np.linalg.eigvalsh(np.cov(places.T))[-2] < (twelfth / 5) ** 2:
        return 1
    # In a volume, four times the cells lie 1.6 times as far.
    if places.shape[1] == 3 and twelfth < 1.8 * third:
        return 3
    return 2


def _gaps(distances: Floats, dimensions: int) -> Floats:
    room = distances**dimensions
    per_cell = room[:, :_RANKS_FOR_DENSITY].mean(axis=1, keepdims=True) / ((_RANKS_FOR_DENSITY + 1) / 2)
    return np.asarray(np.divide(room, per_cell, out=np.where(room > 0, np.inf, 0.0), where=per_cell > 0))
