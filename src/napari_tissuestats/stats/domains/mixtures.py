"""Many Gaussian mixtures of the averaged features, and the domains that they agree on."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist
from sklearn import config_context
from sklearn.cluster import KMeans, kmeans_plusplus

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.progress import report_again, track
from napari_tissuestats.stats.domains.features import DomainFeatures
from napari_tissuestats.stats.domains.tied_mixture import TiedMixture

_WIDTHS = ((7, 0), (10, 2), (14, 5))
"""The most directions that a run takes, and how many of them may lie beyond the clearly patterned ones."""
_FITTED_CELLS = 4000
_COMPARED_CELLS = 2500
_SMALLEST_SHARE = 0.01
"""Of all cells, or a tenth of an average domain if that is less. A smaller group joins the domain most like it."""
_JITTER = 1e-3


def mixture_labels(fields: Floats, count: int, random: np.random.Generator, steady: bool = False) -> Ints:
    """Each cell's component in one mixture, whose components share their covariance.

    A `steady` run starts from k-means, so that two runs differ more by their data than by luck.
    """
    rows = random.permutation(len(fields))[:_FITTED_CELLS]
    fitted = fields[rows].astype(np.float64)
    # Shares of types repeat exactly, and each component needs a seed of its own.
    fitted += random.normal(0, _JITTER * (fitted.std() or 1), fitted.shape)
    seed = int(random.integers(2**31))
    with config_context(assume_finite=True, skip_parameter_validation=True):
        if steady:
            start = KMeans(count, n_init=1, random_state=seed).fit(fitted).labels_
        else:
            # Far-flung seeds alone, since whole k-means would halve large domains and lose small ones.
            seeds = kmeans_plusplus(fitted, count, random_state=seed)[0]
            start = cdist(fitted, seeds, "sqeuclidean").argmin(axis=1)
    return TiedMixture.fit(fitted, start, count).labels(fields).astype(np.int16)


def mixture_views(features: DomainFeatures, count: int) -> list[Floats]:
    """The fields of each run. More domains need more directions to tell them apart."""
    clear = features.own.shape[1]
    widths = [min(round(most * max(count / 10, 1)), clear + spare) for most, spare in _WIDTHS]
    return [fields[:, :width] for fields in features.averaged for width in widths]


def mixture_runs(features: DomainFeatures, count: int, random: np.random.Generator) -> Ints:
    """Runs x cells. A small tissue's runs are cheap and vary more, so each is made twice."""
    views = mixture_views(features, count)
    if len(features.own) <= _FITTED_CELLS:
        views *= 2
    return np.array(
        [mixture_labels(view, count, random) for view in track(views, len(views), "Finding domains")]
    )


def consensus(runs: Ints, count: int, random: np.random.Generator) -> Ints:
    """Cells that most runs put together, by average linkage, which does not favour domains of equal size."""
    some = runs[:, random.permutation(runs.shape[1])[:_COMPARED_CELLS]]
    groups = _large_branches(hierarchy.linkage(pdist(some.T, "hamming"), "average"), count)
    agreement = np.zeros((runs.shape[1], len(groups)), np.float32)
    for labels, compared in zip(runs, some, strict=True):
        report_again()
        shares = [np.bincount(compared[rows], minlength=count) / len(rows) for rows in groups]
        agreement += np.array(shares, np.float32).T[labels]
    return np.asarray(agreement.argmax(axis=1))


def _large_branches(tree: Floats, count: int) -> list[Ints]:
    """The leaves of each large branch, at the highest cut that has `count` of them or else the most."""
    smallest = min(_SMALLEST_SHARE, 0.1 / count) * (len(tree) + 1)
    best: list[Ints] = []
    for cut in range(count, min(10 * count, len(tree) + 1) + 1):
        branch = hierarchy.fcluster(tree, cut, "maxclust")
        sizes = np.bincount(branch)
        large = [one for one in np.argsort(-sizes, kind="stable")[:count] if sizes[one] >= smallest]
        if len(large) > len(best):
            best = [np.flatnonzero(branch == one) for one in large]
        if len(best) == count:
            break
    return best
