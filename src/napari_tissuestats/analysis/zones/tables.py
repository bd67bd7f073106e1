"""Modules of genes that lie together, the zones they make, and the metabolites active in each."""

from dataclasses import replace
from functools import partial

import pandas as pd

from napari_tissuestats.analysis.genes.tables import (
    gene_brief,
    gene_views,
)
from napari_tissuestats.analysis.results.pictures import (
    clustered_heat_map,
)
from napari_tissuestats.analysis.results.tables import (
    Brief,
    Result,
    ResultTable,
    View,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones import correlations, pathways
from napari_tissuestats.analysis.zones.activity import Activity
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.analysis.zones.maps import draw_score, draw_zones
from napari_tissuestats.analysis.zones.modules import Modules, find_modules
from napari_tissuestats.base.errors import counted

_READING = "A cell's zone is the module with its highest score, or none if all are below average."


def analyse_zones(study: Study, settings: ZoneSettings) -> Result:
    settings = replace(settings, testing=study.testing(settings.testing))
    modules = find_modules(study, settings)
    first = _modules_table(modules)
    by_zone = Activity(
        study=study,
        groups=modules.zone,
        noun="zone",
        view=first.views[0],
        source=settings.database,
        testing=settings.testing,
        sd=settings.sd,
    )
    activity, database = by_zone.empty(first.summary), None
    columns = {}
    if len(first.frame):
        activity, database = by_zone.table()
        columns["zone"] = modules.zone.cat.rename_categories(str)
    tables: tuple[ResultTable, ...]
    tables = (first, _genes_table(modules, first), replace(modules.pairs, plot=first.plot), activity)
    # An earlier release's saved analysis has neither table.
    if not study.saved or correlations.KEY in study.saved:
        tables += (correlations.correlations_table(modules, activity, database, first.views[1]),)
        if pathways.chosen_sets(study, settings) != "none":
            enriched = pathways.pathways_table(modules, first.views[::-1])
            tables = (_with_names(first, enriched, settings.testing.fdr), *tables[1:4], enriched, *tables[4:])
    per_cell = {"module_scores": modules.scores, "zones": pd.DataFrame({"zone": modules.zone.cat.codes + 1})}
    return Result(tables, per_cell, database=database, columns=columns)


def _modules_table(modules: Modules) -> ResultTable:
    study = modules.study
    frame = study.recall("modules", partial(modules.describe, study))
    views = (
        View("Zones", partial(draw_zones, study, modules.zone)),
        View("Score", partial(draw_score, study, modules.scores, modules.zone)),
    )
    title = f"{len(modules.genes)} genes: pair z-scores"
    return ResultTable(
        "modules",
        "Modules",
        frame,
        _summary(modules, len(frame)),
        f"{_READING} Double-click for a module's genes.",
        views,
        clustered_heat_map(title, modules.pairs.frame, modules.pairs.key, modules.of_gene),
        in_sample=modules.describe,
    )


def _with_names(modules: ResultTable, enriched: ResultTable, fdr: float) -> ResultTable:
    names = modules.frame["module"].map(pathways.module_names(enriched.frame, fdr))
    frame = modules.frame.assign(name=names.astype(object).where(names.notna(), ""))
    brief = Brief(("name", "size", "cells", "members"), None, complete=_without_blank_names)
    if enriched.frame.empty:
        brief = Brief(("size", "mean_z", "cells", "members"), None)
    return replace(modules, frame=frame, brief=brief)


def _without_blank_names(modules: pd.DataFrame) -> pd.DataFrame:
    if "name" not in modules:  # a table by sample
        return modules
    return modules.assign(name=modules["name"].replace("", "no pathway"))


def _genes_table(modules: Modules, parent: ResultTable) -> ResultTable:
    study = modules.study
    return ResultTable(
        "module_genes",
        "Genes",
        study.recall("module_genes", partial(modules.describe_genes, study)),
        parent.summary,
        _READING,
        gene_views(study),
        parent.plot,
        in_sample=modules.describe_genes,
        parent=(parent.key, ("module",)),
        brief=gene_brief(modules.settings.testing.fdr),
    )


def _summary(modules: Modules, count: int) -> str:
    patterned = f"{len(modules.genes):,} patterned"
    if not count:
        return (
            f"No module of {modules.smallest} genes among the {patterned} ones. Try a smaller module size, "
            "all genes, or more neighbours."
        )
    grouped = f"{modules.of_gene.notna().sum():,} of the {patterned} genes"
    return f"{counted(count, 'module')} of {modules.smallest} or more genes, with {grouped}."
