"""How the groups of some columns lie in space: side by side, mingled in one section, or on top of each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.graph.stacking.neighbourhoods import CLOSE, NEAR, SAME_PLACE, Neighbourhoods, fewer

_CLOSEST = 0.2
_MIXED = 0.8
"""A cell lies among other groups if at most this share of its surroundings is of its own."""
_LEAST_COLLIDING = 0.04
_LEAST_OVERLAP = 0.2
"""Of the smaller group's box. The seams of stitched fields are narrower."""
_MOST_BOXES = 500


class Survey:
    """The probes' surroundings, with what is needed to judge any grouping on them."""

    def __init__(self, positions: Floats, obs: pd.DataFrame, around: Neighbourhoods) -> None:
        self.repeats = 1 + len(around.probes) / len(positions)
        self.places = positions[around.probes]
        self._obs = obs
        used = np.zeros(len(positions), bool)
        for rows in (around.probes, around.near, around.far):
            used[rows] = True
        self._rows = np.flatnonzero(used)
        number = np.cumsum(used) - 1
        self._probes = number[around.probes]
        self._near = number[around.near].T.copy()
        self._far = number[around.far].T.copy()
        gaps = around.gaps.T.copy()
        if not around.share_places:
            gaps[gaps < SAME_PLACE] = np.inf  # cells that are listed twice
        # The more sections are stacked, the more neighbours lie nearer than a section's own cells can.
        limits = {_CLOSEST: 1.0, CLOSE: 1.0}
        if around.under_a_lattice:
            limits[2.0] = 1.0
        if not around.keep_apart:
            limits |= {6.0: 1 / 9, float(NEAR): 1 / 36}
        self.reaches = {gap: _Reach.of(gaps <= gap, share) for gap, share in limits.items()}

    def grouping(self, column: str) -> "Grouping":
        codes = pd.factorize(pd.Series(self._obs[column].array.take(self._rows)))[0] + 1
        own = codes[self._probes]
        return Grouping(self, (column,), own, codes[self._near] == own, codes[self._far] == own)


@dataclass(frozen=True, eq=False)
class _Reach:
    within: Bools
    """Ranks x probes: the neighbours that lie so near."""
    counts: Ints
    largest_share: float
    """It tells something only of groups that make up at most this share of their surroundings."""

    @classmethod
    def of(cls, within: Bools, largest_share: float) -> "_Reach":
        ranks = np.flatnonzero(within.any(axis=1)).max(initial=0) + 1
        return cls(within[:ranks], within.sum(axis=0), largest_share)

    def among(self, same: Bools) -> Ints:
        """Per probe, how many of those neighbours are of its group."""
        return np.asarray((same[: len(self.within)] & self.within).sum(axis=0, dtype=np.uint8))


@dataclass(frozen=True, eq=False)
class Grouping:
    survey: Survey
    columns: tuple[str, ...]
    codes: Ints
    """Of the probes."""
    same_near: Bools
    same_far: Bools
    """Ranks x probes: whether that cell is of the probe's group."""

    def __and__(self, other: "Grouping") -> "Grouping":
        return Grouping(
            self.survey,
            self.columns + other.columns,
            self.codes * (other.codes.max() + 1) + other.codes,
            self.same_near & other.same_near,
            self.same_far & other.same_far,
        )

    @cached_property
    def share(self) -> float:
        """Of a cell's surroundings, how much is of its own group."""
        return float(self._shares.mean())

    @cached_property
    def coarseness(self) -> float:
        """The chance that two cells are of one group."""
        return float(((self._sizes / len(self.codes)) ** 2).sum())

    @cached_property
    def affinity(self) -> float:
        """Close pairs within a group, over those expected: 0 for sections, 1 for random labels, more for patches."""
        found, expected = self._pairs(self.survey.reaches[CLOSE], self._mixed)
        return (found + 1) / (expected + 1)

    @cached_property
    def separates(self) -> bool:
        """Whether cells keep their distance within a group, and not between groups, which overlap."""
        clearly = any(self._excludes(reach, 0.4, 1e-5) for reach in self.survey.reaches.values())
        if not clearly and not self.leans_apart(1e-4):
            return False
        return len(self._sizes) <= len(self.codes) / 3 and self.overlaps

    def leans_apart(self, level: float) -> bool:
        """Whether pairs within a group get rarer the closer they are, as in a thick section whose cells may overlap."""
        reach = self.survey.reaches[_CLOSEST]
        found, expected = self._pairs(reach, self._mixed)
        if not 0.3 * expected <= found <= 0.9 * self.affinity * expected:
            return False
        # A column of zones that differ between two sections makes pairs rarer at every distance.
        further_off = self.same_near[1:4, self._mixed].sum() / 3
        return further_off >= 0.9 * self._shares[self._mixed].sum() and self._excludes(
            reach, 0.7, level, _LEAST_COLLIDING / 2
        )

    @cached_property
    def mingles(self) -> bool:
        """Whether the groups lie through each other, as sections of random points and random labels both do."""
        foreign = 1 - self.same_near[:2].mean()
        return bool(foreign >= 0.1 and self._nearest_affinity <= 1.3 and self.overlaps)

    @cached_property
    def overlaps(self) -> bool:
        return share_a_range(self.survey.places, self.codes)

    @cached_property
    def _sizes(self) -> pd.Series:
        return pd.Series(self.codes).value_counts()

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self.same_far.sum(axis=0, dtype=np.uint8) / len(self.same_far))

    @cached_property
    def _mixed(self) -> Bools:
        return self._shares <= _MIXED

    @property
    def _nearest_affinity(self) -> float:
        found = self.same_near[:2, self._mixed].sum() / 2
        expected = self._shares[self._mixed].sum()
        return float((found - 2 * np.sqrt(found)) / (expected + 1))

    def _pairs(self, reach: _Reach, probes: Bools) -> tuple[float, float]:
        """Those within a group: as found, and as the surroundings would have it."""
        found = reach.among(self.same_near)[probes].sum()
        return float(found), float((reach.counts * self._shares)[probes].sum())

    def _excludes(self, reach: _Reach, share: float, level: float, least: float = _LEAST_COLLIDING) -> bool:
        if self.share > reach.largest_share or not fewer(
            *self._pairs(reach, self._mixed), share, level, self.survey.repeats
        ):
            return False
        colliding = (reach.counts > reach.among(self.same_near)) & self._mixed
        if colliding.mean() < least:
            return False
        # Fragments that a flag marks lie close to sound cells too, but they are no section of their own.
        lesser = self.codes != self._sizes.index[0]
        return fewer(*self._pairs(reach, self._mixed & lesser), share + 0.1, 0.05)


def share_a_range(positions: Floats, codes: Ints) -> bool:
    """Whether two groups share a range. A few far cells do not stretch a group's box."""
    sizes = pd.Series(codes).value_counts()
    kept = sizes.index[sizes >= max(2, sizes.iloc[0] / 50)][:_MOST_BOXES]
    if len(kept) < 2:
        return False
    groups = pd.DataFrame(positions).groupby(codes)
    low = groups.quantile(0.04).loc[kept].to_numpy()
    high = groups.quantile(0.96).loc[kept].to_numpy()
    spread = (high > low).any(axis=0)
    # Flat sections, each at its own depth, are one volume.
    if not spread.all() and len(np.unique(low[:, ~spread], axis=0)) == len(low):
        return False
    low = low[:, spread]
    high = high[:, spread]
    common = (np.minimum(high[:, None], high) - np.maximum(low[:, None], low)).clip(0).prod(axis=2)
    size = common.diagonal().copy()
    np.fill_diagonal(common, 0)
    return bool((common > _LEAST_OVERLAP * np.minimum(size[:, None], size)).any())
