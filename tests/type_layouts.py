"""Cell types whose relations are known, for measuring false alarms and power. The calibration study uses them too."""

import numpy as np
import pandas as pd
from nulls import smooth_fields
from scipy.spatial import KDTree

import napari_tissuestats as ts


def drawn_types(rng, layout, *, count, length, share=None, sharpness=2.0, relation=0.0):
    """A type per cell, each from a smooth field of its own. The fields of types 0 and 1 correlate by `relation`.

    With `share`, each type has about that share of the cells, and the rest are of one more type that has no patches.
    Without, the types fill the tissue. A `sharpness` of 0 gives no patches, and one of 20 solid ones.
    """
    fields = smooth_fields(rng, layout, count, length)
    fields[:, 1] = relation * fields[:, 0] + np.sqrt(1 - relation**2) * fields[:, 1]
    leaning = sharpness * fields + rng.gumbel(size=fields.shape)
    if share is None:
        return leaning.argmax(axis=1)
    claims = leaning > np.quantile(leaning, 1 - share, axis=0)
    return np.where(claims.any(axis=1), (claims * rng.random(claims.shape)).argmax(axis=1), count)


def in_discs(rng, layout, count, share):
    """Whether each cell is in one of `count` round patches, which hold `share` of all cells."""
    distances = KDTree(rng.random((count, 2))).query(layout.positions)[0]
    return distances < np.quantile(distances, share)


def solid_domains(rng, layout):
    """Types 2 to 5, in 40 tiles."""
    return rng.integers(2, 6, size=40)[KDTree(rng.random((40, 2))).query(layout.positions)[1]]


def pair_in_discs(rng, layout, count, relation=0):
    """The row of two types that each take half the cells of their round patches, among solid domains.

    With a `relation` above 0 they share the same patches, and with one below 0 they never touch.
    """
    first = in_discs(rng, layout, count, 0.3)
    second = first if relation > 0 else in_discs(rng, layout, count, 0.3)
    claims = [inside & (rng.random(len(layout)) < 0.5) for inside in (first, second)]
    if relation < 0:
        claims[1] &= (layout.graph.weights + layout.graph.weights.T) @ claims[0] == 0
    types = np.select(claims, [0, 1], solid_domains(rng, layout))
    table = ts.neighbourhood_enrichment(pd.DataFrame({"cell_type": types}), layout.graph)
    return table[(table["a"] == 0) & (table["b"] == 1)]


def drawn_pairs(rng, layout, *, count, relation=0.0, **kind):
    """The rows of two different drawn types; with a `relation`, only that of the two which have it."""
    types = drawn_types(rng, layout, count=count, relation=relation, **kind)
    table = ts.neighbourhood_enrichment(pd.DataFrame({"cell_type": types}), layout.graph)
    return table[(table["a"] < table["b"]) & (table["b"] < (2 if relation else count))]
