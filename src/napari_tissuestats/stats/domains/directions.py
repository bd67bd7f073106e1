"""The combinations of features in which neighbouring cells are most alike."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.stats.domains.smoothing import Surroundings

_CELLS_AT_ONCE = 50_000
_RIDGE_CELLS = 10
"""A feature that only about this many cells have cannot make a direction of its own."""
_WEAKEST = 0.02


@dataclass(frozen=True, eq=False)
class Directions:
    """Two rankings of one space. Each finds domains that the other misses."""

    by_correlation: Floats
    """Features x directions: the maximum autocorrelation factors, which favour clean patterns."""
    by_covariance: Floats
    """The spatial principal components, which favour strong ones."""
    total: Floats
    """The features' covariance."""
    shared: Floats
    """Their covariance between a cell and its neighbours."""
    patterned: int
    """How many directions are more alike in neighbours than chance makes any."""

    def correlations(self, loadings: Floats) -> Floats:
        """Of each direction between a cell and its neighbours: the share of its variance that is not noise."""
        shared = (loadings * (self.shared @ loadings)).sum(axis=0)
        total = (loadings * (self.total @ loadings)).sum(axis=0)
        return np.asarray(np.clip(shared / total, _WEAKEST, 1 - _WEAKEST))


def spatial_directions(centred: Floats, surroundings: Surroundings) -> Directions:
    n_cells, n_features = centred.shape
    total = np.eye(n_features) * _RIDGE_CELLS
    shared = np.zeros((n_features, n_features))
    for part in slices(n_cells, _CELLS_AT_ONCE):
        own = centred[part].astype(np.float64)
        total += own.T @ own
        shared += own.T @ (surroundings.neighbours[part] @ centred)
    total /= n_cells
    shared = (shared + shared.T) / (2 * n_cells)
    correlations, factors = linalg.eigh(shared, total)
    # The edge of Wigner's semicircle, where the eigenvalues of shuffled cells end, and a margin.
    by_chance = surroundings.chance * (2 * np.sqrt(n_features) + 3)
    patterned = int((correlations > max(by_chance, _WEAKEST)).sum())
    components = linalg.eigh(shared)[1]
    return Directions(factors[:, ::-1], components[:, ::-1], total, shared, patterned)
