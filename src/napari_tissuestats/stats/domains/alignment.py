"""Taking each sample's batch offset out of its cells, without assuming that all samples hold the same domains."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.domains.directions import spatial_directions
from napari_tissuestats.stats.domains.smoothing import Surroundings

_PROBES = 400
_MOST_IN_REFERENCE = 1200
_MOST_DIRECTIONS = 14
_PARTNERS = 5
_ROUNDS = 12
_MOST_GAIN = 2.0
_DISTINCTLY_MORE = 1.25


@dataclass(frozen=True, eq=False)
class _Fit:
    """`gain * values + offset` lays a sample over the reference."""

    gain: float
    offset: Floats
    pairs: int = 0

    def apply(self, values: Floats) -> Floats:
        return self.gain * values + self.offset


def align_samples(scores: Floats, surroundings: Surroundings) -> Floats:
    """Each sample is moved as a whole, until the places that it shares with the larger samples coincide.

    Centring each sample would be wrong wherever the samples hold their domains in different shares.
    """
    samples = surroundings.samples
    aligned = np.empty_like(scores)
    for rows in samples.members:
        aligned[rows] = scores[rows] - scores[rows].mean(axis=0, dtype=np.float64)
    directions = spatial_directions(aligned, surroundings)
    if not directions.patterned:
        return aligned
    # In these units a cell's own noise is 1 in every direction.
    factors = directions.by_correlation[:, : min(directions.patterned, _MOST_DIRECTIONS)]
    space = factors * np.sqrt(1 + 1 / directions.noise(factors))
    random = np.random.default_rng(0)
    reference = np.empty((0, scores.shape[1]))
    for sample in track(np.argsort(-samples.sizes, kind="stable"), len(samples), "Aligning samples"):
        rows = samples.members[sample]
        probes = random.permutation(rows)[:_PROBES]
        places = (surroundings.step[probes] @ surroundings.step @ scores).astype(np.float64)
        fit = _Fit(1.0, np.zeros(scores.shape[1]))
        if len(reference):
            fit = _best_fit(places, reference, space)
        aligned[rows] = fit.apply(scores[rows])
        reference = random.permutation(np.vstack([reference, fit.apply(places)]))[:_MOST_IN_REFERENCE]
    return aligned


def _best_fit(places: Floats, reference: Floats, space: Floats) -> _Fit:
    """The least move that matches, unless a start from equal means matches distinctly more places."""
    unmoved = _settled(_Fit(1.0, np.zeros(places.shape[1])), places, reference, space)
    centred = _settled(_Fit(1.0, reference.mean(axis=0) - places.mean(axis=0)), places, reference, space)
    if centred.pairs > _DISTINCTLY_MORE * unmoved.pairs:
        return centred
    return unmoved


def _settled(fit: _Fit, places: Floats, reference: Floats, space: Floats) -> _Fit:
    targets = reference @ space
    for _ in range(_ROUNDS):
        moved = fit.apply(places) @ space
        own, other = _mutual_neighbours(moved, targets)
        # Shallow counts shrink every contrast alike once they are log-normalized.
        spreads = [np.sqrt(side.var(axis=0).sum()) for side in (targets[other], moved[own])]
        gain = fit.gain
        if min(spreads) > 1:
            gain = float(np.clip(gain * spreads[0] / spreads[1], 1 / _MOST_GAIN, _MOST_GAIN))
        fit = _Fit(gain, (reference[other] - gain * places[own]).mean(axis=0), len(own))
    return fit


def _mutual_neighbours(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """The pairs that are each among the other's nearest. A domain that one side lacks has almost none."""
    distances = cdist(first, second, "sqeuclidean")
    mutual = np.ones(distances.shape, bool)
    for axis, length in enumerate(distances.shape):
        last = min(_PARTNERS, length) - 1
        mutual &= distances <= np.partition(distances, last, axis=axis).take([last], axis=axis)
    own, other = np.nonzero(mutual)
    apart = distances[own, other]
    close = apart <= 4 * np.median(apart)
    return own[close], other[close]
