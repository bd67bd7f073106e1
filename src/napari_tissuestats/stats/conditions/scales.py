"""A sample's counts on the scale on which subjects are compared. Each takes rows x samples."""

import numpy as np

from napari_tissuestats.base.arrays import Floats

_PRIOR_COUNT = 0.5
_WELL_DETECTED = 10
_FEWEST_FOR_RATIOS = 10


def library_sizes(counts: Floats) -> Floats:
    """Each sample's total, corrected by the median of ratios (Anders and Huber 2010).

    With the plain total, a few abundant genes that rise would make all others seem to fall.
    """
    totals = np.nansum(counts, axis=0)
    present = totals > 0
    sizes = np.full(len(totals), np.nan)
    if not present.any():
        return sizes
    counts = counts[:, present]
    # Sections with different panels are scaled on the genes that they share.
    common = counts[np.isfinite(counts).all(axis=1)]
    steady = common[(common > 0).all(axis=1) & (common.mean(axis=1) >= _WELL_DETECTED)]
    sizes[present] = totals[present]
    if len(steady) >= _FEWEST_FOR_RATIOS:
        logs = np.log(steady)
        factors = np.median(logs - logs.mean(axis=1, keepdims=True), axis=0)
        sizes[present] = np.exp(factors - factors.mean() + np.log(totals[present]).mean())
    elif (common.sum(axis=0) > 0).all():
        sizes[present] = common.sum(axis=0)
    return sizes


def log_cpm(counts: Floats, sizes: Floats) -> Floats:
    """log2 of counts per million. A count of 0 gives one value in every sample, whatever its size."""
    return np.asarray(np.log2(1e6 * (counts / sizes + _prior_share(sizes))))


def logit_shares(counts: Floats) -> Floats:
    """The logit of each row's share of its sample. A count of 0 gives one value in every sample."""
    sizes = counts.sum(axis=0)
    sizes = np.where(sizes > 0, sizes, np.nan)
    shares = counts / sizes
    prior = _prior_share(sizes)
    return np.asarray(np.log((shares + prior) / (1 - shares + prior)))


def log_contact_ratio(observed: Floats, expected: Floats) -> Floats:
    """Missing where less than one contact is expected."""
    return np.where(expected >= 1, np.log2((observed + 1) / (expected + 1)), np.nan)


def _prior_share(sizes: Floats) -> float:
    known = sizes[np.isfinite(sizes)]
    return float(_PRIOR_COUNT / np.median(known)) if len(known) else np.nan
