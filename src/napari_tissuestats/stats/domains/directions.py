"""The combinations of features in which neighbouring cells are most alike."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import Samples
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
    shared_at_no_distance: Floats
    patterned: int
    """How many directions are more alike in neighbours than chance makes any."""

    def noise(self, loadings: Floats) -> Floats:
        """Each direction's variance that neighbours do not share, over what they do."""
        return self._unshared(loadings, self.shared)

    def least_noise(self, loadings: Floats) -> Floats:
        """The same at no distance. It is much less where layers are thinner than a neighbourhood."""
        return np.minimum(self._unshared(loadings, self.shared_at_no_distance), self.noise(loadings))

    def _unshared(self, loadings: Floats, covariance: Floats) -> Floats:
        shared = (loadings * (covariance @ loadings)).sum(axis=0)
        total = (loadings * (self.total @ loadings)).sum(axis=0)
        return np.asarray(1 / np.clip(shared / total, _WEAKEST, 1 - _WEAKEST) - 1)


def spatial_directions(centred: Floats, surroundings: Surroundings) -> Directions:
    n_cells, n_features = centred.shape
    total = _covariance(centred, sparse.eye_array(n_cells, dtype=np.float32, format="csr"))
    total += np.eye(n_features) * _RIDGE_CELLS / n_cells
    shared = _covariance(centred, surroundings.neighbours)
    correlations, factors = linalg.eigh(shared, total)
    # The edge of Wigner's semicircle, where the eigenvalues of shuffled cells end, and a margin.
    by_chance = surroundings.chance * (2 * np.sqrt(n_features) + 3)
    by_chance *= _unevenness(centred, factors, surroundings.samples)
    return Directions(
        by_correlation=factors[:, ::-1],
        by_covariance=linalg.eigh(shared)[1][:, ::-1],
        total=total,
        shared=shared,
        shared_at_no_distance=_covariance(centred, surroundings.at_no_distance),
        patterned=int((correlations > np.maximum(by_chance, _WEAKEST)).sum()),
    )


def _unevenness(centred: Floats, factors: Floats, samples: Samples) -> Floats:
    """A factor whose variance lies in a few samples rests on fewer cells, so chance takes it this much further."""
    loadings = factors.astype(np.float32)
    variances = np.array([np.square(centred[rows] @ loadings).mean(axis=0) for rows in samples.members])
    return np.asarray(np.sqrt(np.maximum(np.average(variances**2, axis=0, weights=samples.sizes), 1)))


def _covariance(centred: Floats, weights: sparse.csr_array) -> Floats:
    """Between the cells' values and their weighted sums, made symmetric."""
    products = np.zeros((centred.shape[1], centred.shape[1]))
    parts = slices(len(centred), _CELLS_AT_ONCE)
    for part in track(parts, len(parts), "Comparing neighbours"):
        products += centred[part].astype(np.float64).T @ (weights[part] @ centred)
    return (products + products.T) / (2 * len(centred))
