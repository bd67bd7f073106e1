"""Neighbourhood enrichment and co-occurrence of the cell types."""

from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.neighbours import wording
from napari_tissuestats.analysis.neighbours.declaration import NeighbourSettings
from napari_tissuestats.analysis.neighbours.maps import contact_map, curves_around, ratio_heat_map, z_heat_map
from napari_tissuestats.analysis.neighbours.type_column import named_types, type_column
from napari_tissuestats.analysis.results.pictures import Picture, Plot
from napari_tissuestats.analysis.results.tables import Brief, Result, ResultTable, View
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples, groups_within
from napari_tissuestats.stats.neighbourhoods.co_occurrence import BANDS, co_occurrence_table, usual_bands
from napari_tissuestats.stats.neighbourhoods.enrichment import enrichment_table

_SHARE_COINCIDENT = 0.01


def analyse_neighbours(study: Study, settings: NeighbourSettings) -> Result:
    column = type_column(study, settings.column, "neighbour_types")
    allowance = study.allowance
    if study.within == column:
        notify(f"Neighbours do not allow for {column}, since those are the types that they are about.")
        allowance = study.without_allowance().allowance
    if (coincident := study.graph.summary.coincident) > _SHARE_COINCIDENT * study.graph.n_cells:
        notify(
            f"{coincident:,} cells share their position with another. If they are listed twice, each type seems to "
            "gather in patches. Remove the repeats."
        )
    test = partial(_enrichment, column, settings.fdr)
    pairs = study.recall("neighbours", partial(test, study))
    count = partial(_co_occurrence, column, _bands(study, settings.reach))
    bands = study.recall("co_occurrence", partial(count, study))
    types = named_types(study, column)
    published = study.settings.published
    ratios = ratio_heat_map(pairs, wording.deciding_q(pairs, published) <= settings.fdr)

    def draw(plot: Plot | None, row: pd.Series, _level: float) -> Picture:
        plot = plot or curves_around(bands, row["a"], row["b"], study.tissue.unit_name)
        return Picture(contact_map(study.graph, types, row["a"], row["b"]), plot)

    by_distance = View("By distance", partial(draw, None))
    shuffled = View("Shuffled z", partial(draw, z_heat_map(pairs, ratios.matrix.index)))
    first = ResultTable(
        "neighbours",
        "Enrichment",
        pairs,
        wording.summary(pairs, column, settings.fdr, published, allowance),
        "Patchy types touch others less than shuffled ones, so go by the verdict."
        + " It is no test across subjects." * (len(study.graph.samples) > 1),
        (View("Contacts", partial(draw, ratios)), by_distance, shuffled),
        ratios,
        in_sample=test,
        labels=wording.LABELS,
        brief=Brief(
            ("log2_ratio", "q" if published else "q_spatial"),
            partial(wording.verdict, settings.fdr, published),
            complete=lambda frame: frame.assign(q_spatial=wording.deciding_q(frame, published=False)),
        ),
    )
    unit = study.tissue.unit_name
    second = ResultTable(
        "co_occurrence",
        "Co-occurrence",
        bands,
        f"Pairs of types in {bands['distance'].nunique()} bands of distance, up to {bands['distance'].max():g} {unit}.",
        "A ratio of 1 is chance. The curves have no test, and two patchy types can be far from 1 by chance.",
        (by_distance,),
        in_sample=count,
        parent=(first.key, ("a", "b")),
        labels={
            "a": "Type",
            "b": "Other type",
            "distance": ("Up to", f"Where the band ends, in {unit}. It starts where the one before it ends."),
            "ratio": ("Ratio", "Of the pairs of cells in this band to those expected."),
            "observed": ("Pairs", "Of cells of the two types that lie this far apart."),
            "expected": ("Expected", "From the number of pairs that each of the two types has in this band."),
        },
    )
    return Result((first, second))


def _groups(study: Study, column: str) -> Samples:
    within = None if study.within == column else study.within
    return groups_within(study.graph.samples, within, study.tissue.obs)


def _enrichment(column: str, fdr: float, study: Study) -> pd.DataFrame:
    """Those that lie together, then those that avoid each other, the rest by z, and each type with itself last."""
    graph = study.graph
    groups = _groups(study, column)
    if groups is not graph.samples:
        cell, neighbour = graph.edges()
        weights = graph.weights.copy()
        weights.data *= groups.codes[cell] == groups.codes[neighbour]
        graph = Graph(weights, graph.positions, groups)
    pairs = enrichment_table(graph, named_types(study, column), spatial=True)
    found = wording.deciding_q(pairs, study.settings.published) <= fdr
    strength = pairs["log2_ratio"].abs().where(found, pairs["z"])
    order = np.lexsort((-strength, found & (pairs["z"] < 0), ~found, pairs["a"] == pairs["b"]))
    return pairs.iloc[order].reset_index(drop=True)


def _bands(study: Study, reach: float | None) -> Floats:
    """In the world unit."""
    if reach is not None:
        return np.linspace(0, reach, BANDS + 1)[1:]
    if "co_occurrence" in study.saved:
        return np.unique(study.saved["co_occurrence"]["distance"])
    return usual_bands(study.tissue.positions * study.tissue.scale, study.graph.samples)


def _co_occurrence(column: str, ends: Floats, study: Study) -> pd.DataFrame:
    """Each pair once, as the table of enrichment names it."""
    types = named_types(study, column)
    positions = study.tissue.positions * study.tissue.scale
    table = co_occurrence_table(positions, _groups(study, column), types, ends)
    once = types.names.get_indexer(table["a"]) <= types.names.get_indexer(table["b"])
    return table[once].reset_index(drop=True)
