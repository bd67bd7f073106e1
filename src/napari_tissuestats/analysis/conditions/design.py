"""Who is compared with whom, and what the design cannot tell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions.labels import label_text, tidy_labels
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.conditions.differences import can_be_told_apart, two_groups

BATCH = re.compile(
    r"batch|slide|plate|lane|chip|site|cent(er|re)|operator|scanner|(?<![a-z])(run|tma)(?![a-z])", re.I
)
_CONTROL = re.compile(
    r"(healthy ?)?(controls?|ctr?l|hc)|healthy|normal|wt|wild ?type|untreated|vehicle|dmso|placebo|sham|mock|naive"
    r"|baseline|pre( ?treatment)?|before|ref(erence)?|non ?[a-z]+|un(affected|infected)|no|false|0"
)
_ENOUGH_SUBJECTS = 3
_MOST_LONE_NUMBERS = 5
_DEPTH_RATIO = 1.5
_DEPTH_RATIO_IF_STEADY = 1.15
_STEADY_P = 0.05
_SIZE_RATIO = 1.5
_SMALL_SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class Contrast:
    """One condition against the reference. Each array has an entry per unit of the design."""

    condition: str
    inside: Bools
    reference: Bools
    fitted: Bools
    """Also the units of other conditions that tell of the covariates and of the variance."""
    terms: Floats
    """What is allowed for: an intercept, and then other conditions, subjects and covariates."""
    paired: bool = False
    has_covariates: bool = False
    refusal: str = ""
    """Why no row gets a p."""
    depth_ratio: float | None = None
    """Of the condition to the reference, where it is large enough to change a pattern's strength."""
    differs_in_size: bool = False
    """Whether one side's samples are so much smaller that their patterns look weaker."""

    @property
    def is_plain(self) -> bool:
        return not (self.paired or self.has_covariates)

    def with_covariates(self, columns: Floats) -> "Contrast":
        return replace(self, terms=np.column_stack([self.terms, columns]), has_covariates=True)

    def can_be_told(self) -> bool:
        return can_be_told_apart(self.inside[self.fitted].astype(float), self.terms[self.fitted])


@dataclass(frozen=True, eq=False)
class Design:
    """A unit is a subject in one condition, however many samples it has there."""

    units: pd.DataFrame
    """`subject`, `condition`, `samples`, `cells` and `depth`."""
    unit_of_sample: Ints
    reference: str
    contrasts: tuple[Contrast, ...] = ()
    detected: Floats | None = None
    """Each unit's mean number of genes in a cell, where the values are normalized and so have no depth."""

    @classmethod
    def of(
        cls,
        samples: pd.DataFrame,
        subjects: pd.Series,
        conditions: pd.Series,
        reference: object = None,
        covariates: pd.DataFrame | None = None,
        unused: pd.DataFrame | None = None,
    ) -> "Design":
        """Each has a row per sample. `unused` are columns that are only checked for going with the condition."""
        labels = pd.DataFrame({"subject": tidy_labels(subjects), "condition": tidy_labels(conditions)})
        names = list(labels["condition"].cat.categories)
        _refuse_a_quantity(labels, conditions.name)
        chosen = _reference(names, reference)
        # The reference first, as plots show them.
        labels["condition"] = labels["condition"].cat.reorder_categories(
            list(dict.fromkeys([chosen, *names]))
        )
        by_unit = labels.join(samples.reset_index(drop=True)).groupby(["condition", "subject"], observed=True)
        units = by_unit.agg(
            samples=("cells", "size"), cells=("cells", "sum"), depth=("depth", "mean")
        ).reset_index()
        units = units.astype({"subject": str, "condition": str})[
            ["subject", "condition", "samples", "cells", "depth"]
        ]
        design = cls(units, by_unit.ngroup().to_numpy(), chosen)
        if "detected" in samples:
            design = replace(design, detected=design.by_unit(samples["detected"].to_numpy(float)[None])[0])
        terms = {name: design.as_terms(column) for name, column in _items(covariates)}
        others = {name: design.as_terms(column, say=False) for name, column in _items(unused)}
        contrasts = [design._contrast(name, terms, others) for name in names if name != chosen]
        return replace(design, contrasts=tuple(contrasts))

    @cached_property
    def unit_names(self) -> list[str]:
        return [
            f"{subject} ({condition})"
            for subject, condition in self.units[["subject", "condition"]].to_numpy()
        ]

    @cached_property
    def log_depth(self) -> Floats:
        depth = self.units["depth"].to_numpy(float) if self.detected is None else self.detected
        return np.log(depth.clip(1))

    @cached_property
    def log_size(self) -> Floats:
        """Of the mean number of cells in a unit's samples."""
        return np.log((self.units["cells"] / self.units["samples"]).to_numpy(float).clip(1))

    def by_unit(self, values: Floats) -> Floats:
        """Rows x units: the mean over each unit's samples that have a value."""
        members = np.eye(len(self.units))[self.unit_of_sample]
        known = np.isfinite(values)
        counts = known @ members
        return np.asarray(np.where(known, values, 0) @ members / np.where(counts > 0, counts, np.nan))

    def as_terms(self, column: pd.Series, say: bool = True) -> Floats:
        """Units x columns of the model, for a covariate with a value per sample."""
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        is_numbers = bool(np.isfinite(numbers.to_numpy(float)).all())
        is_measured = is_numbers and not BATCH.search(str(column.name))
        if say and is_numbers and numbers.nunique() > 2:
            taken = "a quantity with a straight-line effect. If it names groups, write them with a letter"
            notify(
                f"The covariate {column.name} is taken as {taken if is_measured else 'the names of groups'}."
            )
        if is_measured:
            return self.by_unit((numbers - numbers.mean()).to_numpy(float)[None]).T
        return self.by_unit(pd.get_dummies(tidy_labels(column)).to_numpy(float).T).T

    def _contrast(self, name: str, covariates: dict[str, Floats], unused: dict[str, Floats]) -> Contrast:
        plain = self._without_covariates(name)
        contrast = plain
        for columns in covariates.values():
            contrast = contrast.with_covariates(columns)
        sizes = {name: int(plain.inside.sum()), self.reference: int(plain.reference.sum())}
        if single := [condition for condition, size in sizes.items() if size < 2]:
            notify(
                f"{single[0]} has one subject, so {name} against {self.reference} is described, with no p-value."
            )
            return replace(plain, refusal=f"{single[0]} has one subject: no test")
        if not contrast.can_be_told():
            alone = [
                key for key, columns in covariates.items() if not plain.with_covariates(columns).can_be_told()
            ]
            blamed = listed(alone) or " and ".join(covariates)
            notify(self._confounding(name, blamed) + " The differences are described, with no p-value.")
            return replace(plain, refusal=f"the condition cannot be told from {blamed}: no test")
        for key, columns in unused.items():
            # A label of each subject's own, such as its slide, is part of how subjects differ.
            is_shared = columns.shape[1] <= len(self.units) / 2
            if is_shared and not plain.with_covariates(columns).can_be_told():
                notify(self._confounding(name, key) + " Any difference may be due to either.")
        if min(sizes.values()) < _ENOUGH_SUBJECTS:
            notify(
                f"With {sizes[name]} subjects of {name} and {sizes[self.reference]} of {self.reference}, there are too "
                "few subjects for almost anything to pass. Finding nothing does not show that nothing differs."
            )
        return replace(
            contrast, depth_ratio=self._depth_ratio(contrast), differs_in_size=self._differs_in_size(contrast)
        )

    def _without_covariates(self, name: str) -> Contrast:
        conditions = self.units["condition"]
        subjects = self.units["subject"]
        inside = (conditions == name).to_numpy()
        reference = (conditions == self.reference).to_numpy()
        twice = subjects.isin(set(subjects[inside]) & set(subjects[reference])).to_numpy()
        others = pd.get_dummies(conditions).drop(columns=[name, self.reference]).to_numpy(float)
        terms = np.column_stack([np.ones(len(inside)), others])
        in_both = int((inside & twice).sum())
        if in_both and in_both >= min((inside & ~twice).sum(), (reference & ~twice).sum()):
            _tell_of_pairs(name, self.reference, in_both, subjects[(inside | reference) & ~twice])
            terms = np.column_stack([terms, pd.get_dummies(subjects).to_numpy(float)])
            fitted = twice & (inside | reference)
            return Contrast(name, inside & twice, reference & twice, fitted, terms, paired=True)
        if in_both:
            smaller = name if inside.sum() <= reference.sum() else self.reference
            notify(
                f"Too few subjects are in both {name} and {self.reference} to compare them in pairs, so "
                f"{listed(subjects[inside & twice])} count for {smaller} alone."
            )
            kept = ~twice | (conditions == smaller).to_numpy()
            inside = inside & kept
            reference = reference & kept
        # Subjects that are in several conditions would count more than once.
        fitted = inside | reference | subjects.is_unique
        return Contrast(name, inside, reference, fitted, terms)

    def _depth_ratio(self, contrast: Contrast) -> float | None:
        found = two_groups(self.log_depth[None], contrast.inside, contrast.reference)
        ratio = float(np.exp(found.difference[0]))
        limit = _DEPTH_RATIO if found.p[0] > _STEADY_P else _DEPTH_RATIO_IF_STEADY
        if not max(ratio, 1 / ratio) >= limit:
            return None
        if self.detected is not None:
            notify(
                f"The conditions differ in depth: a cell of {contrast.condition} has {ratio:.2g} times as many genes "
                f"detected as one of {self.reference}. Normalized values follow that, so levels and patterns are "
                "compared allowing for it, with less power. Use raw counts if you have them."
            )
            return ratio
        notify(
            f"The conditions differ in depth: a cell of {contrast.condition} has {ratio:.2g} times the counts of "
            f"one of {self.reference}. A pattern looks weaker at a lower depth, so patterns are compared allowing "
            "for depth."
        )
        return ratio

    def _differs_in_size(self, contrast: Contrast) -> bool:
        sizes = [np.exp(self.log_size[side].mean()) for side in (contrast.inside, contrast.reference)]
        is_steady = two_groups(self.log_size[None], contrast.inside, contrast.reference).p[0] <= _STEADY_P
        if not is_steady or min(sizes) >= min(_SMALL_SAMPLE, max(sizes) / _SIZE_RATIO):
            return False
        notify(
            f"A sample of {contrast.condition} has about {sizes[0]:,.0f} cells, and one of {self.reference} has "
            f"{sizes[1]:,.0f}. A pattern looks weaker in a small sample, so patterns are compared allowing for that."
        )
        return True

    def _confounding(self, name: str, covariate: str) -> str:
        return f"The condition cannot be told from {covariate}: the two are confounded for {name} and {self.reference}."


def _items(table: pd.DataFrame | None) -> list[tuple[str, pd.Series]]:
    return (
        []
        if table is None
        else [(str(name), column.reset_index(drop=True)) for name, column in table.items()]
    )


def _refuse_a_quantity(labels: pd.DataFrame, column: object) -> None:
    sizes = labels.groupby("condition", observed=True)["subject"].nunique()
    are_numbers = pd.to_numeric(sizes.index.astype(str), errors="coerce").notna().all()
    if are_numbers and len(sizes) > _MOST_LONE_NUMBERS and sizes.median() < 2:
        raise InputError(
            f"{column} has {len(sizes)} different numbers, and most are of one subject, so it names no groups. "
            f"Cut it into groups, such as low and high, and set {named('condition')} to that column."
        )


def _reference(names: Sequence[str], given: object) -> str:
    if len(names) < 2:
        raise InputError(
            f"There is only one condition, {listed(names)}. Set {named('condition')} to a column with two or more."
        )
    if given is not None:
        wanted = label_text(given).casefold()
        if found := [name for name in names if name.casefold() == wanted]:
            return found[0]
        raise InputError(
            f"There is no condition {given!r}. Set {named('reference')} to one of: {listed(names, 12)}."
        )
    controls = [name for name in names if _CONTROL.fullmatch(re.sub(r"[\W_]+", " ", name.lower()))]
    chosen = (controls or names)[0]
    notify(f"{chosen} is taken as the reference. Choose another with {named('reference')}.")
    return chosen


def _tell_of_pairs(name: str, reference: str, in_both: int, unpaired: pd.Series) -> None:
    left_out = f" Left out, as they are in only one: {listed(unpaired)}." if len(unpaired) else ""
    notify(
        f"{name} and {reference} are compared within each of the {counted(in_both, 'subject')} in both.{left_out} "
        "If different subjects only share a name, rename them."
    )
