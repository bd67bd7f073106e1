"""Two types and their contacts as a map, all pairs as a heat map, and co-occurrence as curves."""

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import Curves, HeatMap, Map, class_map
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.neighbourhoods.types import Types

_FEWEST_EXPECTED_PAIRS = 5


def contact_map(graph: Graph, types: Types, a: str, b: str) -> Map:
    first, second = (types.codes == types.names.get_loc(name) for name in (a, b))
    weights = graph.weights
    near_first, near_second = (weights @ own + weights.T @ own > 0 for own in (first, second))
    shown = [(f"{a}, touching", pictures.YELLOW, first & near_second), (a, pictures.VERMILLION, first)]
    if a != b:
        shown += [(f"{b}, touching", pictures.SKY, second & near_first), (b, pictures.BLUE, second)]
    shown.append(("other types", pictures.OTHER, types.known))
    codes = np.select([cells for *_, cells in shown], range(len(shown)), -1)
    classes = tuple((name, colour) for name, colour, _ in shown)
    title = a if a == b else f"{a} with {b}"
    return class_map(title, "cells in contact", codes, classes, np.zeros(len(codes), bool))


def ratio_heat_map(pairs: pd.DataFrame, significant: pd.Series) -> HeatMap:
    """Types with like neighbours stand together."""
    ratios = _square(pairs, _finite_log2_ratio(pairs))
    order = ratios.index[hierarchy.leaves_list(hierarchy.linkage(pdist(ratios.fillna(0)), "average"))]
    return HeatMap(
        "log2 ratio; a dot is significant",
        ratios.loc[order, order],
        "neighbours",
        ("a", "b"),
        marked=_square(pairs, significant * 1.0).loc[order, order].to_numpy() > 0,
    )


def z_heat_map(pairs: pd.DataFrame, order: pd.Index) -> HeatMap:
    z = _square(pairs, pairs["z"]).loc[order, order]
    return HeatMap("z against shuffled types", z, "neighbours", ("a", "b"), marked=np.zeros(z.shape, bool))


def curves_around(bands: pd.DataFrame, a: str, b: str, unit: str) -> Curves:
    """`b` stands out among all the types around `a`. Bands with too few pairs to judge by are left empty."""
    own = bands[(bands["a"] == a) | (bands["b"] == a)]
    enough = own[["observed", "expected"]].max(axis=1) >= _FEWEST_EXPECTED_PAIRS
    own = own.assign(
        other=own["b"].where(own["a"] == a, own["a"]), value=_finite_log2_ratio(own).where(enough)
    )
    return Curves(
        f"{b} around {a}, log2 ratio",
        own.pivot(index="distance", columns="other", values="value"),
        b,
        (f"Distance ({unit})", "log2 observed / expected"),
    )


def _finite_log2_ratio(counts: pd.DataFrame) -> pd.Series:
    """A count of 0 is drawn as if one were added to both sides, so that it says little where little is expected."""
    none = counts["observed"] == 0
    expected = counts["expected"].where(counts["expected"] > 0)
    return pd.Series(np.log2((counts["observed"] + none) / (expected + none)))


def _square(pairs: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    half = pairs.assign(value=values).pivot(index="a", columns="b", values="value")
    return half.fillna(half.T)
