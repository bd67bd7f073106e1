"""Cells that our readers drew as filled shapes. The file's own positions and outlines serve, and not the drawing."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.graph.contiguity import mask_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.outlines import has_outlines
from napari_tissuestats.layers.drawing.section_scene import ROWS_AS_LABELS
from napari_tissuestats.layers.sources.labels import LabelsSource
from napari_tissuestats.layers.sources.source import split_zoom

_MOST_PIXELS_SEARCHED = 2**24


class FilledSource(LabelsSource):
    def fitted(self, cells: AnnData) -> AnnData:
        raise InputError(f"{self.name} has its measurements already. Attach the table as annotations.")

    def ground(self) -> dict[str, Any]:
        return {}

    def _to_places(self, data: Floats) -> Floats:
        (centres, pixel), first = self._metadata[ROWS_AS_LABELS], self._metadata["adata"].obsm["spatial"][0]
        # The first cell's sample is never moved aside.
        return swap_axes(((data - centres[0]) * pixel + swap_axes(first)) @ split_zoom(self.steps / pixel)[0])

    def _read(self) -> Tissue:
        tissue, (self.centres, pixel) = Tissue.of(self._metadata["adata"]), self._metadata[ROWS_AS_LABELS]
        n_cells, mask = tissue.cells.n_obs, self._levels[0]
        self.framed = False
        self.has_unlisted = not has_outlines(tissue.cells) and _has_label_above(self._levels[-1], n_cells)
        self._labels = pd.MultiIndex.from_arrays(
            [np.zeros(n_cells, np.uint64), np.arange(1, n_cells + 1, dtype=np.uint64)]
        )
        matrix, scale = split_zoom(self.steps / pixel)

        def touching_in_mask(snap: float) -> Graph:
            regions = find_regions(mask)
            listed = np.flatnonzero(regions.ids <= n_cells)
            rows = sparse.csr_array(
                (np.ones(len(listed)), (regions.ids[listed].astype(np.int64) - 1, listed)),
                shape=(n_cells, len(regions.ids)),
            )
            return Graph(rows @ mask_graph(mask, regions, snap, np.full(2, pixel)).weights @ rows.T)

        positions = swap_axes(swap_axes(tissue.positions) @ matrix)
        return replace(
            tissue,
            positions=positions,
            scale=scale,
            unit=self.unit,
            touching=tissue.touching or touching_in_mask,
        )


def _has_label_above(coarsest: Any, last: int) -> bool:
    """A mask too large to look through is taken to have one."""
    return bool(
        np.prod(coarsest.shape, dtype=float) > _MOST_PIXELS_SEARCHED or np.asarray(coarsest).max() > last
    )
