"""Statistic 1 in blocks of genes that can be tested apart, and joined into the table of one whole test."""

from collections.abc import Sequence

import pandas as pd

from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.nulls.significance import Null


def gene_block(
    study: Study, genes: list[str] | None, testing: Testing, number: int, count: int
) -> pd.DataFrame:
    """Block `number` of `count`, without q. It is empty where there are too few genes to go round."""
    names = study.values.genes.names[study.values.genes.find(genes)]
    # A kernel takes as long for one gene as for all its lanes.
    groups = -(-len(names) // LANES)
    own = names[LANES * (groups * number // count) : LANES * (groups * (number + 1) // count)]
    if own.empty:
        return pd.DataFrame()
    with collect_notices():  # they would speak of this block alone
        table = autocorrelation(
            study.values,
            study.graph,
            own,
            model=study.model,
            within=study.within,
            **study.testing(testing).keywords,
        )
    return table.drop(columns="q")


def joined(study: Study, blocks: Sequence[pd.DataFrame], testing: Testing) -> pd.DataFrame:
    """With q over all genes. A gene's p does not depend on its block, since the shuffles and depths do not."""
    table = pd.concat([block for block in blocks if len(block)])
    # One gene under the cheapest test gives the notices about the cells, and the table's origin.
    about = autocorrelation(
        study.values, study.graph, table.index[:1], model=study.model, within=study.within, test="normal"
    ).attrs
    genes = study.values.genes
    return Null(**testing.keywords).finish(table, about, ~genes.control[genes.find(table.index)])
