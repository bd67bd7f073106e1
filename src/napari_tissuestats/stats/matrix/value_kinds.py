"""What values that are not all whole numbers are, told from some of the cells."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from napari_tissuestats.base.arrays import Floats

ValueKind = Literal["counts", "fractional counts", "unnormalized", "normalized"]
"""The last stands for all that is used as it is: scaled and transformed values, and small panels too."""

_FEWEST_FOR_DEPTH = 10
"""Over fewer features, a cell's overall level is mostly their own patterns."""
_FEWEST_GENES = 50
_FEWEST_GENES_WITHOUT_ZEROS = 80
_LARGEST_LOGARITHM = 25
_INVERSE_LOGARITHMS: tuple[Callable[[Floats], Floats], ...] = (
    np.expm1,
    np.sinh,
    lambda values: np.exp2(values) - 1,
    lambda values: 10**values - 1,
)


def kind_of_fractions(some: Floats, largest: float) -> ValueKind:
    """`some` is cells x features, finite and not negative. `largest` is of the whole matrix."""
    some = some[some.any(axis=1)]
    if len(some) < 2:
        return "normalized"
    unlogged = [undo(some) for undo in _INVERSE_LOGARITHMS if largest <= _LARGEST_LOGARITHM]
    if any(_spread(one.sum(axis=1)) < 0.005 for one in (some, *unlogged)):
        return "normalized"
    like_genes = some.shape[1] >= _FEWEST_GENES and (some < 0.01).mean() > 0.01
    if any(
        np.allclose(one, np.rint(one), rtol=1e-5, atol=1e-3) and np.median(one[some > 0]) < 1000
        for one in unlogged
    ):
        if some.shape[1] >= _FEWEST_GENES:
            return "unnormalized"
        return "normalized"
    if _is_near_whole(some):
        return "fractional counts"
    if any(_is_evened(one) for one in (some, *unlogged)):
        return "normalized"
    if _is_linear(some, largest) or (like_genes and _is_in_steps(some)):
        if like_genes or some.shape[1] >= _FEWEST_GENES_WITHOUT_ZEROS:
            return "fractional counts"
        if some.shape[1] >= _FEWEST_FOR_DEPTH:
            return "unnormalized"
    elif like_genes and _grows_with_detection(some):
        return "unnormalized"
    return "normalized"


def kind_of_intensities(some: Floats, largest: float) -> ValueKind:
    """For values that are known to be no counts."""
    if some.shape[1] < _FEWEST_FOR_DEPTH or kind_of_fractions(some, largest) == "normalized":
        return "normalized"
    return "unnormalized"


def _is_evened(some: Floats) -> bool:
    """Whether whole counts were scaled towards one total. That still shows after most genes were dropped."""
    some = some[:: 1 + len(some) // 200]
    steps = np.array([_worth_of_one_count(cell) for cell in some])
    known = steps > 0
    if known.mean() < 0.5:
        return False
    worth = np.log(steps[known])
    depth = np.log(some[known].sum(axis=1)) - worth
    # The deeper the cell, the less one count is worth.
    return bool(worth.std() > 1e-3 and depth.std() > 0 and np.corrcoef(worth, depth)[0, 1] < -0.4)


def _is_in_steps(some: Floats) -> bool:
    """As one cell type's share of a spot's counts is. Any cell with a single level passes, so those are no proof."""
    cells = [cell for cell in some[:: 1 + len(some) // 200] if len(np.unique(cell)) > 3]
    steps = np.array([_worth_of_one_count(cell) / cell[cell > 0].min() for cell in cells])
    return len(steps) >= 10 and bool((steps > 0.9).mean() > 0.9)


def _worth_of_one_count(cell: Floats) -> float:
    """The step of which a cell's lowest values are multiples, or 0."""
    lowest = np.unique(cell[cell > 0])[:12]
    if not len(lowest):
        return 0.0
    step = float(np.diff(lowest, prepend=0).min())
    if lowest[-1] > 500 * step:
        return 0.0
    multiples = lowest / step
    return step * bool(np.allclose(multiples, np.rint(multiples), rtol=0, atol=0.02))


def _spread(totals: Floats) -> float:
    low, high = np.quantile(np.log(totals.clip(min=1e-300)), [0.1, 0.9])
    return float(high - low)


def _is_near_whole(some: Floats) -> bool:
    """Whether the values crowd round each of the commonest whole numbers. One such peak may be chance."""
    values = some[(some > 0.5) & (some < 1000)]
    nearest = np.rint(values).astype(np.int64)
    number = np.bincount(nearest)
    commonest = np.argsort(-number)[:3]
    commonest = commonest[number[commonest] >= 20]
    closeness = np.bincount(nearest, np.cos(2 * np.pi * values))[commonest] / number[commonest]
    return len(commonest) > 1 and bool((closeness > 0.3).all())


def _is_linear(some: Floats, largest: float) -> bool:
    """Logarithms and arcsinh values are small, have no long tail, and vary little where they are high."""
    if largest > _LARGEST_LOGARITHM:
        return True
    if largest <= max(10, 2.5 * np.quantile(some[some > 0], 0.75)):
        return False
    highest = np.argsort(-some.mean(axis=0))[: 1 + some.shape[1] // 10]
    seen = [column[column > 0] for column in some[:, highest].T if column.any()]
    return bool(np.median([values.var() / values.mean() for values in seen]) > 0.6)


def _grows_with_detection(some: Floats) -> bool:
    """A deep cell has more genes and higher values. Normalizing makes its values the lower ones."""
    detected = (some > 0).sum(axis=1)
    level = some.sum(axis=1) / detected
    return bool(np.ptp(detected) and np.ptp(level) and np.corrcoef(detected, level)[0, 1] > 0.3)
