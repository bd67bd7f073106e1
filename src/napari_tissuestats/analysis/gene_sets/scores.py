"""Each cell's score for each gene set."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.analysis.study.matrix_choice import choose_model
from napari_tissuestats.base.defaults import Model
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.gene_sets.given import parse_sets
from napari_tissuestats.databases.gene_sets.matching import RECON, GeneSets, matched_sets
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.genes.set_scores import SetScorer
from napari_tissuestats.stats.matrix.values import Values

_MOST_SCORES = 500_000_000


def gene_set_scores(
    cells: AnnData,
    sets: Mapping[str, Iterable[str]] | Literal["metabolic"] | str | os.PathLike[str],
    layer: str | None = None,
    *,
    model: Model | None = None,
    depth: str | ArrayLike | None = None,
    sample: str | Sequence[str] | ArrayLike | None = None,
) -> pd.DataFrame:
    """Score each cell for each set of genes.

    A score is the sum of the genes' standardized values over the root of their number, so it does not follow
    library size. It is relative: 0 is the section's average. Expression suggests a pathway's activity, and does not
    measure it.

    Parameters
    ----------
    cells
        The cells, with a matrix of cells × genes. Raw counts are best.
    sets
        The genes by each set's name; the path of a GMT file or of a table; or `"metabolic"` for Recon 2's pathways,
        which are downloaded once. Symbols match in any letter case, so human sets serve for a mouse.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.
    model
        How each gene is standardized, as for `autocorrelation`. None is `"nb"` for counts, and else `"normal"`.
    depth
        The library size that the model allows for: an obs column, or a number per cell. With None it is each
        cell's total for counts, and its overall level for unnormalized values.
    sample
        An obs column, several, or a label per cell. Genes are then standardized within each sample, which takes out
        all differences between samples. None standardizes over all cells.

    Returns
    -------
    pandas.DataFrame
        Cells × sets. A set of your own with no detected gene has missing values, and such a pathway of Recon 2 is
        left out. `attrs["genes"]` has the genes that were used for each set, and `attrs["listed"]` its full size.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> scores = ts.gene_set_scores(cells, {"glucose uptake": ["SLC2A1", "SLC2A3"]})
    >>> scores["glucose uptake"].groupby(cells.obs["zone"], observed=True).mean().idxmax()
    'core'
    """
    values = Values.measured(cells, layer)
    matched = matched_sets(parse_sets(sets), values.genes)
    used = detected_members(matched, values)
    if matched.source == RECON:
        used = {name: columns for name, columns in used.items() if columns}
    sizes = {name: len(matched.sets[name].columns) + len(matched.sets[name].missing) for name in used}
    if short := sorted(
        (name for name in used if len(used[name]) < sizes[name]), key=lambda one: len(used[one])
    ):
        examples = listed(f"{name} ({len(used[name])} of {sizes[name]})" for name in short)
        notify(f"{matched.coverage}. These sets lack detected genes: {examples}.")
    require_room(len(used), values.n_cells)
    samples = Samples.of(sample, values.n_cells, values.obs)
    scores = SetScorer(values, list(used.values()), samples, model or choose_model(values), depth).scores()
    table = pd.DataFrame(scores.T, values.obs.index, pd.Index(list(used), name="gene_set"), copy=False)
    table.attrs = {
        "matrix": values.source,
        "genes": {name: values.genes.names[columns].tolist() for name, columns in used.items()},
        "listed": sizes,
    }
    return table


def detected_members(matched: GeneSets, values: Values) -> dict[str, list[int]]:
    """Each set's columns that vary."""
    varying = np.asarray(values.ranges.varying)
    members = {one for own in matched.sets.values() for one in own.columns}
    if partial := sorted(one for one in members if not values.ranges.finite[one]):
        notify(
            f"Left out of the sets for missing or infinite values: {listed(values.genes.names[partial])}. "
            "To use them, remove the cells that have such values."
        )
    return {name: [one for one in own.columns if varying[one]] for name, own in matched.sets.items()}


def require_room(n_sets: int, n_cells: int) -> None:
    if n_sets * n_cells > _MOST_SCORES:
        raise InputError(
            f"{counted(n_sets, 'set')} in {counted(n_cells, 'cell')} make too many scores to hold. Use at most "
            f"{_MOST_SCORES // n_cells:,} sets."
        )
