"""The graph that the settings ask for."""

from dataclasses import replace

from napari_tissuestats.analysis.study.settings import GraphSettings
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.delaunay import delaunay_graph
from napari_tissuestats.graph.distance import DistanceError, knn_graph, radius_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import Samples

GRAPH_NAMES = {
    "nearest": "Nearest",
    "radius": "Within a radius",
    "delaunay": "Delaunay",
    "contiguity": "Touching",
}
# Takes in the nearest ring of a square or hexagonal grid, and no more.
_RADIUS_IN_SPACINGS = 1.6
# Beyond these, the mask is of nuclei or of sparse cells, and touching says little.
_MOST_ALONE, _FEWEST_TOUCHING = 0.1, 3


def build_graph(tissue: Tissue, settings: GraphSettings, samples: Samples) -> tuple[Graph, GraphSettings]:
    """The graph, and the settings with every choice filled in."""
    try:
        graph, settings = _first_order(tissue, settings, samples)
    except DistanceError as error:
        scale, unit = tissue.scale, tissue.unit or "in their own unit"
        raise DistanceError(error.distance * scale, error.outcome, error.spacing * scale, unit) from None
    return (graph if settings.order == 1 else graph.higher_order(settings.order)), settings


def _first_order(tissue: Tissue, settings: GraphSettings, samples: Samples) -> tuple[Graph, GraphSettings]:
    positions, scale, kind = tissue.positions, tissue.scale, settings.kind
    # Cells from a file keep Python's default, so that the same file gives the same numbers everywhere.
    if tissue.touching is not None and (kind == "contiguity" or (kind is None and tissue.from_mask)):
        # Some tools leave a line of background between cells.
        for snap in [settings.snap] if kind else [0, scale, 2 * scale]:
            graph = _within_samples(tissue.touching(snap / scale), tissue, samples)
            if kind or (
                graph.isolated.mean() <= _MOST_ALONE and graph.n_neighbours.mean() >= _FEWEST_TOUCHING
            ):
                return graph, replace(settings, kind="contiguity", snap=snap)
    kind = kind or "nearest"
    if kind == "contiguity":
        raise InputError(
            "These cells have no outlines, so none touch. Use their mask, or the Delaunay graph."
        )
    if kind == "radius":
        radius = settings.radius or float(
            f"{_RADIUS_IN_SPACINGS * typical_spacing(positions, samples) * scale:.3g}"
        )
        return radius_graph(positions, radius / scale, settings.weighted, samples), replace(
            settings, radius=radius
        )
    longest = settings.max_distance and settings.max_distance / scale
    if kind == "delaunay":
        return delaunay_graph(positions, longest, samples), settings
    return knn_graph(positions, settings.k, settings.weighted, longest, samples), replace(settings, kind=kind)


def _within_samples(graph: Graph, tissue: Tissue, samples: Samples) -> Graph:
    cell, neighbour = graph.edges()
    weights = graph.weights.copy()
    weights.data *= samples.codes[cell] == samples.codes[neighbour]
    return Graph(weights, tissue.positions, samples)
