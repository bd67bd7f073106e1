"""Lazy pyramids made from many pieces: cell outlines filled in, and the tiles or masks of several fields."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask.array
import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.parallel import kernel
from napari_tissuestats.io.images.pyramids import LARGEST_TOP_LEVEL, is_rgb, rows_and_columns

_TILE = 1024
_PIXELS_ACROSS_A_CELL = 24


@dataclass(frozen=True, eq=False)
class Raster:
    levels: list[Any]
    pixel: float
    corner: Floats
    """The row and column, in the unit of the positions, of the first pixel's centre."""


@dataclass(frozen=True, eq=False)
class Piece:
    levels: list[Any]
    step: Floats
    corner: Floats
    """As row, column: how far one pixel reaches (negative if flipped), and where the first one lies."""
    relabel: Callable[[Any], Any] = np.asarray


def fill_outlines(vertices: Floats) -> Raster:
    """Cell i is label i + 1."""
    vertices = swap_axes(vertices)
    low, high = vertices.min(axis=1), vertices.max(axis=1)
    pixel = max(
        float(np.median(high - low)) / _PIXELS_ACROSS_A_CELL,
        float((high.max(axis=0) - low.min(axis=0)).max()) / 200_000,
        1e-9,
    )

    def draw(corner: Floats, step: float, shape: tuple[int, ...]) -> Ints:
        tile = np.zeros(shape, np.int32)
        near = np.flatnonzero(
            ((high >= corner - step) & (low <= corner + step * np.array(shape))).all(axis=1)
        )
        _fill(tile, (vertices[near] - corner) / step, near + 1)
        return tile

    return _pyramid(draw, low.min(axis=0), high.max(axis=0), pixel, (), np.int32)


@kernel
def _fill(tile: Ints, outlines: Floats, labels: Ints) -> None:
    """Each pixel whose centre is inside, row by row."""
    crossings = np.empty(outlines.shape[1])
    for cell in range(len(outlines)):
        rows, columns = outlines[cell, :, 0], outlines[cell, :, 1]
        for row in range(max(int(np.ceil(rows.min())), 0), min(int(rows.max()) + 1, tile.shape[0])):
            count = 0
            for end in range(len(rows)):
                if (rows[end] <= row) != (rows[end - 1] <= row):
                    along = (row - rows[end]) / (rows[end - 1] - rows[end])
                    crossings[count] = columns[end] + along * (columns[end - 1] - columns[end])
                    count += 1
            ordered = np.sort(crossings[:count])
            for start in range(0, count - 1, 2):
                tile[
                    row, max(int(np.ceil(ordered[start])), 0) : max(int(np.floor(ordered[start + 1])) + 1, 0)
                ] = labels[cell]


def mosaic(pieces: list[Piece], dtype: Any) -> Raster:
    sizes = np.array([rows_and_columns(piece.levels[0]) for piece in pieces])
    ends = np.array(
        [
            [piece.corner, piece.corner + piece.step * (size - 1)]
            for piece, size in zip(pieces, sizes, strict=True)
        ]
    )
    low, high = ends.min(axis=1), ends.max(axis=1)

    def draw(corner: Floats, step: float, shape: tuple[int, ...]) -> Any:
        tile = np.zeros(shape, dtype)
        for number in np.flatnonzero(
            ((high >= corner - step) & (low <= corner + step * np.array(shape[:2]))).all(axis=1)
        ):
            piece, size = pieces[number], sizes[number]
            shrink = [size[0] / rows_and_columns(level)[0] for level in piece.levels]
            level = max(np.searchsorted(shrink, 1.01 * step / np.abs(piece.step).max()) - 1, 0)
            under = [
                np.floor(
                    (corner[axis] + step * np.arange(shape[axis]) - piece.corner[axis]) / piece.step[axis]
                    + 0.5
                )
                for axis in (0, 1)
            ]
            inside = [
                np.flatnonzero((along >= 0) & (along < length))
                for along, length in zip(under, size, strict=True)
            ]
            if all(map(len, inside)):
                lengths = rows_and_columns(piece.levels[level])
                pixels = [
                    (along[on] * own // length).astype(np.int64)
                    for along, on, own, length in zip(under, inside, lengths, size, strict=True)
                ]
                window = np.asarray(
                    piece.levels[level][tuple(slice(along.min(), along.max() + 1) for along in pixels)]
                )
                found = piece.relabel(window[np.ix_(*(along - along.min() for along in pixels))])
                tile[np.ix_(*inside)] = np.where(found != 0, found, tile[np.ix_(*inside)])
        return tile

    colours = pieces[0].levels[0].shape[2:] if is_rgb(pieces[0].levels[0]) else ()
    return _pyramid(
        draw,
        low.min(axis=0),
        high.max(axis=0),
        min(float(np.abs(piece.step).min()) for piece in pieces),
        colours,
        dtype,
    )


def _pyramid(
    draw: Callable[..., Any], low: Floats, high: Floats, pixel: float, colours: tuple[int, ...], dtype: Any
) -> Raster:
    """The coarsest level is drawn at once, since napari shows it first; the others as they are looked at."""
    shape, levels, factor = np.round((high - low) / pixel).astype(int) + 1, [], 1
    while (shape := shape if factor == 1 else -(-shape // 2)).max() > LARGEST_TOP_LEVEL / (
        1 if factor == 1 else 2
    ):

        def tile(block_info: Any = None, step: float = pixel * factor) -> Any:
            start = np.array([ends[0] for ends in block_info[None]["array-location"][:2]])
            return draw(low + step * start, step, block_info[None]["chunk-shape"])

        chunks = dask.array.empty((*shape.tolist(), *colours), chunks=(_TILE, _TILE, *colours)).chunks
        levels.append(
            dask.array.map_blocks(
                tile,
                chunks=chunks,
                dtype=dtype,
                meta=np.empty((0,) * len(chunks), dtype),
                name=f"raster-{uuid4().hex}",
            )
        )
        factor *= 2
    return Raster([*levels, draw(low, pixel * factor, (*shape.tolist(), *colours))], pixel, low)
