"""What lies behind one cell's colour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.graph.graph import Graph


@dataclass(frozen=True, eq=False)
class Inspection:
    rows: Ints
    """Of the neighbours, in the order of their table."""
    neighbours: pd.DataFrame
    pairs: pd.DataFrame | None


def inspect(
    cell: int,
    obs: pd.DataFrame,
    graph: Graph,
    picture: Picture | None,
    types: str | None,
    among: Ints | None = None,
) -> Inspection:
    """`among` are the graph's cells in `obs`, if it has only some."""
    among = np.arange(len(obs)) if among is None else among
    edges = graph.weights[np.flatnonzero(among == cell)]
    parts = picture.parts(cell) if picture is not None and picture.parts is not None else pd.DataFrame()
    table = pd.DataFrame({"neighbour": obs.index[rows := among[edges.indices]], "weight": edges.data}, rows)
    pairs = None
    if not parts.empty:
        table["part"] = parts.sum(axis=1)
        pairs = pd.DataFrame({"pair": [f"{a} with {b}" for a, b in parts], "part": parts.sum().to_numpy()})
        pairs = pairs.sort_values("part", ascending=False, kind="stable", ignore_index=True)
    if types in obs:
        table["type"] = obs[types].to_numpy()[rows]
    if picture is not None:
        table["value"] = [picture.map.describe(row) for row in rows]
    table = table.sort_values("weight" if pairs is None else "part", ascending=False, kind="stable")
    return Inspection(table.index.to_numpy(), table.reset_index(drop=True), pairs)
