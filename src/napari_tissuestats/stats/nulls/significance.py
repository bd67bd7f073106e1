"""From a statistic to its p and q."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import special

from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.defaults import FDR, PERMUTATIONS, SEED, PairTest, Test
from napari_tissuestats.base.errors import InputError, require_choice, require_whole
from napari_tissuestats.base.notices import notify

TESTS = get_args(Test)
PAIR_TESTS = get_args(PairTest)
# A shuffle within this share of the statistic's largest possible value is a tie.
TIE = 1e-11


@dataclass(frozen=True)
class Null:
    """How p is found."""

    test: str = "moments"
    permutations: int = PERMUTATIONS
    seed: int = SEED
    of_pairs: bool = False

    def __post_init__(self) -> None:
        if self.test == "spatial" and not self.of_pairs:
            raise InputError(
                "The spatial test asks whether two patterns overlap, so it is for pairs of genes or of metabolites. "
                "Choose another test here."
            )
        require_choice("test", self.test, PAIR_TESTS if self.of_pairs else TESTS)
        if self.shuffles:
            require_whole("permutations", self.permutations, 1)
            require_whole("seed", self.seed, 0)
            object.__setattr__(self, "seed", int(self.seed) % 2**63)

    @property
    def shuffles(self) -> bool:
        return self.test in ("permutation", "sequential")

    @property
    def needs_moments(self) -> bool:
        return self.test in ("moments", "spatial")

    def p_from_count(self, at_least_observed: Any) -> Floats:
        return np.asarray((at_least_observed + 1) / (self.permutations + 1))

    def finish(
        self, table: pd.DataFrame, about: dict[str, Any], counted: Bools | None = None
    ) -> pd.DataFrame:
        """Add q after p, over the `counted` rows, and record the table's origin."""
        p = table["p"].to_numpy(np.float64)
        q = benjamini_hochberg(p if counted is None else np.where(counted, p, np.nan))
        table.insert(list(table.columns).index("p") + 1, "q", q)
        table.attrs = {**about, "test": self.test}
        tests, smallest = int(np.isfinite(q).sum()), 1 / (self.permutations + 1)
        if self.shuffles and smallest * tests > FDR and not (q <= FDR).any():
            notify(
                f"With {self.permutations:,} permutations the smallest reachable p is {smallest:.3g}, too large "
                f"for one of {tests:,} tests to pass 5% FDR. "
                f"Use {set_to('permutations', round(tests / FDR))}, or a test without shuffles."
            )
        return table


def require_fdr(fdr: float) -> None:
    if not 0 < fdr <= 1:
        raise InputError(f"The FDR must be above 0 and at most 1 (5% is 0.05), not {fdr!r}.")


def normal_tail(z: Floats) -> Floats:
    return np.asarray(special.ndtr(-z))


def pearson_tail(h: Floats, cumulants: Floats) -> Floats:
    """The upper tail at h of the Pearson type III curve with this mean, variance and third cumulant.

    It is never under the normal tail. A curve skewed to the left ends, and would give p = 0 beyond its end. One
    skewed far to the right, as for a gene seen in a few cells, would give a small p even under its mean.
    """
    mean, variance, third = cumulants
    spread = variance > 0
    sd = np.sqrt(np.where(spread, variance, 1))
    z, skew = (h - mean) / sd, third / sd**3
    p = normal_tail(z)
    for side, tail in ((1, special.gammaincc), (-1, special.gammainc)):
        # Below this skew the two curves agree, and the gamma function is slow.
        rows = side * skew > 1e-4
        shape = 4 / skew[rows] ** 2
        curve = tail(shape, np.maximum(shape + side * z[rows] * np.sqrt(shape), 0))
        p[rows] = np.maximum(curve, p[rows])
    return np.where(np.isfinite(h) & np.isfinite(cumulants).all(axis=0), np.where(spread, p, 1.0), np.nan)


def standard_score(h: Floats, cumulants: Floats) -> Floats:
    """h against the mean and spread of its shuffles; 0 where they are all alike."""
    return np.asarray(np.divide(h - cumulants[0], np.sqrt(cumulants[1]), out=h * 0, where=cumulants[1] > 0))


def agreeing_with(p: Floats, z: Floats) -> Floats:
    """A p counted from shuffles, but the normal tail where it is small although h is not above their mean.

    That happens to a gene in a few cells: one rare shuffle that puts them side by side lifts the mean.
    """
    return np.where((z <= 0) & (p < FDR), normal_tail(z), p)


def floored(p: Floats, z: Floats, unit_variance: bool) -> Floats:
    """p, raised to the normal tail of the reported z.

    Shuffling a gene seen in one or two cells hardly moves h, so a negligible h can stand out among its shuffles.
    The published z takes the values to have `unit_variance`. Where they do not, only its sign has a meaning.
    """
    return np.where(unit_variance | (z <= 0), np.maximum(p, normal_tail(z)), p)


def benjamini_hochberg(p: Floats) -> Floats:
    """q over the finite p; missing elsewhere."""
    # scipy.stats has this too, but importing it takes longer than most analyses.
    ranked = np.argsort(p)[: np.isfinite(p).sum()]
    q = np.full(len(p), np.nan)
    q[ranked] = np.minimum.accumulate((p[ranked] * len(ranked) / np.arange(1, len(ranked) + 1))[::-1])[::-1]
    return q
