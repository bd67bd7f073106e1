"""Many Gaussian mixtures of the averaged features, and the domains that they agree on."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist
from sklearn.mixture import GaussianMixture

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.domains.features import SCALES, DomainFeatures

_WIDTHS = ((7, 0), (10, 2), (14, 5))
"""The most directions that a run takes, and how many of them may lie beyond the clearly patterned ones."""
RUNS = 3 * SCALES * len(_WIDTHS)
_FITTED_CELLS = 4000
_COMPARED_CELLS = 2500
_SMALLEST_SHARE = 0.01
"""Of all cells, or a tenth of an average domain if that is less. A smaller group joins the domain most like it."""
_JITTER = 1e-3


def mixture_labels(fields: Floats, count: int, random: np.random.Generator) -> Ints:
    """Each cell's component in one mixture, whose components share their covariance."""
    rows = random.permutation(len(fields))[:_FITTED_CELLS]
    fitted = fields[rows].astype(np.float64)
    # Shares of types repeat exactly, and k-means needs as many distinct points as components.
    fitted += random.normal(0, _JITTER * (fitted.std() or 1), fitted.shape)
    mixture = GaussianMixture(
        count, covariance_type="tied", max_iter=1000, random_state=int(random.integers(2**31))
    ).fit(fitted)
    # With one covariance the boundaries are flat, so one product does what `predict` does for each component.
    slopes = mixture.precisions_ @ mixture.means_.T
    intercepts = np.log(mixture.weights_) - (slopes * mixture.means_.T).sum(axis=0) / 2
    return np.asarray((fields @ slopes + intercepts).argmax(axis=1), np.int16)


def mixture_views(features: DomainFeatures, count: int) -> list[Floats]:
    """The fields of each run. More domains need more directions to tell them apart."""
    clear = features.own.shape[1]
    widths = [min(round(most * max(count / 10, 1)), clear + spare) for most, spare in _WIDTHS]
    return [fields[:, :width] for fields in features.averaged for width in widths]


def mixture_runs(features: DomainFeatures, count: int, random: np.random.Generator) -> Ints:
    """Runs x cells. Every other run has a spare component, so that a few odd cells do not cost it a domain."""
    views = mixture_views(features, count)
    sizes = [count + number % 2 for number in range(len(views))]
    # The first ranking is the less easily misled by a strong technical gradient, so it also runs with the other size.
    again = len(views) // 2
    views += views[:again]
    sizes += [2 * count + 1 - size for size in sizes[:again]]
    runs = track(zip(views, sizes, strict=True), RUNS, "Finding domains")
    return np.array([mixture_labels(view, size, random) for view, size in runs])


def consensus(runs: Ints, count: int, random: np.random.Generator) -> Ints:
    """Cells that most runs put together, by average linkage, which does not favour domains of equal size."""
    some = runs[:, random.permutation(runs.shape[1])[:_COMPARED_CELLS]]
    groups = _large_branches(hierarchy.linkage(pdist(some.T, "hamming"), "average"), count)
    agreement = np.zeros((runs.shape[1], len(groups)), np.float32)
    for labels, compared in zip(runs, some, strict=True):
        shares = [np.bincount(compared[rows], minlength=count + 1) / len(rows) for rows in groups]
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
