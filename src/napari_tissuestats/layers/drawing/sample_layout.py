"""Where to draw samples that share one coordinate range: side by side."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import likely_sample_column, share_a_range


@dataclass(frozen=True, eq=False)
class Layout:
    positions: Floats
    """x, y[, z] as drawn."""
    shifts: dict[str, Floats]
    """By sample; empty if nothing is moved."""
    column: str | None = None
    """The obs column that names the samples that were moved."""


def lay_out(cells: AnnData, image_corners: list[Floats], sample: str | None = None) -> Layout:
    """`sample` is the column that is known to name the samples. They are moved only if they overlap."""
    positions = positions_of(cells)
    column = likely_sample_column(cells, positions)
    if sample in cells.obs and share_a_range(positions, pd.factorize(cells.obs[sample])[0]):
        column = sample
    if column is None:
        return Layout(positions, {})
    codes, names = pd.factorize(cells.obs[column].astype(str), use_na_sentinel=False)
    corners = [positions[:, :2].min(axis=0), positions[:, :2].max(axis=0), *image_corners]
    per_row = int(np.ceil(np.sqrt(2 * len(names))))
    shifts = np.zeros((len(names), positions.shape[1]))
    shifts[:, :2] = (
        np.column_stack(np.divmod(np.arange(len(names)), per_row)[::-1]) * np.ptp(corners, axis=0) * 1.05
    )
    return Layout(positions + shifts[codes], dict(zip(map(str, names), shifts, strict=True)), column)
