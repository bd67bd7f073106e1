"""A measure's histogram, on axes that show its tails, where the limits go."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints

_BINS = 50
_LONG_TAIL_IN_MEDIANS = 8
_LEAST_MEDIAN_FOR_LOGS = 3


@dataclass(frozen=True)
class Axis:
    """From values to places along an axis, which is linear or goes by log(1 + value)."""

    logarithmic: bool

    def place(self, values: Any) -> Any:
        return np.log10(1 + np.maximum(values, -0.5)) if self.logarithmic else values

    def value(self, places: Any) -> Any:
        return 10.0**places - 1 if self.logarithmic else places


@dataclass(frozen=True, eq=False)
class Bins:
    edges: Floats
    counts: Ints
    x: Axis
    y: Axis
    whole: bool
    """Whether all values are whole numbers."""

    @classmethod
    def of(cls, values: Floats, *, of_marker: bool = False) -> "Bins":
        """Most cells lack any one marker, so its tail is not judged by its median alone."""
        known = values[np.isfinite(values)]
        if not len(known):
            known = np.zeros(1)
        low = known.min()
        high = known.max()
        median = np.median(known)
        has_long_tail = median >= _LEAST_MEDIAN_FOR_LOGS and high > _LONG_TAIL_IN_MEDIANS * median
        if of_marker:
            has_long_tail = high > _LONG_TAIL_IN_MEDIANS * max(median, 1)
        x = Axis(logarithmic=bool(low >= 0 and has_long_tail))
        whole = bool((known == np.round(known)).all())
        if whole:
            # Each bin has as many whole numbers as its neighbours, or the bars would form a comb.
            step = np.ceil((high + 1 - low) / _BINS)
            edges = np.arange(low, high + 1 + step, step)
            if x.logarithmic:
                edges = np.unique(np.round(x.value(np.linspace(x.place(low), x.place(high + 1), _BINS + 1))))
            edges = edges - 0.5
        else:
            edges = x.value(np.histogram_bin_edges(x.place(known), _BINS))
        counts = np.histogram(np.clip(known, edges[0], edges[-1]), edges)[0]
        return cls(edges, counts, x, Axis(logarithmic=bool(counts.max() > len(known) / 2)), whole)

    def rounded(self, value: float) -> float:
        """A dragged limit, as someone would type it."""
        value = float(f"{value:.3g}")
        return float(round(value)) if self.whole else value
