"""Cell positions: checking them, and their typical spacing."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy.spatial import KDTree

from napari_tissuestats.base.advice import by_place, set_to
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.graph.stacking.detection import find_samples

_PROBES = 2000


def positions_of(cells: Any) -> Floats:
    """A checked copy of `obsm["spatial"]`, or of an n x 2 or n x 3 array."""
    table = isinstance(cells, AnnData)
    if table and "spatial" not in cells.obsm:
        raise InputError('The cells have no positions. Put their x and y in obsm["spatial"].')
    try:
        positions = np.array(cells.obsm["spatial"] if table else cells, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError("The positions are not numbers. Give x, y and optionally z per cell.") from error
    if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not len(positions):
        raise InputError(f"Positions need a row per cell and 2 or 3 columns, not shape {positions.shape}.")
    lost = np.flatnonzero(~np.isfinite(positions).all(axis=1))
    if len(lost):
        names = listed(cells.obs_names[lost]) if table else f"rows {listed(lost)}"
        option = set_to("drop_unplaced", True)
        how = by_place(
            python=f" with {option} in read or analyse",
            command=f" with {option}",
            window=" by opening the file alone with TissueStats, which offers to",
        )
        raise InputError(
            f"The position is missing or infinite for {counted(len(lost), 'cell')} ({names}). "
            f"Give them coordinates, or leave them out{how if table else ''}."
        )
    return positions


def locate(cells: Any, sample: Any) -> tuple[Floats, Samples]:
    """What every graph builder starts from."""
    positions = positions_of(cells)
    table = isinstance(cells, AnnData)
    if table and sample is None:
        find_samples(cells, positions).tell_ignored()
    return positions, Samples.of(sample, len(positions), cells.obs if table else None)


def probes(points: Floats) -> Floats:
    """A fixed subset that stands in for all points in estimates."""
    if len(points) <= _PROBES:
        return points
    return points[np.random.default_rng(0).choice(len(points), _PROBES, replace=False)]


def typical_spacing(positions: Floats, samples: Samples | None = None) -> float:
    """The median distance to the nearest cell at another position; 1 if there is none."""
    nearest = []
    for points in [positions] if samples is None else [positions[rows] for rows in samples.members]:
        distances = KDTree(points, balanced_tree=False).query(probes(points), k=8)[0]
        nearest.append(np.where(distances > 0, distances, np.inf).min(axis=1))
    found = np.concatenate(nearest)
    found = found[np.isfinite(found)]
    return float(np.median(found)) if len(found) else 1.0
