"""Where to draw samples that share one coordinate range: side by side."""

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import Samples, columns_of, group_codes
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.graph.stacking.groupings import share_a_range
from napari_tissuestats.graph.stacking.stray_labels import mended_samples
from napari_tissuestats.io.stores.results_file import KEY, has_results

_STEP = 1.05
_ROOM_FOR_NAMES = 0.18
"""Between two rows, as a share of a sample's longer side."""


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
    rows, places = np.divmod(np.arange(len(names)), per_row)
    width, height = np.ptp(corners, axis=0)
    row_step = height + _ROOM_FOR_NAMES * max(width, height)
    if _was_saved_closer(cells, positions[:, 1], rows[samples.codes], _STEP * height, row_step):
        row_step = _STEP * height
    shifts = np.zeros((len(names), positions.shape[1]))
    shifts[:, 0] = places * width * _STEP
    shifts[:, 1] = rows * row_step
    return Layout(positions + shifts[samples.codes], dict(zip(names, shifts, strict=True)), samples)


def _was_saved_closer(cells: AnnData, y: Floats, rows: Ints, closer: float, usual: float) -> bool:
    """Some saved analyses have their regions and images on rows with no room for names."""
    if not has_results(cells):
        return False
    drawn = np.asarray(cells.uns[KEY].get("tissue", {}).get("drawn", ()))
    if len(drawn) != len(y):
        return "ground" in cells.uns[KEY].get("view", {})
    return bool(np.ptp(drawn[:, 1] - y - rows * closer) < np.ptp(drawn[:, 1] - y - rows * usual))
