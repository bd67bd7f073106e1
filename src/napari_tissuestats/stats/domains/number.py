"""How many domains the data support."""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.domains.features import DomainFeatures
from napari_tissuestats.stats.domains.mixtures import mixture_labels, mixture_views

MOST_SUGGESTED = 20
_CELLS_PER_DOMAIN = 20
_COMPARED_CELLS = 2000
_VIEWS = (5, 7, 9, 19, 23, 27)
"""Of `mixture_views`: both rankings, every width, and fine to coarse scales."""
_LEAST_JACCARD = 0.55
"""Below it, a domain is taken not to recur."""
_CLEARLY_WORSE = 2
_PATIENCE = 3


def suggested_count(features: DomainFeatures, seed: int) -> int:
    """The number at which the domains that different runs repeat most outnumber those that they do not.

    Stability alone would nearly always choose two or three.
    """
    if not features.is_patterned:
        return 1
    random = np.random.default_rng(seed)
    rows = random.permutation(len(features.own))[:_COMPARED_CELLS]
    counts = range(2, int(np.clip(len(features.own) // _CELLS_PER_DOMAIN, 2, MOST_SUGGESTED)) + 1)
    scores: list[float] = []
    with threadpool_limits(1):
        for count in track(counts, len(counts), "Choosing the number of domains"):
            views = mixture_views(features, count)
            runs = [mixture_labels(views[one][rows], count, random, steady=True) for one in _VIEWS]
            scores.append(float(np.mean([_repeated(*pair, count) for pair in combinations(runs, 2)])))
            if max(scores[-_PATIENCE:]) < max(scores) - _CLEARLY_WORSE:
                break
    return counts[int(np.argmax(scores))]


def _repeated(first: Ints, second: Ints, count: int) -> float:
    """A domain counts 1 if the other run has just the same, and against if it does not recur."""
    both = np.bincount(first * count + second, minlength=count**2).reshape(count, count)
    either = both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both
    jaccard = both / np.maximum(either, 1)
    matched = jaccard[linear_sum_assignment(jaccard, maximize=True)]
    return float((matched - _LEAST_JACCARD).sum() / (1 - _LEAST_JACCARD))
