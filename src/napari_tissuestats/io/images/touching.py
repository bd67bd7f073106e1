"""Which cells touch, from the masks that a folder's cells were measured in."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.graph.contiguity import mask_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.pieces import split_pieces
from napari_tissuestats.io.image_metadata import Backdrop, backdrops
from napari_tissuestats.io.images.pyramids import open_mask


def touching_in_masks(cells: AnnData) -> Callable[[float], Graph] | None:
    """A function of the snap in pixels. None unless each of the cells' samples has its mask."""
    masks = {one.of[1]: one for one in backdrops(cells) if one.tile and one.of and one.ids in cells.obs}
    if not masks or "sample" not in cells.obs or not cells.obs["sample"].isin(masks).all():
        return None
    return partial(_graph, cells.obs, masks)


def _graph(obs: pd.DataFrame, masks: dict[str, Backdrop], snap: float) -> Graph:
    edges = []
    for sample, rows in obs.groupby("sample", observed=True).indices.items():
        backdrop = masks[str(sample)]
        mask = open_mask(Path(backdrop.path))[0]
        if backdrop.split:
            mask = split_pieces(mask)
        regions = find_regions(mask)
        found = pd.Index(obs[backdrop.ids].iloc[rows]).get_indexer(regions.ids.astype(np.int64))
        row_of = np.append(rows, -1)[found]
        pairs = row_of[np.array(mask_graph(mask, regions, snap, np.ones(len(mask.shape))).edges())]
        edges.append(pairs[:, (pairs >= 0).all(axis=0)])
    ends = np.concatenate(edges, axis=1)
    return Graph(sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(obs), len(obs))))
