"""Labels that lie in separate pieces, as when a 16-bit mask has more than 65,535 cells and its ids wrap round."""

from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.masks import Regions, Window, over_tiles, read_codes

_LARGEST_IN_MEMORY = 2**26
WRAPPING_IDS = (255, 65_535)


@dataclass(frozen=True, eq=False)
class _Tile:
    window: Window
    labels: Ints
    """Of each piece that it has by itself."""
    rim: Ints
    rim_pieces: Ints
    """The labelled pixels on its rim, as flat positions in the mask, and their pieces."""


def tell_of_pieces(mask: Any, regions: Regions, name: str, remedy: str) -> bool:
    """Only of labels that are spread far wider than their area, so a cell with a crumb beside it passes."""
    widest = np.sqrt(np.linalg.eigvalsh(regions.spread)[:, -1])
    suspect = (widest > regions.sizes ** (1 / len(mask.shape))) | (len(regions.ids) == 1)
    if not suspect.any():
        return False
    ids, pieces = np.unique(_find_pieces(mask)[2], return_counts=True)
    scattered = int(np.isin(ids[pieces > 1], regions.ids[suspect]).sum())
    if not scattered:
        return False
    cause = ""
    if regions.ids[-1] in WRAPPING_IDS and len(regions.ids) > 1:
        cause = f" Its ids seem to have wrapped round at {regions.ids[-1]:,}."
    notify(
        f"{name} has {counted(scattered, 'label')} in separate pieces, far apart, each taken as one cell."
        f"{cause} {remedy}"
    )
    return True


def split_pieces(mask: Any) -> Any:
    """A mask with a label for each piece. A label's first piece keeps its id. A large one is lazy."""
    import dask.array

    tiles, piece_of, labels = _find_pieces(mask)
    repeated = np.ones(len(labels), bool)
    repeated[np.unique(labels, return_index=True)[1]] = False
    labels[repeated] = labels.max(initial=0) + np.arange(1, repeated.sum() + 1, dtype=np.uint64)
    dtype = np.promote_types(np.min_scalar_type(labels.max(initial=0)), np.uint32)
    ends = np.cumsum([len(tile.labels) for tile in tiles])
    by_corner = {
        tuple(part.start for part in tile.window): np.insert(own, 0, 0).astype(dtype)
        for tile, own in zip(tiles, np.split(labels[piece_of], ends[:-1]), strict=True)
    }

    def relabelled(block_info: Any = None) -> Any:
        window = tuple(slice(*ends) for ends in block_info[None]["array-location"])
        own = tuple(slice(part.stop - part.start) for part in window)
        return by_corner[tuple(part.start for part in window)][_pieces_in(mask, window)[0][own]]

    chunks = tuple(
        tuple(np.diff([*sorted({corner[axis] for corner in by_corner}), length]).tolist())
        for axis, length in enumerate(mask.shape)
    )
    meta = np.empty((0,) * len(chunks), dtype)
    split = dask.array.map_blocks(relabelled, chunks=chunks, meta=meta, name=f"pieces-{uuid4().hex}")
    if split.size <= _LARGEST_IN_MEMORY:
        return split.compute()
    return split


def _find_pieces(mask: Any) -> tuple[list[_Tile], Ints, Ints]:
    """The tiles, the whole piece that each of their pieces belongs to, and the label of each whole piece."""

    def survey(window: Window) -> _Tile:
        pieces, labels = _pieces_in(mask, window)
        inner = np.zeros(pieces.shape, bool)
        inner[(slice(1, -1),) * pieces.ndim] = True
        rim = np.nonzero((pieces > 0) & ~inner)
        flat = np.ravel_multi_index(
            [along + part.start for along, part in zip(rim, window, strict=True)], mask.shape
        )
        return _Tile(window, labels, np.asarray(flat), pieces[rim] - 1)

    tiles = list(over_tiles(survey, mask.shape, "Finding the pieces of the labels"))
    starts = np.cumsum([0, *(len(tile.labels) for tile in tiles)])
    rim = np.concatenate([tile.rim for tile in tiles])
    order = np.argsort(rim)
    pieces = np.concatenate([tile.rim_pieces + starts[number] for number, tile in enumerate(tiles)])[order]
    # Tiles overlap by a pixel, so the parts of one piece have a pixel in common.
    same = np.flatnonzero(np.diff(rim[order]) == 0)
    links = sparse.coo_array((np.ones(len(same)), (pieces[same], pieces[same + 1])), shape=(starts[-1],) * 2)
    count, piece_of = connected_components(links, directed=False)
    labels = np.zeros(count, np.uint64)
    labels[piece_of] = np.concatenate([tile.labels for tile in tiles])
    return tiles, piece_of, labels


def _pieces_in(mask: Any, window: Window) -> tuple[Ints, Ints]:
    """A tile and one more pixel along each axis, with its pieces numbered from 1, and their labels."""
    from skimage.measure import label

    wider = tuple(
        slice(part.start, min(part.stop + 1, length)) for part, length in zip(window, mask.shape, strict=True)
    )
    codes, ids = read_codes(mask, wider)
    codes = codes.reshape([part.stop - part.start for part in wider])
    pieces, count = label(codes, return_num=True)
    code_of = np.zeros(count + 1, np.int64)
    code_of[pieces] = codes
    return pieces, ids[code_of[1:]]
