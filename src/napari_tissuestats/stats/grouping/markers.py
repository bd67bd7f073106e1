"""The features that tell each group of cells from all other cells."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.samples import NO_LABEL, per_cell
from napari_tissuestats.stats.matrix.sparse_columns import SparseColumns
from napari_tissuestats.stats.matrix.values import BlockReader, Values

MEASURES = ("mean_inside", "mean_outside", "detected_inside", "detected_outside", "auc")
_VALUES_PER_TASK = 4_000_000
_MOST_GROUPS = 1000


def markers(cells: AnnData, groups: str | ArrayLike, layer: str | None = None) -> pd.DataFrame:
    """Compare every feature in each group of cells with all other cells.

    Values are taken as they stand, so pass a log-normalized `layer`. There is no p-value, since clusters
    were chosen to differ in these same data. Control probes are left out.

    Parameters
    ----------
    cells
        The cells.
    groups
        The name of an obs column, or a label per cell. A cell without a label is outside every group.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.

    Returns
    -------
    pandas.DataFrame
        A row per `group` and `feature`, with each group's best markers first:

        - `mean_inside`, `mean_outside`: the two means.
        - `detected_inside`, `detected_outside`: the shares of cells with a value above 0.
        - `auc`: the chance that a cell of the group has a higher value than another cell, with a tie as half.
          0.5 is no difference, and 1 is a perfect marker.
        - `note`: whether the feature is constant, or has missing values, whose cells are then left out.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> table = ts.markers(cells, "zone", layer="lognorm")
    >>> best = table[table["group"] == "core"].iloc[0]
    >>> cells.var.loc[best["feature"], "programme"]
    'core'
    """
    values = Values.measured(cells, layer)
    labels = per_cell(groups, "groups", values.n_cells, values.obs)
    labels = labels.mask(labels.isin(NO_LABEL))
    if missing := int(labels.isna().sum()):
        notify(f"The label is missing for {counted(missing, 'cell')}, taken as outside every group.")
    return marker_table(values, labels)


def marker_table(values: Values, labels: pd.Series) -> pd.DataFrame:
    """`markers` of any values, such as a study's `expression`. Groups keep the order of their categories."""
    groups = pd.Categorical(labels).remove_unused_categories()
    _check_groups(groups)
    n_groups = len(groups.categories)
    codes = np.where(groups.codes < 0, n_groups, groups.codes).astype(np.intp)
    columns = np.flatnonzero(~values.genes.control)
    measures = _measures(values, columns, codes, n_groups)
    best_first = np.argsort(-measures[:, -1].T, axis=1, kind="stable").ravel()
    group = np.repeat(np.arange(n_groups), len(columns))
    table = pd.DataFrame(measures[best_first, :, group], columns=list(MEASURES))
    table.insert(0, "group", groups.categories[group])
    table.insert(1, "feature", values.genes.names[columns[best_first]])
    table["note"] = values.notes(columns)[best_first]
    table.attrs = {"matrix": values.source}
    return table


def group_means(values: Values, columns: Ints, codes: Ints) -> Floats:
    """Groups x `columns`. `codes` numbers the groups from 0, and is -1 for a cell in none."""
    n_groups = int(codes.max()) + 1
    return _measures(values, columns, np.where(codes < 0, n_groups, codes), n_groups)[:, 0].T


def _check_groups(groups: pd.Categorical) -> None:
    count = len(groups.categories)
    if count > min(_MOST_GROUPS, max(len(groups) / 2, 2)):
        raise InputError(
            f"There are {count:,} groups among {counted(len(groups), 'cell')}, so these labels are ids or "
            "measurements. Choose a column of categories, such as clusters."
        )
    if not count:
        raise InputError(
            "No cell has a label, so there is no group to find markers of. Choose another column."
        )
    if count == 1 and not groups.isna().any():
        notify("All cells are in one group, so there is nothing to compare it with.")


def _measures(values: Values, columns: Ints, codes: Ints, n_groups: int) -> Floats:
    """Features x `MEASURES` x groups. The last code is of the cells without a group."""
    sizes = np.bincount(codes, minlength=n_groups + 1).astype(np.float64)
    per_task = min(_VALUES_PER_TASK / max(values.n_cells, 1), 256)

    def tasks() -> Iterator[tuple[BlockReader, Ints]]:
        for panel in values.panels(columns):
            read = values.reader(panel)
            for part in slices(len(panel), per_task):
                yield read, np.arange(part.start, part.stop)

    def summarize(task: tuple[BlockReader, Ints]) -> Floats:
        return np.array([_sums(codes[cells], data, sizes) for cells, data in _nonzero_values(*task)])

    steps = max(len(slices(len(columns), per_task)), 1)
    parts = track(map_in_order(summarize, tasks()), steps, "Finding markers")
    sums = np.concatenate([np.empty((0, 4, len(sizes))), *parts])
    inside, total, detected, ranks = sums[:, :, :n_groups].transpose(1, 0, 2)
    all_cells, all_total, all_detected, _ = sums.sum(axis=2, keepdims=True).transpose(1, 0, 2)
    outside = np.where(all_cells > inside, all_cells - inside, np.nan)
    inside = np.where(inside > 0, inside, np.nan)
    measures = [
        total / inside,
        (all_total - total) / outside,
        detected / inside,
        (all_detected - detected) / outside,
        (ranks - inside * (inside + 1) / 2) / (inside * outside),
    ]
    return np.stack(measures, axis=1)


def _nonzero_values(read: BlockReader, chosen: Ints) -> Iterator[tuple[Ints, Floats]]:
    """For each feature, the cells where it is not 0, and its values there."""
    if not isinstance(read, SparseColumns):
        for column in read(chosen, len(chosen)).T:
            cells = np.flatnonzero(column)
            yield cells, column[cells]
        return
    entries = read.entries
    for place in read.place[chosen]:
        own = slice(entries.starts[place], entries.ends[place])
        stored = entries.cells[own]
        data = entries.data[own].astype(np.float64)
        if len(read.factors):
            with np.errstate(invalid="ignore"):
                data = np.log1p(data * read.factors[stored])
        yield stored[data != 0], data[data != 0]


def _sums(codes: Ints, data: Floats, sizes: Floats) -> list[Floats | Ints]:
    """For each group: its cells, their total, how many are above 0, and the sum of their ranks.

    Only the values that are not 0 are sorted. The zeros share one rank.
    """
    known = np.isfinite(data)
    if not known.all():
        sizes = sizes - np.bincount(codes[~known], minlength=len(sizes))
        codes = codes[known]
        data = data[known]
    zeros = sizes - np.bincount(codes, minlength=len(sizes))
    levels, level, ties = np.unique(data, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2 + zeros.sum() * (levels > 0)
    rank_of_zero = ties[levels < 0].sum() + (zeros.sum() + 1) / 2
    return [
        sizes,
        np.bincount(codes, data, len(sizes)),
        np.bincount(codes, data > 0, len(sizes)),
        np.bincount(codes, ranks[level], len(sizes)) + zeros * rank_of_zero,
    ]
