"""Deconvolved spots as cells: a node for each type in each spot."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.errors import InputError, listed, require_positive
from napari_tissuestats.graph.distance import gaussian_weights
from napari_tissuestats.graph.graph import Graph, require_few_edges
from napari_tissuestats.graph.positions import positions_of


def split_spots(
    cells: AnnData,
    graph: Graph,
    layers: Mapping[str, str] | Sequence[str],
    spot_diameter: float,
    weighted: bool = False,
) -> tuple[AnnData, Graph]:
    """Split deconvolved spots into a node for each cell type, for `cell_type_crosstalk`.

    A type with no expression in a spot has no node there. Nodes are neighbours if their spots are, or if they
    share a spot.

    Parameters
    ----------
    cells
        The spots, with a layer of expression for each cell type.
    graph
        The graph of the spots.
    layers
        The layers, which then name the types, or a mapping from each type to its layer.
    spot_diameter
        A spot's diameter, in the unit of the positions. With `weighted`, the nodes of one spot count as half
        of it apart.
    weighted
        Whether weights fall off as a Gaussian of distance and sum to 1 for each cell. Otherwise each is 1.

    Returns
    -------
    tuple[AnnData, Graph]
        The nodes and their graph. `obs` has each node's `cell_type`, the name of its `spot`, and that spot's
        `spot_row`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> spots = ts.simulate(300, 40)
    >>> spots.layers["tumour"] = spots.X * 0.7
    >>> spots.layers["stroma"] = spots.X * 0.3
    >>> nodes, graph = ts.split_spots(spots, ts.knn_graph(spots), ["tumour", "stroma"], spot_diameter=15)
    >>> nodes.obs_names[[0, 300]].tolist()
    ['cell0:tumour', 'cell0:stroma']
    """
    layers = dict(layers) if isinstance(layers, Mapping) else {name: name for name in layers}
    require_positive("spot_diameter", spot_diameter)
    if not layers or not set(layers.values()) <= set(cells.layers) or graph.n_cells != cells.n_obs:
        known = listed(filter(None, cells.layers), 10) or "none"
        raise InputError(
            f"Give the spots' own graph, and a layer for each cell type. The layers are: {known}."
        )
    given = (cells.layers[name] for name in layers.values())
    in_memory = (layer.to_memory() if hasattr(layer, "to_memory") else layer for layer in given)
    stacked = sparse.vstack(list(map(sparse.csr_matrix, in_memory)), format="csr")
    nodes = np.flatnonzero(np.diff((stacked != 0).indptr))
    if not len(nodes):
        raise InputError("These layers are all 0. Choose the layers that hold each type's expression.")
    kind, spot = np.divmod(nodes, cells.n_obs)
    positions = positions_of(cells) if graph.positions is None else graph.positions
    crowd, linked = (
        np.bincount(spot, minlength=cells.n_obs),
        graph.binary().weights + sparse.eye_array(cells.n_obs),
    )
    require_few_edges(crowd @ (linked @ crowd), "Use fewer types or neighbours.")
    at = sparse.csr_array(
        (np.ones(len(nodes)), (np.arange(len(nodes)), spot)), shape=(len(nodes), cells.n_obs)
    )
    node, other = Graph(at @ linked @ at.T).edges()
    weights = np.ones(len(node))
    if weighted:
        apart = np.linalg.norm(positions[spot[node]] - positions[spot[other]], axis=1)
        apart[spot[node] == spot[other]] = spot_diameter / 2
        order = np.lexsort((apart, node))
        weights[order] = gaussian_weights(node[order], apart[order])
    obs = pd.DataFrame(
        {
            "cell_type": pd.Categorical.from_codes(kind, list(layers)),
            "spot": cells.obs_names[spot],
            "spot_row": spot,
        }
    )
    obs.index = (obs["spot"].astype(str) + ":" + obs["cell_type"].astype(str)).to_numpy()
    samples = np.array(graph.samples.names, object)[graph.samples.codes[spot]]
    result = AnnData(stacked[nodes], obs, cells.var.copy(), obsm={"spatial": positions[spot]})
    return result, Graph(
        sparse.coo_array((weights, (node, other)), shape=(len(nodes),) * 2), positions[spot], samples
    )
