"""The clusters before any are merged: those of the slider, or their pieces where they were split."""

from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.clusters.declaration import ClusterSettings
from napari_tissuestats.analysis.clusters.matching import (
    BY_MARKERS,
    BY_PROFILE,
    LEAST_AUC,
    Match,
    Reference,
    names_by_markers,
)
from napari_tissuestats.analysis.clusters.names import Names
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.grouping import clusters
from napari_tissuestats.stats.grouping.components import Components, principal_components
from napari_tissuestats.stats.grouping.markers import group_means, marker_table
from napari_tissuestats.stats.grouping.similar_cells import SimilarCells

NUMBERS = "cluster_numbers"
PARTS = "cluster_parts"
PROFILES = "cluster_profiles"
_MOST_SPLITS = 6
_PROFILE_FEATURES = 300
_WEAKEST_IN_PROFILE = 0.55


@dataclass(frozen=True, eq=False)
class Parts:
    codes: Ints
    """Each cell's row in `frame`, or -1."""
    frame: pd.DataFrame
    """`part` is a number such as 3, or 3a for a piece of it. `cluster` is its name, or that number again."""
    profiles: pd.DataFrame
    """The `mean` of each `part` and telling `feature`, from which names are saved."""
    markers: pd.DataFrame | None = None
    """Of the parts, unless they were reopened."""

    @classmethod
    def of(cls, study: Study, settings: ClusterSettings) -> "Parts":
        if NUMBERS in study.saved:
            codes = study.saved[NUMBERS].to_numpy(np.int64)[:, 0] - 1
            return cls(codes, study.saved[PARTS], study.saved[PROFILES])
        return _find_parts(study.plain, settings)

    def labels(self, cells: pd.Index) -> pd.Series:
        """Parts that have one name are one cluster."""
        merged, names = pd.factorize(self.frame["cluster"].astype(object))
        codes = np.append(merged, -1)[self.codes]
        return pd.Series(pd.Categorical.from_codes(codes, names), cells, name="cluster")


def components_of(study: Study, features: tuple[str, ...] | None) -> Components:
    # Spatial domains share the step that has every feature.
    step = "components" if features is None else "components of some"
    return study.plain.step(step, features, partial(principal_components, study.values, features=features))


def _find_parts(study: Study, settings: ClusterSettings) -> Parts:
    clusters.require_enough_cells(study.values.n_cells)
    components = components_of(study, settings.features)
    samples = study.graph.samples
    scores = clusters.cluster_space(components, samples if settings.even_out else None)
    space = settings.features, settings.even_out
    similar = study.step("similar cells", space, partial(SimilarCells.of, scores))
    codes = study.step(
        "clusters",
        (space, settings.resolution, settings.seed),
        partial(clusters.cluster_codes, similar, components.usable, settings.resolution, settings.seed),
    )
    remedy = "Compare their markers within each sample."
    if not settings.even_out:
        remedy = f"Try {set_to('even_out', True)}."
    clusters.tell_if_by_sample(codes, samples.codes, remedy)
    parts = [str(number + 1) for number in range(codes.max() + 1)]
    matches = [Match()] * len(parts)
    reference = Reference.of(settings.names, study.values.genes)
    if reference is not None:
        splitter = _Splitter(
            study, reference, scores, settings.seed, study.step("pieces", (space, settings.seed), dict)
        )
        codes, parts, matches = splitter.split(codes, parts)
    labels = pd.Series(pd.Categorical.from_codes(codes, parts))
    markers = study.step(
        "markers of parts", (codes.tobytes(), *parts), partial(marker_table, study.expression, labels)
    )
    if settings.names is not None:
        by_markers = names_by_markers(settings.names.marked, markers, study.values.genes)
        matches = [
            Match(by_markers[part], BY_MARKERS) if part in by_markers and not match.name else match
            for part, match in zip(parts, matches, strict=True)
        ]
        _tell_of_names(settings.names, parts, matches)
    frame = pd.DataFrame(
        {
            "part": parts,
            "cluster": [match.name or part for part, match in zip(parts, matches, strict=True)],
            "cells": np.bincount(codes[codes >= 0]),
            "named_by": [match.named_by for match in matches],
            "like": [", ".join(match.mixture) for match in matches],
        }
    )
    saved = [] if reference is None else list(study.values.genes.names[reference.columns])
    return Parts(codes, frame, _profiles(markers, saved), markers)


@dataclass(frozen=True, eq=False)
class _Splitter:
    study: Study
    reference: Reference
    scores: Floats
    """Of the cells that have a cluster."""
    seed: int
    known: dict[bytes, Ints]
    """The pieces of each set of cells that was split before."""

    def split(self, codes: Ints, parts: list[str]) -> tuple[Ints, list[str], list[Match]]:
        """Split again what was split when the names were saved."""
        whole: set[str] = set()
        for round_ in range(_MOST_SPLITS + 1):
            matches = self.reference.match(group_means(self.study.expression, self.reference.columns, codes))
            wanted = {
                part for part, match in zip(parts, matches, strict=True) if _is_to_split(part, match)
            } - whole
            if not wanted or round_ == _MOST_SPLITS:
                break
            codes, parts = self._split_once(codes, parts, wanted)
            whole |= wanted & set(parts)
        if whole:
            notify(f"These clusters do not come apart any further: {listed(sorted(whole))}.")
        return codes, parts, matches

    def _split_once(self, codes: Ints, parts: list[str], wanted: set[str]) -> tuple[Ints, list[str]]:
        new_codes = codes.copy()
        new_parts: list[str] = []
        for number, part in enumerate(parts):
            inside = codes == number
            pieces: Ints = np.zeros(1, np.int64)
            if part in wanted:
                pieces = self._pieces(np.flatnonzero(inside[codes >= 0]))
            new_codes[inside] = len(new_parts) + pieces
            if pieces.any():
                new_parts += [part + letter for letter in ascii_lowercase[: pieces.max() + 1]]
            else:
                new_parts.append(part)
        return new_codes, new_parts

    def _pieces(self, rows: Ints) -> Ints:
        key = rows.tobytes()
        if key not in self.known:
            self.known[key] = clusters.pieces_of(self.scores[rows], self.seed).clip(
                max=len(ascii_lowercase) - 1
            )
        return self.known[key]


def _is_to_split(part: str, match: Match) -> bool:
    """By likeness only once, or a piece that lies between two others would be cut ever finer."""
    return match.split or (match.like_split and part.isdigit())


def _profiles(markers: pd.DataFrame, also: list[str]) -> pd.DataFrame:
    """Every part's best marker first, then every part's second best, and so on."""
    telling = markers[markers["auc"] >= _WEAKEST_IN_PROFILE]
    if telling.empty:
        telling = markers
    in_turn = telling["feature"].iloc[telling.groupby("group").cumcount().argsort(kind="stable")]
    features = [*in_turn.unique()[:_PROFILE_FEATURES], *also]
    kept = markers.loc[markers["feature"].isin(features), ["group", "feature", "mean_inside"]]
    return kept.set_axis(["part", "feature", "mean"], axis=1).astype({"part": object}).reset_index(drop=True)


def _tell_of_names(names: Names, parts: list[str], matches: list[Match]) -> None:
    ways = [match.named_by for match in matches]
    unnamed = [part for part, match in zip(parts, matches, strict=True) if not match.name]
    left = f" Left unnamed: {listed(unnamed, 8)}." if unnamed else ""
    if BY_PROFILE in ways:
        notify(
            f"Names were carried over to {counted(ways.count(BY_PROFILE), 'cluster')} by likeness of expression, "
            f"since these are not the very clusters that were named. Check their markers.{left}"
        )
    if BY_MARKERS in ways:
        notify(
            f"Names were given to {counted(ways.count(BY_MARKERS), 'cluster')} in which all the name's markers "
            f"have an AUC of {LEAST_AUC:g} or more.{left}"
        )
    wanted = dict.fromkeys([*(one.name for one in names.profiles), *(one.name for one in names.marked)])
    given = {"", *(match.name for match in matches)}
    if lost := [name for name in wanted if name not in given]:
        notify(f"No cluster here is clearly one of these, so they name none: {listed(lost, 8)}.")
