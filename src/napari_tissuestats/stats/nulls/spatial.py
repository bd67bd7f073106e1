"""The spatial null of a pair: the two fields are independent, and each keeps its own smoothness.

Given L = Sb, the variance of h = a'L is the sum over classes of separation of N g_a g_L, with N pairs of cells in
the class and g a field's mean product there (Clifford, Richardson and Hemon 1989).
"""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.base.progress import report
from napari_tissuestats.stats.kernels.edge_sums import Edges
from napari_tissuestats.stats.kernels.separations import Separations
from napari_tissuestats.stats.kernels.shuffle_moments import row_dots

# Boxes blur the covariances, and these are only estimates. Without it, 6.5% of patchy indicators pass at 5%.
MARGIN = 1.1
_separations: WeakKeyDictionary[Edges, Separations] = WeakKeyDictionary()


def separations_of(edges: Edges) -> Separations:
    if (positions := edges.positions) is None:
        raise InputError(
            "The spatial test needs the cells' positions, and this graph has none. "
            "Use Graph(graph.weights, positions), or another test."
        )
    if edges not in _separations:
        report("Measuring distances", 0.0)
        _separations[edges] = cancellable(partial(Separations, positions, edges.samples))
    return _separations[edges]


def widened(shuffled: Floats, plain: Floats, own: Floats, lagged: Floats, a: Ints, b: Ints) -> Floats:
    """From cumulants x directions x pairs under shuffling, and the fields' covariances, to those under this null.

    `plain` is the variance when whole samples are shuffled.
    """
    mean, variance, third = shuffled
    estimate = np.maximum(row_dots(own, lagged, a, b), row_dots(own, lagged, b, a))
    excess = np.divide(estimate - plain, plain, out=0 * plain, where=plain > 0)
    growth = 1 + MARGIN * excess.clip(0)
    # The skewness goes as one over the root of the number of independent cells.
    return np.array([mean, variance * growth, third * growth**2])
