"""Marks on rows whose p may be small for a dull reason."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

SHARED = "shared genes"
FEW_PATCHES = "few patches"
UNEVEN_DEPTH = "uneven depth"
COUNTS, BUILT_IN = "depth or few counts", "built in"
FEWEST_INDEPENDENT = 10
"""Below this `effective_n`, the spatial test's variance is estimated from too few patches to be trusted."""


def marked(table: pd.DataFrame, caution: str, rows: object) -> pd.DataFrame:
    before = table["caution"].to_numpy(object) if "caution" in table else np.full(len(table), "", object)
    after = np.where(before == "", caution, before + f"; {caution}")
    return table.assign(caution=np.where(np.asarray(rows, bool), after, before))


def is_uneven(depth: Floats, graph: Graph) -> bool:
    """Whether the counts lie mostly in under half of the tissue. Every pattern then shows best in that part, and the
    spatial test, which takes a pattern to be equally strong all over, passes up to twice as many as it should."""
    around = graph.weights @ depth / np.maximum(graph.weights.sum(axis=1), 1e-300)
    return any((around[rows] ** 2).mean() > 2 * around[rows].mean() ** 2 for rows in graph.samples.members)


def under_model(study: Study, fdr: float, test: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """`test` with the study's model and groups. Only the negative binomial one takes all of the depth out of counts."""

    def run(**keywords: object) -> pd.DataFrame:
        table = test(model=study.model, within=study.within, **keywords)
        if study.values.kind == "unnormalized" and study.model == "normal":
            with collect_notices():
                plain = test(
                    model="normal", within=study.within, depth=np.ones(study.values.n_cells), **keywords
                )
            return _passing_both(table, plain)
        if study.model == "nb" or not study.values.are_counts:
            return table
        with collect_notices():  # the first call has had them
            return against_counts(table, test(model="nb", within=study.within)["q"], fdr)

    return run


def _passing_both(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """A cell's level takes out uneven staining, but lends the other markers' patterns to one that has none."""
    columns = table.columns.intersection(["p", "p_shuffled"])
    table[columns] = np.maximum(table[columns], other[columns])
    table["q"] = benjamini_hochberg(table["p"].where(table["q"].notna()).to_numpy(float))
    return table


def against_counts(table: pd.DataFrame, q_as_counts: pd.Series, fdr: float) -> pd.DataFrame:
    return marked(table, COUNTS, (table["q"] <= fdr) & (q_as_counts.reindex(table.index) > fdr))
