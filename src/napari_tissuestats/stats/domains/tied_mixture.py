"""A Gaussian mixture whose components share one covariance.

It is scikit-learn's `GaussianMixture(covariance_type="tied")`, which goes through the cells once for each component.
With one covariance the boundaries are flat and one product serves them all, which is several times as fast.
"""

from dataclasses import dataclass

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints

RIDGE = 1e-6
_TOLERANCE = 1e-3
_MOST_ROUNDS = 1000
_NO_CELL = 10 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class TiedMixture:
    weights: Floats
    means: Floats
    precision: Floats

    @classmethod
    def fit(cls, points: Floats, labels: Ints, count: int) -> "TiedMixture":
        """By expectation and maximization, from the groups that `labels` makes."""
        products = points.T @ points
        mixture = cls._from_shares(np.eye(count)[labels].T, points, products)
        earlier = -np.inf
        for _ in range(_MOST_ROUNDS):
            shares, likelihood = mixture._shares(points, products)
            mixture = cls._from_shares(shares, points, products)
            if abs(likelihood - earlier) < _TOLERANCE:
                break
            earlier = likelihood
        return mixture

    def labels(self, points: Floats) -> Ints:
        return np.asarray(self._scores(points).argmax(axis=0))

    @classmethod
    def _from_shares(cls, shares: Floats, points: Floats, products: Floats) -> "TiedMixture":
        sizes = shares.sum(axis=1) + _NO_CELL
        means = shares @ points / sizes[:, None]
        covariance = (products - (means.T * sizes) @ means) / sizes.sum() + RIDGE * np.eye(len(products))
        return cls(sizes / sizes.sum(), means, np.linalg.inv(covariance))

    def _scores(self, points: Floats) -> Floats:
        """Components x points: the log density, but for a term that is the same for every component."""
        slopes = self.means @ self.precision
        scores = slopes @ points.T
        scores += (np.log(self.weights) - (slopes * self.means).sum(axis=1) / 2)[:, None]
        return np.asarray(scores)

    def _shares(self, points: Floats, products: Floats) -> tuple[Floats, float]:
        """Components x points, and the mean log likelihood but for a constant."""
        shares = self._scores(points)
        highest = shares.max(axis=0)
        shares -= highest
        np.exp(shares, out=shares)
        totals = shares.sum(axis=0)
        shares /= totals
        common = np.linalg.slogdet(self.precision)[1] - (self.precision * products).sum() / len(points)
        return shares, float((np.log(totals) + highest).mean() + common / 2)
