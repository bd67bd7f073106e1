"""Spatial domains, each with its markers, its cell types, its active metabolites and its share of each sample."""

from dataclasses import replace
from functools import partial

import pandas as pd

from napari_tissuestats.analysis.domains.assignment import PER_CELL, assign_domains, niche_column
from napari_tissuestats.analysis.domains.composition import draw_domain, samples_table, types_table
from napari_tissuestats.analysis.domains.declaration import DomainSettings
from napari_tissuestats.analysis.results.marker_tables import GroupMarkers
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View, empty_table
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.activity import Activity
from napari_tissuestats.base.errors import counted
from napari_tissuestats.databases.database import Database

_NAMED = 3
_LEAST_EXCESS = 0.03
"""A type describes a domain if its share there is this much above its share elsewhere."""
_LEAST_EFFECT = 0.3
_NO_MATRIX = "The cells have no measurements."
_ONE_DOMAIN = "There is only one domain, and nothing to compare it with."
_MARKER_COLUMNS = "group feature mean_inside mean_outside detected_inside detected_outside auc note"
_LABELS = {
    "cells": ("Cells", "In the domain."),
    "share": ("Share", "Of all cells."),
    "markers": ("Markers", "The features that best tell its cells from all others."),
    "types": ("Types", "The types that are most in excess here, each with its share of the domain."),
    "metabolites": ("Metabolites", "The significant metabolites whose active cells are most in excess here."),
}


def analyse_domains(study: Study, settings: DomainSettings) -> Result:
    labels = assign_domains(study, settings)
    domains = GroupMarkers(
        study=study, labels=labels, noun="domain", key="domain_markers", group_table=("domains", "domain")
    )
    niches = niche_column(study, settings)
    types = types_table(domains, niches or settings.describe_by or study.tissue.likely_type_column())
    markers, metabolites, database = _expression_tables(domains, settings)

    def describe() -> pd.DataFrame:
        sizes = _sizes(labels)
        return sizes.assign(**_descriptions(domains, markers, types, metabolites))

    frame = study.recall("domains", describe)
    views: tuple[View, ...] = (
        View("All domains", partial(_draw_all, domains)),
        View("This domain", partial(draw_domain, domains)),
    )
    if len(markers.frame) and not niches:
        views = (
            View("All domains", domains.draw_all),
            View("This domain", domains.draw_group),
            View("Best marker", domains.draw_best_marker),
        )
    first = ResultTable(
        "domains",
        "Domains",
        frame,
        _summary(len(frame), niches, is_suggested=settings.n_domains is None),
        "The domains were chosen to differ, so there are effect sizes and no p-values.",
        views,
        types.plot if niches else markers.plot or types.plot,
        in_sample=lambda sample: _sizes(labels.iloc[study.rows_of(sample)]),
        labels=_LABELS,
    )
    return Result(
        (first, markers, types, metabolites, samples_table(domains)),
        {PER_CELL: pd.DataFrame({"domain": labels.cat.codes + 1})},
        database=database,
        columns={"domain": labels},
    )


def _expression_tables(
    domains: GroupMarkers, settings: DomainSettings
) -> tuple[ResultTable, ResultTable, Database | None]:
    """Markers and metabolites, with the database that the latter's maps need."""
    study = domains.study
    activity = Activity(
        study=study,
        groups=domains.labels,
        noun="domain",
        view=View("Domain", partial(draw_domain, domains)),
        source=settings.database,
        testing=Testing(),
        sd=settings.sd,
    )
    if study.values.n_genes and len(domains.labels.cat.categories) > 1:
        metabolites, database = activity.table()
        markers = domains.table()
    else:
        why = _ONE_DOMAIN if study.values.n_genes else _NO_MATRIX
        metabolites = activity.empty(why)
        markers = empty_table(domains.key, "Markers", _MARKER_COLUMNS, why)
        database = None
    return markers, replace(metabolites, title=metabolites.title.removesuffix(" by domain")), database


def _sizes(labels: pd.Series) -> pd.DataFrame:
    cells = labels.value_counts(sort=False).to_numpy()
    return pd.DataFrame({"domain": labels.cat.categories, "cells": cells, "share": cells / len(labels)})


def _descriptions(
    domains: GroupMarkers, markers: ResultTable, types: ResultTable, metabolites: ResultTable
) -> dict[str, list[str]]:
    """For each table that has rows: a few names for each domain."""
    names = domains.labels.cat.categories
    found = {}
    if len(markers.frame):
        found["markers"] = [", ".join(domains.best(name, _NAMED)) for name in names]
    if len(shares := types.frame):
        shares = shares[shares["share_inside"] - shares["share_outside"].fillna(0) >= _LEAST_EXCESS]
        found["types"] = _first_few(
            [f"{row.type} {row.share_inside:.0%}" for row in shares.itertuples()], shares["domain"], names
        )
    if len(active := metabolites.frame):
        active = active[active["effect"] >= _LEAST_EFFECT]
        found["metabolites"] = _first_few(list(active["metabolite"]), active["domain"], names)
    return found


def _first_few(texts: list[str], of_domain: pd.Series, names: pd.Index) -> list[str]:
    own = pd.Series(texts, of_domain.index, dtype=object)
    return [", ".join(own[of_domain == name].head(_NAMED)) for name in names]


def _summary(count: int, niches: str | None, is_suggested: bool) -> str:
    if count == 1 and is_suggested:
        return "No spatial structure was found, so the tissue is one domain."
    source = f"the types of {niches} around each cell" if niches else "expression"
    chosen = ", as the data suggest" if is_suggested else ""
    return f"{counted(count, 'domain')} from {source}{chosen}."


def _draw_all(domains: GroupMarkers, _row: pd.Series, _level: float) -> Picture:
    return Picture(domains.map_of_all)
