"""Each cell's distance to a type, a domain or a region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import cancellable, thread_count
from napari_tissuestats.graph.geometry import covered, enclosed, project
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.graph.stacking.stray_labels import mended_samples
from napari_tissuestats.stats.regions import chosen_cells


def distance_to(
    cells: AnnData,
    where: str | ArrayLike | shapely.Geometry,
    *,
    signed: bool = False,
    sample: str | Sequence[str] | ArrayLike | None = None,
) -> pd.Series:
    """Measure each cell's distance to the nearest of some cells, or to an outline.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`. No matrix is needed.
    where
        A bool per cell, such as `cells.obs["cell_type"] == "beta"`, or the name of such an obs column. Or an
        outline in the unit of the positions: a shapely polygon, line or point, or a polygon's vertices as x, y.
    signed
        Whether the chosen cells get a negative distance, in place of 0: to the outline's border, or to the
        nearest cell that is not chosen.
    sample
        An obs column, several, or a label per cell. The nearest cell is sought within each sample, while an outline
        applies to all. None looks for groups of cells that lie on top of each other, and `""` is one sample.

    Returns
    -------
    pandas.Series
        The distance from each cell's centre, in the unit of the positions. It is missing in a sample that has none
        of the chosen cells.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> distance = ts.distance_to(cells, cells.obs["zone"] == "core")
    >>> bool((distance[cells.obs["zone"] != "core"] > 0).all())
    True
    """
    if not isinstance(cells, AnnData):
        raise InputError(f"cells must be an AnnData, such as read() returns, not a {type(cells).__name__}.")
    positions, samples = placed(cells, sample)
    outline = _outline(where)
    if outline is None:
        chosen = chosen_cells(where, "where", cells.obs)
        distances = distance_to_cells(positions, samples, chosen, signed=signed)
        tell_of_samples_without(chosen, samples, "of the chosen cells")
        if signed:
            tell_of_samples_without(~chosen, samples, "but chosen cells")
    else:
        distances = distance_to_outline(positions, outline, signed=signed)
        if outline.area and (distances > 0).all():
            notify("The outline holds no cell. Check that it is in the unit of the cells' positions.")
        if len(samples) > 1:
            notify(f"The outline is laid over each of the {len(samples):,} samples.")
    return pd.Series(distances, cells.obs_names, name="distance")


def placed(cells: AnnData, sample: Any) -> tuple[Floats, Samples]:
    """The positions and the samples, for a function that has no graph to take them from."""
    positions = positions_of(cells)
    if sample is None:
        found = find_samples(cells, positions)
        found.tell()
        return positions, mended_samples(cells, positions, found.columns)
    if isinstance(sample, str) and not sample:
        sample = None
    return positions, Samples.of(sample, cells.n_obs, cells.obs)


def distance_to_cells(positions: Floats, samples: Samples, chosen: Bools, *, signed: bool = False) -> Floats:
    if not chosen.any():
        raise InputError("No cell is chosen, so there is nothing to measure to. Check the name of the type.")
    distances = _to_nearest(positions, samples, chosen)
    if signed:
        distances -= _to_nearest(positions, samples, ~chosen)
    return distances


def distance_to_outline(positions: Floats, outline: Any, *, signed: bool = False) -> Floats:
    """To a polygon, a line or a point. In 3D, only x and y count."""
    parts = shapely.get_parts(outline)
    dimensions = shapely.get_dimensions(parts)
    if len(kinds := np.unique(dimensions[~shapely.is_empty(parts)])) > 1:
        alike = (shapely.union_all(shapely.make_valid(parts[dimensions == kind])) for kind in kinds)
        return np.asarray(
            np.min([distance_to_outline(positions, one, signed=signed) for one in alike], axis=0)
        )
    area = enclosed(outline)
    if not area.is_empty:
        distances = project(positions, area.boundary)[0]
        inside = covered(positions, area)
        distances[inside] *= -1 if signed else 0
        return distances
    if outline.is_empty or shapely.get_dimensions(outline) == 2:
        raise InputError(
            "The outline encloses nothing. Give three or more vertices that are not on one line."
        )
    if shapely.get_dimensions(outline) == 1:
        return project(positions, outline)[0]
    return np.asarray(KDTree(shapely.get_coordinates(outline)).query(positions[:, :2])[0])


def tell_of_samples_without(chosen: Bools, samples: Samples, what: str) -> None:
    if lacking := [
        samples.names[code] for code in np.flatnonzero(samples.sum(chosen.astype(np.float64)) == 0)
    ]:
        notify(f"No distance in {counted(len(lacking), 'sample')} with none {what}: {listed(lacking)}.")


def _to_nearest(positions: Floats, samples: Samples, chosen: Bools) -> Floats:
    workers = thread_count()

    def search() -> Floats:
        distances = np.where(chosen, 0.0, np.nan)
        for rows in samples.members:
            targets = rows[chosen[rows]]
            others = rows[~chosen[rows]]
            if len(targets):
                tree = KDTree(positions[targets], balanced_tree=False, compact_nodes=False)
                distances[others] = tree.query(positions[others], workers=workers)[0]
        return distances

    return cancellable(search)


def _outline(where: Any) -> Any:
    """None where it names cells."""
    if isinstance(where, shapely.Geometry):
        return where
    try:
        if np.ndim(where) != 2 or np.shape(where)[1] != 2:
            return None
        return shapely.Polygon(where)
    except (shapely.errors.ShapelyError, TypeError, ValueError) as error:
        raise InputError("The outline is no polygon. Give three or more vertices as x, y.") from error
