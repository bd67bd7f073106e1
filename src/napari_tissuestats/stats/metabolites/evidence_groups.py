"""Groups of metabolites that rest on significant overlap alone."""

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.stats.genes.colocalization import pair_matrix
from napari_tissuestats.stats.genes.modules import numbered_by_size

_LEAST_SUPPORT = 0.5


def groups_from_evidence(pairs: pd.DataFrame, smallest: int, fdr: float) -> pd.Series:
    """Each metabolite's group, numbered from 1 by falling size, from the column `q_spatial`.

    Two groups join while at least half of the tested pairs between them are significant, the best supported first.
    A pair without a q, as one that shares a transporter is, counts neither for nor against.
    A group needs `smallest` members that were all tested against each other: else one overlap, repeated under names
    with nearly the same transporters, would make a group.
    """
    matrix = pair_matrix(pairs, "q_spatial")
    q = matrix.to_numpy()
    tested = np.isfinite(q).astype(float)
    passed = (q <= fdr).astype(float)
    strength = -np.log(np.where(q <= fdr, q, 1).clip(1e-300))
    labels = np.arange(1, len(q) + 1)
    while passed.any():
        support = passed / np.maximum(tested, 1)
        if support.max() < _LEAST_SUPPORT:
            break
        best = np.where(support == support.max(), strength, -1).argmax()
        kept, merged = np.unravel_index(best, support.shape)
        labels[labels == merged + 1] = kept + 1
        for sums in (tested, passed, strength):
            sums[kept] += sums[merged]
            sums[:, kept] += sums[:, merged]
            sums[merged] = sums[:, merged] = sums[kept, kept] = 0
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if _count_independent(np.isfinite(q[np.ix_(members, members)])) < smallest:
            labels[members] = 0
    return numbered_by_size(labels, matrix.index.rename("metabolite"), "group")


def _count_independent(tested: Bools) -> int:
    """Members that were all tested against each other, taken greedily from the one with most tests."""
    chosen: list[int] = []
    for member in np.argsort(-tested.sum(axis=1), kind="stable"):
        if tested[member, chosen].all():
            chosen.append(member)
    return len(chosen)
