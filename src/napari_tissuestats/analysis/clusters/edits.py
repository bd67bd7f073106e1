"""Renaming, merging and splitting the clusters of a run. Each gives the `Names` for the next run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from string import ascii_lowercase
from typing import cast

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.clusters.declaration import ClusterSettings
from napari_tissuestats.analysis.clusters.names import Names, Profile, Role, checked_name
from napari_tissuestats.analysis.clusters.parts import PARTS, PROFILES
from napari_tissuestats.analysis.results.marker_tables import WEAKEST_MARKER
from napari_tissuestats.analysis.runs import Run

_MARKERS_OFFERED = 4


@dataclass(frozen=True, eq=False)
class Edits:
    run: Run

    @property
    def clusters(self) -> list[str]:
        return list(self._parts["cluster"].unique())

    def is_named(self, cluster: str) -> bool:
        return cluster not in set(self._parts["part"])

    def cluster_with(self, part: str) -> str | None:
        """The one that has this part of an earlier run, a piece of it, or the whole that it was a piece of."""
        for own, cluster in zip(self._parts["part"], self._parts["cluster"], strict=True):
            if own == part or part in _parents(own) or own in _parents(part):
                return str(cluster)
        return None

    def described(self, cluster: str) -> str:
        """A number needs its markers to be known by."""
        markers = self.run.result["clusters"].frame.set_index("cluster").at[cluster, "markers"]
        if self.is_named(cluster) or not markers:
            return cluster
        return f"{cluster}: {markers}"

    def by_likeness(self, cluster: str) -> list[str]:
        """The other clusters, from the one whose markers are most like its own."""
        auc = self.run.result["cluster_markers"].frame.pivot(index="group", columns="feature", values="auc")
        distances = ((auc - auc.loc[cluster]) ** 2).sum(axis=1)
        return list(distances.drop(cluster).sort_values(kind="stable").index)

    def offered_names(self, cluster: str) -> list[str]:
        """Made of its best markers, such as "Gfap+ Aqp4+". None is another cluster's name."""
        table = self.run.result["cluster_markers"].frame
        own = table[(table["group"] == cluster) & (table["auc"] >= WEAKEST_MARKER)]
        best = [f"{marker}+" for marker in own["feature"][:_MARKERS_OFFERED]]
        offers = [" ".join(best[:count]) for count in (2, 3, 4)] + best
        taken = {"", *self.clusters} - {cluster}
        return [name for name in dict.fromkeys(offers) if name not in taken]

    def renamed(self, cluster: str, name: str) -> Names:
        """An empty name takes its name away, and that of another cluster merges the two."""
        return self._saved(dict.fromkeys(self.parts_of(cluster), checked_name(name)))

    def named_by_markers(self) -> Names:
        """For every cluster that has no name yet, and has a marker."""
        changes: dict[str, str] = {}
        for cluster in self.clusters:
            offers = [name for name in self.offered_names(cluster) if name not in changes.values()]
            if offers and not self.is_named(cluster):
                changes[cluster] = offers[0]
        return self._saved(changes)

    def name_of_merged(self, cluster: str, other: str) -> str:
        """The name that either has, or else one of the first's markers."""
        given = [one for one in (other, cluster) if self.is_named(one)]
        spare = (f"Merged {number}" for number in range(1, len(self.clusters) + 1))
        return [*given, *self.offered_names(cluster), *(one for one in spare if one not in self.clusters)][0]

    def merged(self, cluster: str, other: str) -> Names:
        parts = [*self.parts_of(cluster), *self.parts_of(other)]
        return self._saved(dict.fromkeys(parts, self.name_of_merged(cluster, other)))

    def split(self, cluster: str) -> Names:
        """A merged cluster comes apart into those that it was made of. Any other is clustered anew on its own."""
        parts = self.parts_of(cluster)
        return self._saved(dict.fromkeys(parts, ""), split=parts if len(parts) == 1 else ())

    @property
    def _parts(self) -> pd.DataFrame:
        return self.run.result.exports[PARTS]

    def parts_of(self, cluster: str) -> list[str]:
        return list(self._parts.loc[self._parts["cluster"] == cluster, "part"])

    def _saved(self, changes: Mapping[str, str], split: Collection[str] = ()) -> Names:
        """The profiles of all present clusters, and those of the names that found none."""
        parts = self._parts.set_index("part")
        means = (
            self.run.result.exports[PROFILES].pivot(index="part", columns="feature", values="mean").fillna(0)
        )
        features, waiting = self._waiting(list(means.columns))
        means = means[features]
        profiles = []
        for part, cluster in parts["cluster"].items():
            name = changes.get(part, cluster if cluster != part else "")
            role: Role = "whole" if part.isdigit() else "piece"
            profiles.append(_profile(name, means.loc[part], "split" if part in split else role))
        for parent in dict.fromkeys(one for part in parts.index for one in _parents(part)):
            pieces = [part for part in parts.index if parent in _parents(part)]
            mean = np.average(means.loc[pieces], axis=0, weights=parts.loc[pieces, "cells"])
            profiles.append(_profile("", mean, "split"))
        return Names(tuple(features), (*profiles, *waiting))

    def _waiting(self, present: list[str]) -> tuple[list[str], list[Profile]]:
        """The features to save, and the names that another resolution or section may yet have a cluster for."""
        before = cast(ClusterSettings, self.run.settings).names or Names()
        lost = [one for one in before.profiles if one.name and one.name not in self.clusters]
        shared = [place for place, feature in enumerate(before.features) if feature in present]
        if not lost or len(shared) < len(before.features) / 2:
            return present, []
        if any(one.role == "piece" for one in lost):
            lost += [one for one in before.profiles if one.role == "split"]
        kept = [_profile(one.name, np.array(one.numbers)[shared], one.role) for one in lost]
        return [before.features[place] for place in shared], kept


def _profile(name: str, means: np.ndarray | pd.Series, role: Role) -> Profile:
    return Profile(name, " ".join(f"{mean:.4g}" for mean in means), role)


def _parents(part: str) -> list[str]:
    """3ab is a piece of 3a, which is one of 3."""
    return [part[:end] for end in range(len(part.rstrip(ascii_lowercase)), len(part))]
