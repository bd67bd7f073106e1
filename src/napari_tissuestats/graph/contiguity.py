"""Graphs of cells that touch, from a label image or from outlines."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse

from napari_tissuestats.base.advice import by_place, named, set_to
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.parallel import kernel, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.distance import DistanceError, neighbours_within
from napari_tissuestats.graph.graph import MAX_MEAN_NEIGHBOURS, Graph, require_few_edges
from napari_tissuestats.graph.masks import (
    Regions,
    Window,
    checked_mask,
    checked_pixel_size,
    find_regions,
    over_tiles,
    read_codes,
)
from napari_tissuestats.graph.outlines import has_outlines, vertices_of
from napari_tissuestats.graph.pieces import WRAPPING_IDS, split_pieces, tell_of_pieces
from napari_tissuestats.graph.positions import locate, typical_spacing
from napari_tissuestats.graph.samples import Samples

_MOST_OFFSETS = 5_000_000
_RECENT_PAIRS = 4096

Outlines = Iterable[shapely.Geometry | ArrayLike]


def contiguity_graph(
    shapes: AnnData | ArrayLike | Outlines,
    snap: float = 0,
    *,
    pixel_size: float | ArrayLike = 1.0,
    sample: str | ArrayLike | Samples | None = None,
    split_labels: bool = False,
) -> Graph:
    """Join cells that touch, or whose outlines are at most `snap` apart.

    Parameters
    ----------
    shapes
        One of these:

        - A 2D or 3D label image, whose labels become the cells in ascending order. Lazy and multiscale images
          are read in tiles.
        - Shapely polygons or arrays of x, y vertices, which become the cells in the order given.
        - Cells that were read with their outlines.
    snap
        The widest gap between neighbours, from boundary to boundary. With 0, pixels that share an edge or a
        corner touch.
    pixel_size
        The size of a label image's pixels, which sets the unit of `snap` and of the positions: one number, or
        one for each axis of the image.
    sample
        Each cell's sample: a label per cell or, where `shapes` is an AnnData, one or more obs columns. No edge
        joins two samples, and the models and shuffles of every statistic on this graph stay within each. With None,
        all cells are one sample.
    split_labels
        Make each separate piece of a label a cell of its own, as `measure` does with the same keyword.

    Returns
    -------
    Graph
        A symmetric graph, with weight 1 for each edge. Its positions are the centres of the shapes.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tissuestats as ts
    >>> mask = np.array([[1, 1, 2, 2, 0, 3, 3], [1, 1, 2, 2, 0, 3, 3]])
    >>> ts.contiguity_graph(mask).n_neighbours.tolist()
    [1, 1, 0]
    >>> ts.contiguity_graph(mask, snap=1).n_neighbours.tolist()
    [1, 2, 1]
    """
    if isinstance(snap, str) or not 0 <= snap < np.inf:
        raise InputError(f"snap must be a distance from 0 up, not {snap!r}.")
    if isinstance(shapes, AnnData):
        if not has_outlines(shapes):
            other_graph = f"These cells have no outlines. Use {set_to('graph', 'delaunay')}."
            raise InputError(
                by_place(
                    python='These cells have no obsm["outlines"]. Pass their mask or polygons, or use delaunay_graph.',
                    command=other_graph,
                    window=other_graph,
                )
            )
        shapes, sample = shapely.polygons(vertices_of(shapes)), locate(shapes, sample)[1]
    if (outlines := _as_polygons(shapes)) is not None:
        return _polygon_graph(outlines, snap, sample)
    mask = checked_mask(shapes)
    if split_labels:
        mask = split_pieces(mask)
    regions = find_regions(mask)
    if not split_labels and regions.ids[-1] in WRAPPING_IDS:
        tell_of_pieces(mask, regions, "The mask", "To make each piece a cell, use split_labels=True.")
    return mask_graph(mask, regions, snap, checked_pixel_size(pixel_size, len(mask.shape)), sample)


def mask_graph(mask: Any, regions: Regions, snap: float, pixel_size: Floats, sample: Any = None) -> Graph:
    positions = swap_axes(regions.centres * pixel_size)
    samples = Samples.of(sample, len(positions))
    _require_sensible(positions, samples, snap)
    reach = np.minimum(snap * (1 + 1e-9) // pixel_size + 1, np.array(mask.shape) - 1).astype(np.int64)
    if (2.0 * reach + 1).prod() > _MOST_OFFSETS:
        raise DistanceError(snap, f"a search over {reach.max():,} pixels", typical_spacing(positions))
    offsets = _offsets(reach, pixel_size, snap)

    def touching(window: Window) -> Ints:
        wider = tuple(
            slice(max(part.start - extra, 0), part.stop + extra)
            for part, extra in zip(window, reach.tolist(), strict=True)
        )
        codes, ids = read_codes(mask, wider)
        own = [
            (0, 1),
            *(
                (part.start - outer.start, part.stop - outer.start)
                for part, outer in zip(window, wider, strict=True)
            ),
        ]
        keys = np.unique(_near_pairs(codes, np.array(own[-3:]), offsets, len(ids)))
        return np.searchsorted(regions.ids, ids[np.array(np.divmod(keys, len(ids)))])

    cost = max(len(offsets) / 100, 1)
    return _joined(list(over_tiles(touching, mask.shape, "Finding neighbours", cost)), positions, samples)


def _offsets(reach: Ints, pixel_size: Floats, snap: float) -> Ints:
    """Steps to the pixels within `snap`, as plane, row, column; one of each opposite pair."""
    steps = np.indices((2 * reach + 1).tolist()).reshape(len(reach), -1).T - reach
    steps = steps[len(steps) // 2 + 1 :]
    gaps = np.linalg.norm(np.maximum(np.abs(steps) - 1, 0) * pixel_size, axis=1)
    return np.ascontiguousarray(np.pad(steps[gaps <= snap * (1 + 1e-9)], ((0, 0), (3 - len(reach), 0))))


@kernel
def _near_pairs(codes: Ints, own: Ints, offsets: Ints, labels: int) -> Ints:
    """Pairs as first x labels + second, some more than once. Two cells are closest at their borders."""
    planes, rows, columns = codes.shape
    recent, found = np.zeros(_RECENT_PAIRS, np.int64), []
    for z in range(own[0, 0], own[0, 1]):
        for y in range(own[1, 0], own[1, 1]):
            for x in range(own[2, 0], own[2, 1]):
                code = codes[z, y, x]
                if code == 0 or _is_inside(codes, z, y, x):
                    continue
                for step in range(len(offsets)):
                    k, j, i = z + offsets[step, 0], y + offsets[step, 1], x + offsets[step, 2]
                    if 0 <= k < planes and 0 <= j < rows and 0 <= i < columns:
                        other = codes[k, j, i]
                        if other != 0 and other != code:
                            key, slot = np.int64(code) * labels + other, (code * 61 + other) % _RECENT_PAIRS
                            if recent[slot] != key:
                                recent[slot] = key
                                found.append(key)
    return np.array(found)


@kernel
def _is_inside(codes: Ints, z: int, y: int, x: int) -> bool:
    code, (planes, rows, columns) = codes[z, y, x], codes.shape
    return bool(
        (codes[z, y, max(x - 1, 0)] == code)
        & (codes[z, y, min(x + 1, columns - 1)] == code)
        & (codes[z, max(y - 1, 0), x] == code)
        & (codes[z, min(y + 1, rows - 1), x] == code)
        & (codes[max(z - 1, 0), y, x] == code)
        & (codes[min(z + 1, planes - 1), y, x] == code)
    )


def _as_polygons(shapes: Any) -> Any:
    """An array of valid geometries, or None for a label image."""
    shapes = getattr(shapes, "geometry", shapes)
    if isinstance(shapes, np.ndarray) and shapes.dtype == object:
        shapes = list(shapes)
    shape: Any = getattr(shapes, "shape", ())
    if len(shape) > 1 and not (len(shape) == 3 and shape[2] == 2 and np.dtype(shapes.dtype).kind == "f"):
        return None
    try:
        items = list(shapes.values() if isinstance(shapes, dict) else shapes)
        if not any(isinstance(item, shapely.Geometry) for item in items):
            if not items or any(np.shape(item)[1:] != (2,) for item in items):
                return None
            items = [shapely.Polygon(item) for item in items]
        outlines = np.array(items, object)
        missing = np.flatnonzero(
            shapely.is_missing(outlines) | shapely.is_empty(outlines) | ~np.isfinite(shapely.length(outlines))
        )
    except (TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            "Give a label image, or a polygon of three or more x, y vertices for each cell."
        ) from error
    if len(missing):
        raise InputError(
            f"The outline is missing for {counted(len(missing), 'cell')} (rows {listed(missing)}). Leave them out."
        )
    return shapely.make_valid(outlines)


def _polygon_graph(outlines: Any, snap: float, sample: Any) -> Graph:
    positions, samples = (
        shapely.get_coordinates(shapely.centroid(outlines)),
        Samples.of(sample, len(outlines)),
    )
    _require_sensible(positions, samples, snap)
    rule: dict[str, Any] = {"predicate": "dwithin", "distance": snap} if snap else {"predicate": "intersects"}
    pairs = []
    for members in samples.members:
        tree, parts = shapely.STRtree(outlines[members]), slices(len(members), 5000)
        for part in track(parts, len(parts), "Finding neighbours"):
            first, second = tree.query(outlines[members[part]], **rule)
            pairs.append(np.array([members[part][first], members[second]]))
    return _joined(pairs, positions, samples)


def _require_sensible(positions: Floats, samples: Samples, snap: float) -> None:
    if snap and (per_cell := neighbours_within(positions, samples, snap)) > MAX_MEAN_NEIGHBOURS:
        raise DistanceError(
            snap, f"over {per_cell:,.0f} neighbours a cell", typical_spacing(positions, samples)
        )


def _joined(pairs: list[Ints], positions: Floats, samples: Samples) -> Graph:
    ends = np.concatenate(pairs, axis=1)
    first, second = ends[:, samples.codes[ends[0]] == samples.codes[ends[1]]]
    require_few_edges(len(first), f"Lower {named('snap')}.")
    touches = sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(len(positions),) * 2)
    return Graph(touches + touches.T, positions, samples)
