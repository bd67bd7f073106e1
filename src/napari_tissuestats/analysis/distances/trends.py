"""What is higher or lower near a target, and its profile along the distance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from napari_tissuestats.analysis.distances.features import COMPARED, Features
from napari_tissuestats.analysis.distances.targets import PREFIX
from napari_tissuestats.analysis.region.profiles import profile_along, profile_curves
from napari_tissuestats.analysis.results.pictures import Curves
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import Samples

NEAR_SHARE = 0.25
_PROFILED = 3
_CHANCE = 0.01
# The few cells beyond would take up most of the axis.
_SHARE_IN_PROFILE = 0.95


def near_and_far(distance: Floats, samples: Samples) -> tuple[Bools, Bools]:
    """Of the cells outside the target. Each sample gives the same share, so that their differences cancel."""
    outside = distance > 0
    limits = np.zeros(len(samples))
    for code, rows in enumerate(samples.members):
        if len(own := distance[rows][outside[rows]]):
            limits[code] = np.quantile(own, NEAR_SHARE)
    near = outside & (distance <= limits[samples.codes])
    return near, outside & ~near


def trend_table(features: Features, distances: pd.DataFrame) -> pd.DataFrame:
    """A row per target and feature, from the highest nearby to the lowest."""
    parts = []
    for name, column in track(distances.items(), distances.shape[1], "Comparing near and far"):
        near, far = near_and_far(column.to_numpy(), features.study.graph.samples)
        if near.any() and far.any():
            parts.append(features.compare(near, far).assign(target=str(name).removeprefix(PREFIX)))
    columns = ["target", *COMPARED]
    if not parts:
        return pd.DataFrame(columns=columns)
    return pd.concat(parts)[columns].sort_values("effect", ascending=False, kind="stable", ignore_index=True)


def clear_rises(trends: pd.DataFrame, distances: pd.DataFrame) -> pd.DataFrame:
    """The rows above the best that shuffled cells would give. It is no test, since neighbours are not independent."""
    outside = (distances > 0).sum().rename(lambda name: name.removeprefix(PREFIX))
    error = (NEAR_SHARE * (1 - NEAR_SHARE) * trends["target"].map(outside).astype(float)) ** -0.5
    return trends[trends["effect"] > -special.ndtri(_CHANCE / max(len(trends), 1)) * error]


def profiled_rows(features: Features, trends: pd.DataFrame) -> pd.DataFrame:
    """Of `trends`: those that the settings name, or else the first few of each target."""
    if not (names := features.settings.profile):
        return trends.groupby("target").head(_PROFILED)
    genes = features.study.values.genes
    known = trends["feature"].astype(str).str.casefold()
    wanted = {}
    for name in names:
        position = genes.position(name)
        wanted[name] = (name if position is None else genes.names[position]).casefold()
    present = set(known)
    if unknown := [name for name, key in wanted.items() if key not in present]:
        notify(f"No profile of {listed(unknown)}: not among the genes, metabolites or types that vary.")
    return trends[known.isin(wanted.values())]


def profile_of(features: Features, distance: Floats, chosen: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Of some (kind, name). Each sample's own level is taken out, since samples differ in their distances too."""
    tissue = features.study.tissue
    samples = features.study.graph.samples
    placed = np.isfinite(distance)
    levelled = {}
    for kind, name in chosen:
        values = features.values(kind, name)
        levels = samples.sum(values) / samples.sizes
        levelled[features.label(kind, name)] = values - levels[samples.codes] + values.mean()
    reach = np.quantile(distance[placed], _SHARE_IN_PROFILE)
    shown = np.where(distance <= reach, distance, np.nan) / tissue.scale
    # The target's own cells get a step to themselves, just below 0.
    shown[shown == 0] = -1e-9 * tissue.spacing
    return profile_along(tissue, shown, levelled)


def profile_plot(features: Features, target: str, profile: pd.DataFrame) -> Curves:
    axis = f"Distance ({features.study.tissue.unit_name})"
    return profile_curves(profile, f"by distance to {target}", f"{axis}; inside is negative")
