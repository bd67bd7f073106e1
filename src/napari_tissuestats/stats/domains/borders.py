"""Sharpening the borders that averaging has blurred."""

import numpy as np
from scipy import linalg, special

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.domains.features import DomainFeatures, one_hot

_ROUNDS = 3
_MOST_PULL = 11
"""The log odds that a cell is in the domain of all its neighbours, where domains are broad."""
_MOST_EVIDENCE = 3
"""The most log odds that a cell's own values give, so that one stray cell does not leave its domain."""


def sharpened(labels: Ints, features: DomainFeatures) -> Ints:
    """A few mean-field rounds of a Potts model, which weighs a cell's own values against its neighbours' domains."""
    labels = np.unique(labels, return_inverse=True)[1]
    shares = one_hot(labels, labels.max() + 1)
    evidence = _evidence(features.own, shares)
    neighbours = features.surroundings.neighbours
    # Where layers are thin, neighbours often lie in another one, and so say less.
    agreement = float((neighbours @ shares)[np.arange(len(labels)), labels].mean())
    pull = _MOST_PULL * agreement**2
    for _ in track(range(_ROUNDS), _ROUNDS, "Sharpening borders"):
        shares = special.softmax(evidence + pull * (neighbours @ shares), axis=1)
    found = shares.argmax(axis=1)
    # A domain that is thinner than a neighbourhood would be voted away, so it stays as it was.
    before = np.bincount(labels)
    is_thin = np.bincount(found, minlength=len(before)) < before / 2
    return np.where(is_thin[labels], labels, found)


def _evidence(own: Floats, shares: Floats) -> Floats:
    """The log likelihood of each cell in each domain, against its likeliest, by linear discriminants."""
    sizes = shares.sum(axis=0, dtype=np.float64)
    means = shares.T @ own / sizes[:, None]
    within = (own.T @ own - (means.T * sizes) @ means) / len(own)
    slopes = linalg.solve(within + 1e-3 * np.eye(len(within)), means.T, assume_a="sym")
    fits = own @ slopes.astype(np.float32)
    fits -= (slopes * means.T).sum(axis=0) / 2
    return np.asarray(np.maximum(fits - fits.max(axis=1, keepdims=True), -_MOST_EVIDENCE))
