"""One value per sample for every row that can be compared. It needs no design, and does not grow with the cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.metabolite_summaries import MetaboliteSummarizer
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.progress import part_of_step, report
from napari_tissuestats.stats.conditions.scales import log_contact_ratio
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.neighbourhoods.join_counts import JoinCounts
from napari_tissuestats.stats.neighbourhoods.types import Types

FEWEST_CELLS = 10
"""For a gene's level within a type, and that detect a gene for its pattern."""
FEWEST_FOR_PATTERNS = 30
_DEFAULT_DOMAINS = ConditionSettings().domains


@dataclass(frozen=True, eq=False)
class Summaries:
    samples: pd.DataFrame
    """A row per sample: `sample`, `cells`, and `depth`, the median count of a cell, where the values are counts.

    Normalized values have `detected` too, the mean number of genes in a cell, which stands in for their depth.
    """
    values: Mapping[str, pd.DataFrame]
    """By a measure's name: its rows, as an index, by the samples' numbers."""
    metabolites: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By name: `genes`, `drug`, and the `lead` of those with the same measured genes."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """By a measure's name: why it is missing."""

    @property
    def are_counts(self) -> bool:
        return bool(self.samples["depth"].notna().any())


def summarize(
    study: Study, parts: Sequence[Ints], names: Sequence[str], settings: ConditionSettings
) -> Summaries:
    """Each of the `parts` is the rows of one sample."""
    types = _groups(study, settings.types or study.tissue.likely_type_column(), "condition_types")
    domains = _groups(study, _domain_column(study, settings), "condition_domains")
    metabolites = MetaboliteSummarizer(study, settings)
    found = []
    detected = []
    for number, rows in enumerate(parts):
        with part_of_step(number, len(parts)):
            report("Summarizing samples", 0.0)
            with collect_notices():  # they would be said for every sample
                sample = _part(study, rows)
                found.append(_of_sample(sample, rows, types, domains, metabolites))
            if study.values.n_genes and study.values.kind == "normalized":
                detected.append(sample.values.detected.sum() / len(rows))
    depths = [np.median(study.values.depth[rows]) if study.values.are_counts else np.nan for rows in parts]
    samples = pd.DataFrame({"sample": list(names), "cells": list(map(len, parts)), "depth": depths})
    if detected:
        samples["detected"] = detected
    if small := [name for name, rows in zip(names, parts, strict=True) if len(rows) < FEWEST_FOR_PATTERNS]:
        notify(f"No pattern was measured in samples of under {FEWEST_FOR_PATTERNS} cells: {listed(small)}.")
    return Summaries(samples, side_by_side(found), metabolites.about, _reasons(study, types, metabolites))


def side_by_side(found: Sequence[Mapping[str, pd.Series]]) -> dict[str, pd.DataFrame]:
    """Each sample's values as a column. A row that a sample lacks is missing there."""
    values = {}
    for measure in measures.MEASURES:
        own = {number: one[measure.name] for number, one in enumerate(found) if measure.name in one}
        if own:
            values[measure.name] = pd.concat(own, axis=1).reindex(columns=range(len(found)))
    return values


def unlabelled(key: str) -> str:
    """The row of shares for the cells that have no type, or no domain."""
    return f"no {key}"


def _part(study: Study, rows: Ints) -> Study:
    samples = study.graph.samples
    if len(rows) == study.values.n_cells:
        return study
    # Subjects may share one sample's positions, and each must then have neighbours of its own.
    is_whole_sample = len(rows) == samples.sizes[samples.codes[rows[0]]]
    return study.subset(rows, rebuild=not is_whole_sample and len(rows) >= FEWEST_FOR_PATTERNS)


def _of_sample(
    sample: Study, rows: Ints, types: Types | None, domains: Types | None, metabolites: MetaboliteSummarizer
) -> dict[str, pd.Series]:
    found = {}
    values = sample.values
    has_patterns = len(rows) >= FEWEST_FOR_PATTERNS and sample.graph.weights.nnz > 0
    if values.n_genes:
        found[measures.GENES.name] = _levels(values, np.zeros(len(rows), int), 1).iloc[0]
    if values.n_genes and has_patterns:
        found[measures.PATTERNS.name] = _patterns(sample)
        found |= metabolites.of_sample(sample)
    for groups, shares, levels in (
        (types, measures.TYPES, measures.TYPE_GENES),
        (domains, measures.DOMAINS, measures.DOMAIN_GENES),
    ):
        if groups is None:
            continue
        codes = groups.codes[rows]
        names = pd.Index(groups.names.astype(str), name=shares.keys[0])
        sizes = np.bincount(codes[codes >= 0], minlength=len(names))
        found[shares.name] = pd.Series(sizes, names, float)
        if not groups.known.all():
            # Cells in no gate are cells too. Without them, a lone gate would always be 100%.
            rest = unlabelled(shares.keys[0])
            found[shares.name][rest] = found[shares.name].get(rest, 0) + (codes < 0).sum()
        if values.n_genes:
            table = _levels(values, codes, len(names))
            table.iloc[sizes < FEWEST_CELLS] = np.nan
            index = pd.MultiIndex.from_product([names, table.columns])
            found[levels.name] = pd.Series(table.to_numpy(np.float32).ravel(), index)
    if types is not None and has_patterns:
        found[measures.NEIGHBOURS.name] = _contacts(sample, Types(types.codes[rows], types.names))
    return found


def _levels(values: Values, codes: Ints, n_groups: int) -> pd.DataFrame:
    """Groups x genes: summed counts, or the mean of other values."""
    cells = np.flatnonzero(codes >= 0)
    members = sparse.csr_array((np.ones(len(cells)), (codes[cells], cells)), (n_groups, values.n_cells))
    matrix = values.by_cell()
    sizes: Floats = members.sum(axis=1)[:, None]
    if isinstance(matrix, np.ndarray) and not values.ranges.finite.all():
        sizes = members @ np.isfinite(matrix).astype(float)
        matrix = np.where(np.isfinite(matrix), matrix, 0)
    sums = members @ matrix
    sums = sums.toarray() if sparse.issparse(sums) else sums
    if not values.are_counts:
        sums = sums / np.where(sizes > 0, sizes, np.nan)
    genes = values.genes.find(None)
    return pd.DataFrame(sums[:, genes], columns=values.genes.names[genes].rename("gene"))


def _patterns(sample: Study) -> pd.Series:
    values = sample.values
    table = autocorrelation(values, sample.graph, model=sample.model, within=sample.within, test="normal")
    is_seen = values.detected[values.genes.find(None)] >= FEWEST_CELLS
    return table["c"].where(is_seen | (not values.are_counts))


def _contacts(sample: Study, types: Types) -> pd.Series:
    joins = JoinCounts.of(sample.graph, types)
    # In the order of their names, so that a pair is the same row in every section.
    order = np.argsort(types.names.astype(str))
    a, b = (order[side] for side in np.triu_indices(len(types)))
    ratio = log_contact_ratio(joins.observed.sum(axis=0)[a, b], joins.expected.sum(axis=0)[a, b])
    names = types.names.astype(str)
    return pd.Series(ratio, pd.MultiIndex.from_arrays([names[a], names[b]], names=measures.NEIGHBOURS.keys))


def _domain_column(study: Study, settings: ConditionSettings) -> str | None:
    if settings.domains == _DEFAULT_DOMAINS and settings.domains not in study.values.obs:
        return None
    return settings.domains


def _groups(study: Study, column: str | None, option: str) -> Types | None:
    if column is None:
        return None
    obs = study.values.obs
    if column not in obs:
        choices = listed(study.tissue.group_columns(), 10) or "none"
        raise InputError(f"There is no column {column!r}. Set {named(option)} to one of: {choices}.")
    groups = Types.of(obs, column)
    if len(groups) > max(len(obs) / FEWEST_CELLS, 2) or (obs[column].dtype.kind == "f" and len(groups) > 100):
        raise InputError(
            f"{column} has {len(groups):,} different values, so it names no groups of cells. Set {named(option)} "
            "to a column of categories."
        )
    if missing := int((~groups.known).sum()):
        notify(f"No {column} for {counted(missing, 'cell')}. In the shares, they have a row of their own.")
    return groups if len(groups) else None


def _reasons(study: Study, types: Types | None, metabolites: MetaboliteSummarizer) -> dict[str, str]:
    reasons = {}
    for measure in measures.MEASURES:
        if measure.kind in ("level", "pattern") and not study.values.n_genes:
            reasons[measure.name] = "The cells have no measurements."
        elif measure in (measures.TYPES, measures.NEIGHBOURS, measures.TYPE_GENES) and types is None:
            reasons[measure.name] = (
                f"No column looks like cell types. Choose one with {named('condition_types')}."
            )
        elif measure in (measures.METABOLITES, measures.METABOLITE_PAIRS) and metabolites.problem:
            reasons[measure.name] = metabolites.problem
    return reasons
