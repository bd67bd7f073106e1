"""Which known clusters a new one is made of, judged by mean expression alone."""

import numpy as np
from scipy import optimize

from napari_tissuestats.base.arrays import Floats

_MOST_MISFIT = 0.6
_MOST_GAIN = 2.0


def make_up(known: Floats, means: Floats) -> Floats:
    """For each row of `means`, its shares of the rows of `known`. All 0 where no mixture of them is like it.

    The mean of a mixture of clusters is that mixture of their means, so a coarser cluster shows as one.
    """
    low = known.min(axis=0, initial=0)
    span = np.maximum(known.max(axis=0) - low, 1e-12)
    known = (known - low) / span
    centre = known.mean(axis=0)
    # One more equation asks that the weights add up to about 1, which a few markers alone do not settle.
    design = np.vstack([known.T, np.ones(len(known))])
    shares = np.zeros((len(means), len(known)))
    for row, own in enumerate((means - low) / span):
        weights, _ = optimize.nnls(design, np.append(own, 1), maxiter=100 * len(known))
        gain = weights.sum()
        fitted = weights @ known
        is_alike = np.linalg.norm(own - fitted) <= _MOST_MISFIT * np.linalg.norm(fitted - gain * centre)
        if is_alike and 1 / _MOST_GAIN <= gain <= _MOST_GAIN:
            shares[row] = weights / gain
    return shares
