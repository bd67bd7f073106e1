"""Which cell type sends a metabolite or signal to which."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.cell_types.links import Links
from napari_tissuestats.analysis.cell_types.maps import TypeMaps
from napari_tissuestats.analysis.metabolites.tables import rank_metabolites, wording
from napari_tissuestats.analysis.results.tables import (
    Brief,
    Result,
    ResultTable,
    View,
    empty_table,
    passing,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import NoMatchError
from napari_tissuestats.stats.metabolites.cell_types import (
    MAX_ROWS,
)
from napari_tissuestats.stats.metabolites.interactions import Interactions

_WITH_GENE_PAIRS = 10
_TABLES = (
    ("cell_types", "Sender to receiver", "sender receiver metabolite h z p q note"),
    ("cell_type_pairs", "Gene pairs", "sender receiver metabolite a b h z p q note"),
)


def analyse_cell_types(spots: Study, settings: CellTypeSettings) -> Result:
    try:
        links = Links.of(spots, settings)
    except NoMatchError as error:
        # A panel without transporters must not stop the other analyses of a run.
        reason = f"No link between cell types can be tested. {error}"
        notify(reason)
        return Result(tuple(empty_table(*table, reason) for table in _TABLES))
    first = _links_table(links, _metabolites_to_test(spots, settings))
    return Result((first, _gene_pairs_table(links, first)), database=links.database)


def _metabolites_to_test(spots: Study, settings: CellTypeSettings) -> list[str] | None:
    if spots.saved:
        return list(spots.saved["cell_types"]["metabolite"].unique())
    if settings.top is None:
        return None
    ranking = rank_metabolites(spots, settings.database, Testing())
    return list(ranking.sets(spots).distinct(ranking.table)["metabolite"][: settings.top])


def _links_table(links: Links, metabolites: list[str] | None) -> ResultTable:
    spots = links.spots
    compute = partial(links.of_metabolites, metabolites)
    frame = spots.recall("cell_types", partial(compute, spots))
    n_spots = spots.graph.n_cells if links.settings.layers else None
    maps = TypeMaps(links.cells, links.column, links.interactions, frame, n_spots)
    noun, caveat = wording(links.database)
    return ResultTable(
        "cell_types",
        "Sender to receiver",
        frame,
        _summary(links, links.sets.distinct(frame), noun),
        f"{caveat} Double-click a row for its gene pairs.",
        (View("Score", maps.draw_score), View("Types", maps.draw_types)),
        in_sample=compute,
        labels={"metabolite": noun.capitalize(), "a": "Sender's gene", "b": "Receiver's gene"},
        brief=Brief(("z", "q"), verdict_by_q("more than chance", links.settings.testing.fdr)),
        sets=links.sets,
    )


def _summary(links: Links, distinct: pd.DataFrame, noun: str) -> str:
    best = distinct[["sender", "receiver", "metabolite"]][:5]
    names = pd.Series([f"{name} from {a} to {b}" for a, b, name in best.to_numpy()], best.index)
    advice = f"More shuffles, or fewer {noun}s, give a test more power."
    by = "layer" if links.settings.layers else links.column
    return f"By {by}: {summarize(distinct, 'link', names, links.settings.testing.fdr, advice)}"


def _gene_pairs_table(links: Links, parent: ResultTable) -> ResultTable:
    spots = links.spots
    if spots.saved:
        best = list(spots.saved["cell_type_pairs"]["metabolite"].unique())
    else:
        best = _with_gene_pairs(links.sets.distinct(parent.frame), links.interactions)
    compute = partial(links.of_gene_pairs, best)
    pairs = spots.recall("cell_type_pairs", partial(compute, spots))
    noun, caveat = wording(links.database)
    found = passing(pairs, links.settings.testing.fdr)
    return replace(
        parent,
        key="cell_type_pairs",
        title="Gene pairs",
        frame=pairs,
        summary=f"Gene pairs of the best {len(best)} {noun}s: {len(found):,} of {len(pairs):,} rows are significant.",
        reading=caveat,
        in_sample=compute,
        parent=(parent.key, ("sender", "receiver", "metabolite")),
    )


def _with_gene_pairs(frame: pd.DataFrame, interactions: Interactions) -> list[str]:
    """The best few, as far as their table stays of a size that can be browsed."""
    best = frame["metabolite"].drop_duplicates()[:_WITH_GENE_PAIRS].tolist()
    rows = np.cumsum([len(interactions.routes[name].pairs) for name in best]) * frame["sender"].nunique() ** 2
    return best[: int((rows <= MAX_ROWS / 3).sum())]
