"""Very many cells as a pyramid of images: discs from close by, and from afar pixels that every cell counts in."""

from typing import Any

import numpy as np

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.parallel import kernel, map_in_order

MOST_POINTS = 25_000
"""Beyond this, a Points layer is slow to recolour and to draw."""
MOST_OUTLINED = 1500
"""With more, the points are so small that outlines would hide their colour."""
_PIXELS_ACROSS_A_DISC = 24
_MOST_PIXELS = 2**19
_COARSEST, _DRAWN_AHEAD = 512, 1100
_EVERYTHING = (slice(None), slice(None))


class Dots:
    def __init__(self, centres: Floats, sizes: Floats) -> None:
        """`centres` are rows and columns."""
        low, high = centres.min(axis=0) - sizes.max(), centres.max(axis=0) + sizes.max()
        self.pixel = max(
            float(np.median(sizes)) / _PIXELS_ACROSS_A_DISC, float((high - low).max()) / _MOST_PIXELS
        )
        self.corner = low
        self._order = np.argsort(centres[:, 0])
        self._places = np.ascontiguousarray(((centres[self._order] - low) / self.pixel).T)
        self._radii = sizes[self._order] / (2 * self.pixel)
        halvings = max(int(np.ceil(np.log2((high - low).max() / self.pixel / _COARSEST))), 1)
        coarsest = np.ceil((high - low) / self.pixel / 2**halvings).astype(np.int64)
        self._shapes = [tuple((coarsest << (halvings - level)).tolist()) for level in range(halvings + 1)]

    def pyramid(self, per_cell: Any) -> list[Any]:
        """Of floats, a pixel has its cells' mean and is NaN where there is none. Of classes, it has the rarest of
        its cells', so that a lone cell still shows; 0 is no class."""
        values = per_cell[self._order]
        sizes = None if values.dtype.kind == "f" else np.bincount(values)
        levels = [
            _Level(self._places, self._radii, values, sizes, shape, 2**n)
            for n, shape in enumerate(self._shapes)
        ]
        if not np.any(values == values if sizes is None else values):
            return [np.broadcast_to(values[0], shape) for shape in self._shapes]
        return list(
            map_in_order(lambda level: level[:] if max(level.shape) <= _DRAWN_AHEAD else level, levels)
        )


class _Level:
    """Drawn window by window, as napari asks."""

    ndim = 2

    def __init__(
        self, places: Floats, radii: Floats, values: Any, sizes: Any, shape: tuple[int, ...], step: int
    ) -> None:
        self.shape, self.dtype, self.size = shape, values.dtype, shape[0] * shape[1]
        self._cells, self._sizes, self._step = (places, radii, values), sizes, step
        self._reach = max(float(radii.max()), step)
        self._last: tuple[Any, Any] = None, None

    def __getitem__(self, key: Any) -> Any:
        key = (*(key if isinstance(key, tuple) else (key,)), *_EVERYTHING)[:2]
        wanted = [range(length)[part] for length, part in zip(self.shape, key, strict=True)]
        window = [
            (one, one + 1) if isinstance(one, int) else (one.start, max(one.stop, one.start))
            for one in wanted
        ]
        last = self._last
        if last[0] != window:
            last = self._last = window, self._draw(window)
        return last[1][tuple(0 if isinstance(one, int) else slice(None, None, one.step) for one in wanted)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self[:], dtype)

    def _draw(self, window: list[tuple[int, int]]) -> Any:
        (places, radii, values), step = self._cells, self._step
        first, last = (np.array(window).T + 0.5) * step - 0.5
        near = slice(*np.searchsorted(places[0], [first[0] - self._reach, last[0] + self._reach]))
        total, weight = np.zeros((2, *np.diff(window).ravel()), np.float32)
        rarity = (
            np.empty(0, np.float32)
            if self._sizes is None
            else 1 / np.maximum(self._sizes, 1).astype(np.float32)
        )
        rows, columns = ((places[axis, near] - first[axis]) / step for axis in (0, 1))
        _stamp(rows, columns, radii[near] / step, values[near].astype(np.float32), rarity, total, weight)
        if self._sizes is not None:
            return total.astype(self.dtype)
        return np.divide(total, weight, out=np.full(total.shape, np.nan, self.dtype), where=weight > 0)


@kernel
def _stamp(
    rows: Floats, columns: Floats, radii: Floats, values: Any, rarity: Any, total: Any, weight: Any
) -> None:
    for cell in range(len(rows)):
        # Half a pixel's diagonal, so that it reaches at least one pixel's centre.
        value, radius = values[cell], max(radii[cell], 0.7072)
        if (
            np.isnan(value)
            or (len(rarity) and value == 0)
            or not -radius <= columns[cell] < total.shape[1] + radius
        ):
            continue
        for row in range(
            max(int(np.ceil(rows[cell] - radius)), 0), min(int(rows[cell] + radius + 1), len(total))
        ):
            half = np.sqrt(max(radius**2 - (row - rows[cell]) ** 2, 0))
            start, stop = int(np.ceil(columns[cell] - half)), int(np.floor(columns[cell] + half)) + 1
            for column in range(max(start, 0), min(stop, total.shape[1])):
                if not len(rarity):
                    total[row, column] += value
                    weight[row, column] += 1
                elif rarity[int(value)] > weight[row, column]:
                    total[row, column], weight[row, column] = value, rarity[int(value)]
