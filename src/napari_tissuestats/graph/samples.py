"""Which sample (section, slide, field) each cell belongs to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.arrays import Floats, Ints, read_only
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify

SAMPLE_KEY = "tissuestats_sample"
"""The key of `uns` that names the sample column."""
_SAMPLE_COLUMN = re.compile(
    r"(sample|library|slide|section|slice|batch|fov|field|frame|image|roi|core|donor|patient|orig\.ident)"
    r"[ _.]?(id|name|key|number|label)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Samples:
    """A code per cell, numbered in order of first appearance, and the name behind each code."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, sample: Any, n_cells: int, obs: pd.DataFrame | None = None) -> "Samples":
        """From None (one sample), the name of a column of `obs`, or a label per cell."""
        if isinstance(sample, Samples) and len(sample.codes) == n_cells:
            return sample
        if sample is None:
            return cls(read_only(np.zeros(n_cells, np.int64)), ("all",))
        labels = per_cell(sample, "sample", n_cells, obs)
        codes, names = pd.factorize(labels)
        if (codes < 0).any():
            raise InputError(
                f"The sample is missing for {counted((codes < 0).sum(), 'cell')} "
                f"({listed(labels.index[codes < 0])}). Label them, or leave them out."
            )
        return cls(read_only(codes.astype(np.int64)), tuple(map(str, names)))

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
    if isinstance(given, pd.Series) and obs is not None and _reordered(given.index, obs.index):
        return given.reindex(obs.index)
    return series


def _reordered(given: pd.Index, cells: pd.Index) -> bool:
    return not given.equals(cells) and given.is_unique and bool(cells.isin(given).all())


def likely_sample_column(cells: AnnData, positions: Floats) -> str | None:
    """The column that the file names, or that names its images; else one like a sample's whose groups overlap."""
    if isinstance(stated := cells.uns.get(SAMPLE_KEY), str) and stated in cells.obs:
        return stated if cells.obs[stated].nunique() > 1 else None
    images = set(map(str, cells.uns["spatial"])) if isinstance(cells.uns.get("spatial"), Mapping) else set()
    for column in cells.obs.columns if len(images) > 1 else ():
        if {str(label) for label in cells.obs[column].unique()[: len(images) + 1]} == images:
            return str(column)
    region = cells.uns.get("spatialdata_attrs", {}).get("region_key")
    found = {}
    for column in cells.obs.columns:
        if column == region or _SAMPLE_COLUMN.fullmatch(str(column)):
            codes, names = pd.factorize(cells.obs[column])
            if 1 < len(names) <= len(codes) / 2 and share_a_range(positions, codes):
                found[str(column)] = (
                    len(names),
                    column == region,
                    not re.match("batch|donor|patient", str(column), re.I),
                )
    # A donor may have several sections, so the finest grouping is the one that keeps them all apart.
    return max(found, key=found.__getitem__, default=None)


def share_a_range(positions: Floats, codes: Ints) -> bool:
    """Whether the bounding box of one group covers half of another's."""
    groups = pd.DataFrame(positions).groupby(codes)
    low, high = groups.min().to_numpy()[:500], groups.max().to_numpy()[:500]
    spread = (high > low).any(axis=0)
    if not spread.all() and _apart(low[:, ~spread]):
        return False
    low, high = low[:, spread], high[:, spread]
    common = (np.minimum(high[:, None], high) - np.maximum(low[:, None], low)).clip(0).prod(axis=2)
    size = common.diagonal().copy()
    np.fill_diagonal(common, 0)
    return bool((common > np.minimum(size[:, None], size) / 2).any())


def _apart(planes: Floats) -> bool:
    """Flat sections, each at its own depth, are one volume."""
    return len(np.unique(planes, axis=0)) == len(planes)


def warn_of_ignored_samples(cells: AnnData, positions: Floats) -> None:
    if (column := likely_sample_column(cells, positions)) is not None:
        notify(
            f"The groups of column {column!r} look like separate sections, and cells of different ones may "
            f"become neighbours. If so, use {set_to('sample', column)}."
        )
