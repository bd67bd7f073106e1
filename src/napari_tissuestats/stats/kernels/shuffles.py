"""Seeded shuffles of cells. Shuffle m depends on the seed, m and the samples alone, and is never stored."""

import numpy as np

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.parallel import kernel, slices

_STEP = np.uint64(0x9E3779B97F4A7C15)
# About a twentieth of a second of work, so that threads stay busy and a cancel is prompt.
_PRODUCTS_PER_TASK = 2e8


def runs_of_shuffles(numbers: slice, products_per_shuffle: float) -> list[slice]:
    parts = slices(numbers.stop - numbers.start, min(_PRODUCTS_PER_TASK / max(products_per_shuffle, 1), 250))
    return [slice(numbers.start + part.start, numbers.start + part.stop) for part in parts]


@kernel
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014). Unlike a NumPy generator, it starts anywhere at no cost."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def start_stream(seed: int, number: int) -> np.uint64:
    return _mix(_mix(np.uint64(seed) + _STEP) + np.uint64(number))


@kernel
def draw_below(stream: np.uint64, position: int, limit: int) -> np.uint64:
    """The stream's number at `position`, from 0 up to but not including `limit`."""
    bits = _mix(stream + np.uint64(position) * _STEP) >> np.uint64(32)
    return (bits * np.uint64(limit)) >> np.uint64(32)


@kernel
def shuffle(seed: int, number: int, order: Ints, bounds: Ints) -> Ints:
    """For each cell, the cell of its own group whose values it takes. `order` and `bounds` give the groups."""
    stream = start_stream(seed, number)
    drawn = np.empty(len(order), np.uint32)
    # The draws come before the swaps, since in a loop of their own they vectorize.
    for group in range(len(bounds) - 1):
        start = bounds[group]
        for place in range(start, bounds[group + 1]):
            drawn[np.uint64(place)] = np.uint64(start) + draw_below(stream, place, place - start + 1)
    for place in range(len(order)):
        other = drawn[place]
        drawn[place] = drawn[other]
        drawn[other] = order[place]
    if len(bounds) == 2:
        return drawn
    source = np.empty_like(drawn)
    for place, cell in enumerate(order):
        source[cell] = drawn[place]
    return source
