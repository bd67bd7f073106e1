"""Which cell types each domain holds, and how much of each sample it is."""

from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.marker_tables import GroupMarkers
from napari_tissuestats.analysis.results.palette import QUIET, SKY, VERMILLION, YELLOW
from napari_tissuestats.analysis.results.pictures import HeatMap, Map, Picture
from napari_tissuestats.analysis.results.tables import Brief, ResultTable, View, empty_table
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.stats.domains.domains import types_in
from napari_tissuestats.stats.neighbourhoods.types import Types

ENRICHED = 1.0
"""The least log2 ratio that is called an enrichment."""
_TYPES = "domain_types"
_SAMPLES = "domain_samples"
_MOST_TYPES = 300
_PRIOR_CELLS = 1
_TRACE = 0.01
"""A domain is not said to be in a sample of which it is a smaller share."""


def types_table(domains: GroupMarkers, column: str | None) -> ResultTable:
    study = domains.study
    if column is None:
        return empty_table(
            _TYPES,
            "Types",
            "domain type cells share_inside share_outside log2_ratio",
            f"No cell types were found. Find the cell types first, or choose a column for {named('describe_by')}.",
        )
    types = types_in(study.values.obs, column, "describe_by")
    if len(types) > _MOST_TYPES:
        raise InputError(
            f"{column} has {len(types):,} values, so it holds ids or measurements. "
            f"Choose a column of cell types for {named('describe_by')}."
        )
    frame = study.recall(_TYPES, partial(_type_shares, domains.labels, types, slice(None)))
    ratios = frame.pivot(index="type", columns="domain", values="log2_ratio")
    enriched = frame[frame["log2_ratio"] >= ENRICHED]["domain"].nunique()
    return ResultTable(
        _TYPES,
        "Types",
        frame,
        f"{enriched} of {counted(frame['domain'].nunique(), 'domain')} hold some type of {column} at twice its "
        "share elsewhere, or more.",
        "The domains were chosen to differ, so this describes them and has no p-value.",
        (View("Type", partial(_draw_type, domains, types)), View("Domain", partial(draw_domain, domains))),
        HeatMap(
            "log2 ratio of shares, inside to outside",
            ratios.reindex(index=frame["type"].unique(), columns=frame["domain"].unique()),
            _TYPES,
            ("type", "domain"),
        ),
        in_sample=lambda sample: _type_shares(domains.labels, types, study.rows_of(sample)),
        parent=("domains", ("domain",)),
        labels={
            "cells": ("Cells", "Of this type in this domain."),
            "share_inside": ("Share inside", "Of the domain's cells that have a type."),
            "share_outside": ("Share outside", "Of all other cells that have a type."),
            "log2_ratio": (
                "log2 ratio",
                "Of the two shares: 1 is twice as common inside, and -1 half as common.",
            ),
        },
        brief=Brief(("share_inside", "log2_ratio"), _enrichment),
    )


def samples_table(domains: GroupMarkers) -> ResultTable:
    study = domains.study
    samples = study.graph.samples
    if len(samples) == 1:
        return empty_table(_SAMPLES, "Samples", "domain sample cells share", "There is only one sample.")
    frame = study.recall(_SAMPLES, partial(_sample_shares, study, domains.labels))
    shares = frame.pivot(index="sample", columns="domain", values="share")
    shares = shares.reindex(index=list(samples.names), columns=frame["domain"].unique())
    present = (shares >= _TRACE).sum()
    summary = f"Every domain is in all {len(samples):,} samples."
    if (present < len(samples)).any():
        spread = listed(f"{count:,} (domain {name})" for name, count in present.items())
        summary = f"Of {len(samples):,} samples, the domains are in {spread}."
    if (present == 1).any():
        summary += (
            f" In one sample only, which may be biology or a batch: {listed(present.index[present == 1])}."
        )
    return ResultTable(
        _SAMPLES,
        "Samples",
        frame,
        summary,
        f"A domain counts as present where it is {_TRACE:.0%} of a sample or more.",
        (View("Domain", partial(_draw_in_sample, domains)),),
        HeatMap("Share of each sample", shares, _SAMPLES, ("sample", "domain")),
        labels={
            "sample": ("Sample", "All samples were fitted together, so a domain means the same in each."),
            "cells": ("Cells", "Of this sample in this domain."),
            "share": ("Share", "Of the sample's cells."),
        },
    )


def draw_domain(domains: GroupMarkers, row: pd.Series, _level: float) -> Picture:
    return Picture(domains.map_of(row["domain"]))


def _counts(labels: pd.Series, codes: Ints, names: pd.Index, noun: str) -> pd.DataFrame:
    """A row for each domain and each of the `names`, with its number of cells."""
    own = labels.cat.codes.to_numpy(np.intp)
    known = (own >= 0) & (codes >= 0)
    pairs = pd.MultiIndex.from_product([labels.cat.categories, names.astype(str)], names=["domain", noun])
    cells = np.bincount(own[known] * len(names) + codes[known], minlength=len(pairs))
    return pairs.to_frame(index=False).assign(cells=cells)


def _type_shares(labels: pd.Series, types: Types, rows: Ints | slice) -> pd.DataFrame:
    """Each domain's most characteristic types first: those with the greatest excess of cells."""
    table = _counts(labels.iloc[rows], types.codes[rows], types.names, "type")
    inside = table["cells"]
    of_domain = inside.groupby(table["domain"]).transform("sum")
    of_type = inside.groupby(table["type"]).transform("sum")
    table["share_inside"] = inside / of_domain
    table["share_outside"] = (of_type - inside) / (inside.sum() - of_domain)
    # One more cell where one is expected keeps the ratio finite, and modest for a rare type.
    prior = _PRIOR_CELLS / of_domain.where(of_domain > 0)
    table["log2_ratio"] = np.log2((table["share_inside"] + prior) / (table["share_outside"] + prior))
    excess = (table["share_inside"] - table["share_outside"]).fillna(table["share_inside"])
    return table.iloc[np.lexsort((-excess, table["domain"].astype(int)))].reset_index(drop=True)


def _sample_shares(study: Study, labels: pd.Series) -> pd.DataFrame:
    samples = study.graph.samples
    table = _counts(labels, samples.codes, pd.Index(samples.names), "sample")
    return table.assign(share=table["cells"] / np.resize(samples.sizes, len(table)))


def _enrichment(frame: pd.DataFrame) -> np.ndarray:
    ratio = frame["log2_ratio"]
    return np.select([ratio >= ENRICHED, ratio <= -ENRICHED], ["enriched", "depleted"], "").astype(object)


def _draw_type(domains: GroupMarkers, types: Types, row: pd.Series, _level: float) -> Picture:
    name = row["type"]
    is_type = np.isin(types.codes, np.flatnonzero(types.names.astype(str) == name))
    inside: Bools = (domains.labels == row["domain"]).to_numpy()
    classes = (
        (f"{name} in the domain", VERMILLION),
        (f"{name} elsewhere", YELLOW),
        ("rest of the domain", SKY),
        ("other cells", QUIET),
    )
    codes = np.select([is_type & inside, is_type, inside], [0, 1, 2], 3).astype(np.int16)
    return Picture(Map(f"{name} in domain {row['domain']}", "", codes, classes))


def _draw_in_sample(domains: GroupMarkers, row: pd.Series, _level: float) -> Picture:
    samples = domains.study.graph.samples
    domain = row["domain"]
    inside: Bools = (domains.labels == domain).to_numpy()
    is_own = samples.codes == samples.names.index(row["sample"])
    classes = (
        (f"in {row['sample']}", VERMILLION),
        ("in other samples", SKY),
        ("other cells", QUIET),
    )
    codes = np.select([inside & is_own, inside], [0, 1], 2).astype(np.int16)
    return Picture(Map(f"Domain {domain}", "", codes, classes))
