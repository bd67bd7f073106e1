"""Where the samples' names go: above each sample's cells, and no larger than there is room for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.graph.samples import Samples

_LETTER_WIDTH = 0.55
"""As a share of a line's height."""
_LONGEST = 30
_MARGIN = 0.8
"""From a centre, in widths of a cell. Some cells are larger than most."""


@dataclass(frozen=True, eq=False)
class NamePlaces:
    names: tuple[str, ...]
    corners: Floats
    """The x and y of each name's lower left corner. y runs downward."""
    room: float
    """The height of a line that keeps every name clear of the cells and of the other names."""


def place_names(samples: Samples, centres: Floats, cell_size: float) -> NamePlaces:
    """`centres` are x and y. A sample that has another's cells right above its own gets no name."""
    groups = pd.DataFrame(centres).groupby(samples.codes)
    low = groups.min().to_numpy() - cell_size * _MARGIN
    high = groups.max().to_numpy() + cell_size * _MARGIN
    names = np.array([shortened(name, _LONGEST) for name in samples.names], object)
    left, top = low.T
    right, bottom = high.T
    # Rows are the named samples, and columns the ones that may be in the way.
    # The margins of samples that stand side by side may overlap.
    overlaps = np.minimum(right, right[:, None]) - np.maximum(left, left[:, None])
    is_above = (overlaps > 2 * cell_size * _MARGIN) & (top < top[:, None])
    heights = np.where(is_above, top[:, None] - bottom, np.inf).min(axis=1)
    widths = (right - left) / (_LETTER_WIDTH * np.maximum([len(name) for name in names], 1))
    room = np.minimum(heights, widths)
    named = room > 0
    return NamePlaces(tuple(names[named]), low[named], float(room[named].min()))


def shortened(name: object, longest: int) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
