"""Which sample (section, slide, field) each cell belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Floats, Ints, read_only
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify

SAMPLE_KEY = "tissuestats_sample"
"""The key of `uns` that names the sample column."""
NO_LABEL = ("", "nan", "NaN")
"""What a missing label becomes in a column of texts."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A code per cell, numbered in order of first appearance, and the name behind each code."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, sample: Any, n_cells: int, obs: pd.DataFrame | None = None) -> "Samples":
        """From None (one sample), the names of one or more columns of `obs`, or a label per cell."""
        if isinstance(sample, Samples) and len(sample.codes) == n_cells:
            return sample
        if sample is None:
            return cls(read_only(np.zeros(n_cells, np.int64)), ("all",))
        if obs is not None and _names_columns(sample, n_cells):
            for column in sample:
                cls.of(column, n_cells, obs)  # refuses missing labels
            return cls.by_columns(obs, sample)
        labels = per_cell(sample, "sample", n_cells, obs)
        codes, names = pd.factorize(labels)
        if (codes < 0).any():
            raise InputError(
                f"The sample is missing for {counted((codes < 0).sum(), 'cell')} "
                f"({listed(labels.index[codes < 0])}). Label them, or leave them out."
            )
        return cls(read_only(codes.astype(np.int64)), tuple(map(str, names)))

    @classmethod
    def by_columns(cls, obs: pd.DataFrame, columns: Sequence[str]) -> "Samples":
        """A sample for each combination of labels, with a name such as "slide 1 / 3"."""
        codes = group_codes(obs, columns)
        first = pd.Series(codes).drop_duplicates().index
        labels = [obs[name].iloc[first] for name in columns]
        names = (" / ".join(map(_label_text, parts)) for parts in zip(*labels, strict=True))
        return cls(read_only(codes), tuple(names))

    def subset(self, rows: Ints) -> "Samples":
        return Samples.of(np.array(self.names, object)[self.codes[rows]], len(rows))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def order(self) -> Ints:
        """Cells sorted by sample; `bounds` says where each sample starts and ends."""
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self))

    @cached_property
    def bounds(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.sizes)])

    @cached_property
    def members(self) -> list[Ints]:
        return np.split(self.order, self.bounds[1:-1])

    def rows_of(self, name: str) -> Ints:
        return self.members[self.names.index(name)] if name in self.names else np.empty(0, np.int64)

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.codes, values, len(self)).astype(np.float64)


def groups_within(samples: Samples, within: Any, obs: pd.DataFrame | None) -> Samples:
    """Each sample, cut into the groups of `within`: a column of `obs`, or a label per cell.

    Where that cuts no sample, the result is `samples` itself.
    """
    if within is None:
        return samples
    n_cells = len(samples.codes)
    labels = pd.factorize(per_cell(within, "within", n_cells, obs))[0]
    groups = Samples.of(labels * len(samples) + samples.codes, n_cells)
    name = origin_of_groups(within)["within"]
    if len(groups) > max(n_cells / 2, len(samples)):
        raise InputError(
            f"Allowing for {name} cuts {counted(n_cells, 'cell')} into {len(groups):,} groups, which leaves "
            "almost nothing to compare. Choose a column of categories, such as cell types, or cut this one "
            "into a few classes."
        )
    if missing := int((labels < 0).sum()):
        notify(
            f"Allowing for {name}: the label is missing for {counted(missing, 'cell')}, taken as one more group."
        )
    if len(groups) == len(samples):
        return samples
    if alone := int((groups.sizes == 1).sum()):
        notify(
            f"Allowing for {name} leaves {counted(alone, 'cell')} alone in a group: kept in the graph, "
            "but with nothing to add to a pattern."
        )
    return groups


def origin_of_groups(within: Any) -> dict[str, str]:
    """What a result's `attrs` say of `within`."""
    if within is None:
        return {}
    name = getattr(within, "name", within)
    if isinstance(name, str):
        return {"within": name}
    return {"within": "the given labels"}


def per_cell(given: Any, option: str, n_cells: int, obs: pd.DataFrame | None) -> pd.Series:
    """An option that is the name of an `obs` column, or has one value per cell."""
    if isinstance(given, str):
        if obs is None:
            raise InputError(f"{option}={given!r} names a column, but there is no table. Pass an array.")
        if given not in obs.columns:
            known = listed(obs.columns, 10) or "none"
            raise InputError(
                f"There is no column {given!r} for {named(option)}. The cells' columns are: {known}."
            )
        return obs[given]
    values = np.asarray(given)
    if values.shape not in ((n_cells,), (n_cells, 1)):
        raise InputError(f"{option} needs one value for each of {n_cells:,} cells, not shape {values.shape}.")
    series = pd.Series(values.ravel(), index=None if obs is None else obs.index)
    if not isinstance(given, pd.Series) or obs is None or given.index.equals(obs.index):
        return series
    is_named = obs.index.isin(given.index)
    if given.index.is_unique and is_named.all():
        return given.reindex(obs.index)
    if is_named.any():
        notify(
            f"The index of {option} does not name each cell once, so its values are taken in the order given. "
            "If that is not the cells' order, correct its index."
        )
    return series


def columns_of(sample: str | Sequence[str] | None, obs: pd.DataFrame) -> tuple[str, ...]:
    """The columns that the option `sample` names. The command cuts its text at commas, which a name may hold."""
    if not sample:
        return ()
    if isinstance(sample, str):
        sample = sample.split(",")
    if ",".join(sample) in obs.columns:
        return (",".join(sample),)
    return tuple(dict.fromkeys(name if name in obs.columns else name.strip() for name in sample))


def as_option(columns: Sequence[str]) -> str | tuple[str, ...]:
    """The plainest value of `sample` that names these columns."""
    if len(columns) > 1:
        return tuple(columns)
    return "".join(columns)


def quoted(columns: Sequence[str]) -> str:
    noun = "column" if len(columns) == 1 else "columns"
    return f"{noun} {' and '.join(map(repr, columns))}"


def group_codes(obs: pd.DataFrame, columns: Sequence[str]) -> Ints:
    """A number for each combination of labels, in order of first appearance. A missing label is one more."""
    codes = np.zeros(len(obs), np.int64)
    for name in columns:
        own, labels = pd.factorize(per_cell(name, "sample", len(obs), obs))
        codes = pd.factorize(codes * (len(labels) + 1) + own + 1)[0]
    return codes


def _label_text(label: Any) -> str:
    return "unlabelled" if pd.isna(label) else str(label)


def _names_columns(sample: Any, n_cells: int) -> bool:
    if not isinstance(sample, list | tuple) or not 0 < len(sample) < n_cells:
        return False
    return all(isinstance(name, str) for name in sample) and len(set(sample)) == len(sample)
