"""Values along a line, or by distance from a region's border."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from napari_tissuestats.analysis.results.pictures import Curves
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.graph.geometry import project

_MOST_STEPS = 30
_LEAST_REACH_IN_SPACINGS = 8


def profile(tissue: Tissue, region: Region, features: Mapping[str, Floats]) -> pd.DataFrame:
    return profile_along(tissue, _distances(tissue, region), features)


def profile_along(tissue: Tissue, distance: Floats, features: Mapping[str, Floats]) -> pd.DataFrame:
    """A row per feature and step that has cells. Its `distance` is the step's middle, and negative inside a border.

    The cells' `distance` is in the unit of the positions, and missing for those that are left out.
    """
    rows = np.flatnonzero(np.isfinite(distance))
    width = max(np.ptp(distance[rows]) / _MOST_STEPS, tissue.spacing)
    step = np.floor(distance[rows] / width).astype(np.int64)
    first, cells = step.min(), np.bincount(step - step.min())
    middles, parts = (first + 0.5 + np.flatnonzero(cells)) * width * tissue.scale, []
    for name, values in features.items():
        mean = np.bincount(step - first, values[rows])[cells > 0] / cells[cells > 0]
        with np.errstate(invalid="ignore", divide="ignore"):  # a constant has no standardized mean
            standardized = (mean - np.nanmean(values)) / np.nanstd(values)
        columns = {"distance": middles, "mean": mean, "standardized": standardized, "cells": cells[cells > 0]}
        parts.append(pd.DataFrame({"feature": name, **columns}))
    return pd.concat(parts, ignore_index=True)


def profile_plot(frame: pd.DataFrame, region: Region, unit: str) -> Curves:
    where = "along the line" if region.line is not None else "from the border (inside is negative)"
    return profile_curves(frame, where.partition(" (")[0], f"{unit or 'Distance'} {where}")


def profile_curves(frame: pd.DataFrame, where: str, axis: str) -> Curves:
    """Several features share an axis only once they are standardized."""
    names = frame["feature"].unique()
    column, measure = ("mean", "Mean") if len(names) == 1 else ("standardized", "SD from the mean")
    curves = frame.pivot(index="distance", columns="feature", values=column)[names]
    return Curves(f"{measure}, {where}", curves, None, (axis, measure))


def _distances(tissue: Tissue, region: Region) -> Floats:
    """Missing for the cells that the profile does not reach."""
    places, inside = tissue.places, region.inside
    distance = np.full(len(places), np.nan)
    if region.line is not None:
        distance[inside] = project(places[inside], region.line)[1]
        return distance

    def to_border(side: np.ndarray, other: np.ndarray) -> Floats:
        if region.outline is not None:
            return project(places[side], region.outline.boundary)[0]
        # Without an outline, the border runs halfway between neighbours.
        nearest = KDTree(places[other], balanced_tree=False, compact_nodes=False).query(places[side])[0]
        return np.asarray(nearest - tissue.spacing / 2)

    least = 1e-9 * tissue.spacing
    distance[inside] = -np.maximum(to_border(inside, ~inside), least)
    reach = max(-distance[inside].min(), _LEAST_REACH_IN_SPACINGS * tissue.spacing)
    bounds = np.array([places[inside, :2].min(axis=0), places[inside, :2].max(axis=0)])
    low, high = bounds if region.outline is None else np.reshape(region.outline.bounds, (2, 2))
    margin = reach + tissue.spacing
    near = ~inside & ((places[:, :2] >= low - margin) & (places[:, :2] <= high + margin)).all(axis=1)
    distance[near] = np.maximum(to_border(near, inside), least)
    return np.where(distance <= reach, distance, np.nan)
