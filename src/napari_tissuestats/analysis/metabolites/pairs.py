"""Which metabolites are active in the same places, and the groups that they form."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.results.cautions import SHARED, marked
from napari_tissuestats.analysis.results.pair_answers import (
    LABELS,
    both_answers,
    more_than,
    pair_brief,
    summarize_pairs,
)
from napari_tissuestats.analysis.results.pictures import Picture, clustered_heat_map, value_map
from napari_tissuestats.analysis.results.tables import ResultTable, View, describe_groups, ranked
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import groups_within
from napari_tissuestats.stats.genes.modules import metabolite_groups, representatives
from napari_tissuestats.stats.matrix.fields import Fields
from napari_tissuestats.stats.metabolites.adjusted_indicators import adjusted_fields
from napari_tissuestats.stats.metabolites.evidence_groups import groups_from_evidence
from napari_tissuestats.stats.metabolites.indicators import (
    colocalize_indicators,
    indicator_fields,
    metabolite_colocalization,
    transporter_sets,
)
from napari_tissuestats.stats.nulls.significance import Null


def pair_and_group_tables(
    study: Study, indicators: pd.DataFrame, maps: MetaboliteMaps, settings: MetaboliteSettings, noun: str
) -> tuple[ResultTable, ResultTable]:
    pairs = _pairs_table(study, indicators, maps, settings, noun)
    groups = _groups_table(study, pairs, indicators, settings, noun)
    return replace(pairs, plot=groups.plot), groups


def compare_indicators(indicators: pd.DataFrame, study: Study, settings: MetaboliteSettings) -> pd.DataFrame:
    """The table of pairs. Those that share a gene come after the rest."""
    fields = indicator_fields_of(indicators, study, settings.depth_model)
    genes = genes_of(indicators)

    def test(**keywords: Any) -> pd.DataFrame:
        return colocalize_indicators(fields, study.graph, genes, Null(**keywords, of_pairs=True))

    pairs = both_answers(test, study.testing(settings.testing), study)
    pairs = marked(pairs, SHARED, pairs["shared"] > 0)
    published = metabolite_colocalization(indicators, study.graph, test="normal")
    pairs = pairs.assign(p_shuffled=pairs["p"], z_published=published["z"], p_published=published["p"])
    if study.settings.published:
        return ranked(pairs)
    # Scores are made of neighbours' values, so every indicator is patchy and a shuffle of cells is no valid null.
    pairs = pairs.assign(p=pairs["p_spatial"], q=pairs["q_spatial"])
    pairs = ranked(pairs.assign(more_than=more_than(pairs, settings.testing.fdr)))
    return pairs.sort_values("shared", key=lambda shared: shared > 0, kind="stable", ignore_index=True)


def indicator_fields_of(indicators: pd.DataFrame, study: Study, depth_model: str | None) -> Fields:
    depth = study.values.depth if study.values.are_counts else None
    if depth_model and depth is None:
        notify("Depth is not allowed for, since the values are not counts.")
    groups = groups_within(study.graph.samples, study.within, study.values.obs)
    if study.settings.published and depth_model is None:
        return indicator_fields(indicators, study.graph, None, "classes", groups)
    if study.settings.published or depth_model == "bernoulli":
        return indicator_fields(indicators, study.graph, depth, str(depth_model), groups)
    return adjusted_fields(indicators, study.graph, depth, groups)


def genes_of(indicators: pd.DataFrame) -> list[frozenset[str]]:
    """Two complexes with a subunit in common overlap by construction too."""
    units = transporter_sets(indicators, None)
    return [frozenset(gene for unit in own for gene in unit.split("+")) for own in units]


def _pairs_table(
    study: Study, indicators: pd.DataFrame, maps: MetaboliteMaps, settings: MetaboliteSettings, noun: str
) -> ResultTable:
    def compute(cells: Study) -> pd.DataFrame:
        own = indicators if cells is study else indicators.iloc[study.rows_of(cells)]
        return compare_indicators(own, cells, settings)

    pairs = study.recall("metabolite_pairs", partial(compute, study))
    fdr = settings.testing.fdr
    summary = summarize_pairs(study, pairs, f"{noun} pair", fdr)
    reading = (
        "Overlap that follows the library size is not counted, even where it is real, as in a dense tumour."
    )
    labels = {"q_spatial": LABELS["q_spatial"], "p": "p", "q": "q"}
    if not _is_adjusted(study, pairs):
        reading = "Shared genes, library size and patchy patterns can all make two indicators overlap."
        labels = LABELS
    elif shared := int((pairs["shared"] > 0).sum()):
        summary = summary.removesuffix(".")
        summary += f". Listed last, and not tested: {counted(shared, 'pair')} with a gene in common."
    if pairs.empty:
        summary = (
            f"No {noun} pairs: they need two significant {noun}s with different genes, and "
            f"{indicators.shape[1]} could be used. To explore all the same, "
            f"pair the top {noun}s with {named('top_metabolites')}."
        )
    return ResultTable(
        "metabolite_pairs",
        f"{noun.capitalize()} pairs",
        pairs,
        summary,
        reading,
        (View("Overlap", maps.draw_overlap, follows_level=True),),
        level=settings.sd,
        in_sample=compute,
        labels=labels,
        brief=replace(pair_brief(study, pairs, fdr), by=None),
    )


def _is_adjusted(study: Study, pairs: pd.DataFrame) -> bool:
    """Tables that were saved before depth was allowed for have no published p beside their own."""
    return "p_published" in pairs and not study.settings.published


def _as_evidence(study: Study, pairs: pd.DataFrame) -> pd.DataFrame:
    """Without the z of overlap that is built in, which would outshine the rest."""
    return pairs.assign(z=pairs["z"].mask(pairs["shared"] > 0)) if _is_adjusted(study, pairs) else pairs


def _groups_table(
    study: Study, pairs: ResultTable, indicators: pd.DataFrame, settings: MetaboliteSettings, noun: str
) -> ResultTable:
    if _is_adjusted(study, pairs.frame):
        groups = groups_from_evidence(pairs.frame, settings.min_group, settings.testing.fdr)
        distinct = groups.dropna()
        reading = "Two groups join where at least half of the tested pairs between them are significant."
    else:
        groups = metabolite_groups(pairs.frame, settings.min_group, settings.testing.fdr)
        distinct = groups[groups.index.isin(representatives(pairs.frame))].dropna()
        reading = "As published, by the pairs' z-scores. Noise and shared genes can make such groups."

    def describe(frame: pd.DataFrame) -> pd.DataFrame:
        table = describe_groups(distinct, _as_evidence(study, frame), "group")
        members = ["; ".join(groups.index[groups.isin([number])]) for number in table["group"]]
        return table.assign(members=members)

    def draw(row: pd.Series, _level: float) -> Picture:
        share = indicators[distinct.index[distinct == row["group"]]].to_numpy().mean(axis=1)
        title = f"Group {row['group']}"
        return Picture(
            value_map(title, "share of members active", share, signed=False, alone=study.graph.isolated)
        )

    frame = study.recall("metabolite_groups", partial(describe, pairs.frame))
    summary = f"{counted(len(frame), f'{noun} group')}, "
    summary += f"with {groups.notna().sum():,} of the {len(groups):,} {noun}s paired."
    if frame.empty:
        summary = f"No group: no {settings.min_group} {noun}s with different genes are joined by significant overlap."
    tested = _as_evidence(study, pairs.frame)
    return ResultTable(
        "metabolite_groups",
        "Groups",
        frame,
        summary,
        reading,
        (View("Active share", draw),),
        clustered_heat_map(f"{noun.capitalize()}s: pair z-scores", tested, pairs.key, groups),
        level=settings.sd,
        in_sample=lambda sample: describe(pairs.in_sample(sample) if pairs.in_sample else pairs.frame),
    )
