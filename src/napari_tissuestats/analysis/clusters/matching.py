"""Which saved name each of the present clusters gets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.clusters.names import Marked, Names, Profile
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import listed
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.grouping.profiles import make_up

LEAST_SHARE = 0.8
LEAST_AUC = 0.7
GIVEN = "given"
BY_PROFILE = "profile"
BY_MARKERS = "markers"


@dataclass(frozen=True)
class Match:
    name: str = ""
    named_by: str = ""
    split: bool = False
    """This very cluster was split."""
    like_split: bool = False
    """It is like a mixture of the pieces of one that was."""
    mixture: tuple[str, ...] = ()
    """Of an unnamed cluster: the names of those that it seems to be made of."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The saved profiles, over those of their features that this section has."""

    profiles: tuple[Profile, ...]
    means: Floats
    columns: Ints

    @classmethod
    def of(cls, names: Names | None, genes: GeneNames) -> "Reference | None":
        if names is None or not names.profiles:
            return None
        positions = [genes.position(feature) for feature in names.features]
        shared = [place for place, position in enumerate(positions) if position is not None]
        if not shared or len(shared) < len(positions) / 2:
            notify(
                f"The saved names were not used: these cells have only {len(shared)} of the {len(positions)} "
                "markers that they rest on."
            )
            return None
        means = np.array([one.numbers for one in names.profiles])[:, shared]
        return cls(names.profiles, means, np.array([positions[place] for place in shared]))

    def match(self, means: Floats) -> list[Match]:
        """`means` is clusters x `columns`."""
        means = np.nan_to_num(means)
        leaves = [place for place, one in enumerate(self.profiles) if one.role != "split"]
        shares = make_up(self.means[leaves], means)
        profiles = [self.profiles[place] for place in leaves]
        return [self._same(own) or _alike(profiles, row) for own, row in zip(means, shares, strict=True)]

    def _same(self, means: Floats) -> Match | None:
        """The very cluster that was saved, as far as the saved digits tell."""
        for profile, saved in zip(self.profiles, self.means, strict=True):
            if np.allclose(means, saved, rtol=1e-3, atol=1e-9):
                return Match(profile.name, GIVEN * bool(profile.name), split=profile.role == "split")
        return None


def _alike(profiles: Sequence[Profile], shares: Floats) -> Match:
    by_name = pd.Series(shares).groupby([one.name for one in profiles]).sum().sort_values(ascending=False)
    named = by_name.drop("", errors="ignore")
    if len(named) and named.iloc[0] >= LEAST_SHARE:
        return Match(str(named.index[0]), BY_PROFILE)
    mixture = tuple(named.index[named >= 1 - LEAST_SHARE])
    of_pieces = shares[[one.role == "piece" for one in profiles]].sum()
    return Match(like_split=bool(mixture) and bool(of_pieces >= LEAST_SHARE), mixture=mixture)


def names_by_markers(marked: Sequence[Marked], markers: pd.DataFrame, genes: GeneNames) -> dict[str, str]:
    """By cluster. Where several names fit, it is the one whose weakest marker is strongest."""
    auc = markers.pivot(index="group", columns="feature", values="auc")
    weakest = {}
    for one in marked:
        positions = {marker: genes.position(marker) for marker in one.markers}
        if lacking := [marker for marker, position in positions.items() if position is None]:
            notify(f"No cluster is named {one.name}, since these cells lack {listed(lacking)}.")
        else:
            weakest[one.name] = auc.reindex(columns=genes.names[list(positions.values())]).min(
                axis=1, skipna=False
            )
    fits = pd.DataFrame(weakest, auc.index).fillna(0)
    return {part: str(row.idxmax()) for part, row in fits.iterrows() if row.max() >= LEAST_AUC}
