"""Where to draw samples that share one coordinate range: side by side."""

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import Samples, columns_of, group_codes
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.graph.stacking.groupings import share_a_range
from napari_tissuestats.graph.stacking.stray_labels import mended_samples


@dataclass(frozen=True, eq=False)
class Layout:
    positions: Floats
    """x, y[, z] as drawn."""
    shifts: dict[str, Floats]
    """By sample; empty if nothing is moved."""
    samples: Samples | None = None
    """Those that were moved."""


def lay_out(
    cells: AnnData, image_corners: list[Floats], sample: str | tuple[str, ...] | None = None
) -> Layout:
    """`sample` has the columns that are known to name the samples. They are moved only if they overlap."""
    positions = positions_of(cells)
    columns = columns_of(sample, cells.obs)
    is_known = bool(columns) and set(columns) <= set(cells.obs.columns)
    if not is_known or not share_a_range(positions, group_codes(cells.obs, columns)):
        columns = find_samples(cells, positions).columns
    if not columns:
        return Layout(positions, {})
    with collect_notices():  # the study tells of them
        samples = mended_samples(cells, positions, columns)
    names = samples.names
    corners = [positions[:, :2].min(axis=0), positions[:, :2].max(axis=0), *image_corners]
    per_row = int(np.ceil(np.sqrt(2 * len(names))))
    shifts = np.zeros((len(names), positions.shape[1]))
    shifts[:, :2] = (
        np.column_stack(np.divmod(np.arange(len(names)), per_row)[::-1]) * np.ptp(corners, axis=0) * 1.05
    )
    return Layout(positions + shifts[samples.codes], dict(zip(names, shifts, strict=True)), samples)
