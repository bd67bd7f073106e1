"""The graph drawn over the tissue."""

import numpy as np
from napari.layers import Layer, Points, Vectors
from scipy import sparse

from napari_tissuestats.analysis.results.pictures import GREEN, VERMILLION
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source, placement

MOST_EDGES_DRAWN = 1_000_000


def graph_layers(source: Source, graph: Graph, rows: Ints | slice = slice(None)) -> list[Layer]:
    """A line per pair of neighbours, and a cross on each cell that has none. `rows` are the graph's cells."""
    first, second = sparse.triu(graph.weights + graph.weights.T).nonzero()
    if len(first) > MOST_EDGES_DRAWN:
        raise InputError(f"{len(first):,} edges are too many to draw; the limit is {MOST_EDGES_DRAWN:,}.")
    centres = source.centres[rows]
    spacing = typical_spacing(centres[:, -2:], graph.samples)
    common = {"metadata": {MADE_BY_US: None}, "blending": "translucent_no_depth", **placement(source.layer)}
    lines = np.stack([centres[first], centres[second] - centres[first]], axis=1)
    layers = [
        Vectors(
            lines,
            name="Neighbours",
            vector_style="line",
            edge_width=spacing / 16,
            edge_color=GREEN,  # shows on black, on a white mask and on H&E
            opacity=1,
            **common,
        )
    ]
    if graph.isolated.any():
        style = {
            "symbol": "x",
            "size": spacing,
            "face_color": VERMILLION,
            "border_color": "white",
            "canvas_size_limits": (8, 10000),
        }
        layers.append(Points(centres[graph.isolated], name="No neighbours", **style, **common))
    return layers
