"""Modules of genes that lie together, the zones they make, and the metabolites active in each."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.genes.tables import (
    choose_genes,
    gene_brief,
    gene_pairs_table,
    gene_views,
    symbol,
    with_details,
)
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.tables import rank_metabolites, wording
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import (
    HeatMap,
    Picture,
    class_map,
    clustered_heat_map,
    value_map,
)
from napari_tissuestats.analysis.results.tables import (
    Result,
    ResultTable,
    View,
    describe_groups,
    empty_table,
    passing,
    ranked,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation
from napari_tissuestats.stats.genes.modules import gene_modules, module_scores, zone_activity, zones
from napari_tissuestats.stats.metabolites.indicators import binarize

# A targeted panel has too few metabolic genes to make modules of.
_SMALLEST_WHOLE_TRANSCRIPTOME = 2000
_ACTIVITY = "zone_metabolites", "Metabolites by zone", "metabolite zone active_inside active_outside effect"


def analyse_zones(study: Study, settings: ZoneSettings) -> Result:
    settings = replace(settings, testing=study.testing(settings.testing))
    inputs = settings.genes, settings.top, settings.database, settings.database.modified, settings.testing
    genes, pairs = study.step("zone pairs", inputs, partial(_pair_genes, study, settings))
    smallest = settings.min_genes or int(np.clip(len(genes) // 10, 3, 20))
    if study.saved:
        modules = (
            study.saved["module_genes"].set_index("gene")["module"].astype("Int64").reindex(genes["gene"])
        )
        scores = study.saved["module_scores"].rename(columns=int)
    else:
        modules = gene_modules(pairs.frame, smallest, settings.testing.fdr).reindex(genes["gene"])
        scores = module_scores(study.values, study.graph, modules, model=study.model, within=study.within)
    zone = zones(scores)
    heat_map = clustered_heat_map(f"{len(genes)} genes: pair z-scores", pairs.frame, pairs.key, modules)

    def describe(cells: Study) -> pd.DataFrame:
        own = zone if cells is study else zone.iloc[study.rows_of(cells)]
        table = describe_groups(
            modules.dropna(),
            pairs.frame if cells is study or not pairs.in_sample else pairs.in_sample(cells),
            "module",
        )
        members = [
            ", ".join(symbol(study, gene) for gene in modules.index[modules.isin([number])])
            for number in table["module"]
        ]
        return table.assign(cells=own.value_counts().reindex(table["module"]).to_numpy(), members=members)

    def describe_genes(cells: Study) -> pd.DataFrame:
        found = (
            genes
            if cells is study
            else ranked(
                autocorrelation(
                    cells.values,
                    cells.graph,
                    genes["gene"],
                    model=cells.model,
                    within=cells.within,
                    **settings.testing.keywords,
                )
            )
        )
        table = found.assign(module=modules[found["gene"]].array).dropna(subset="module")
        return table[["module", *found.columns]].sort_values("module", kind="stable", ignore_index=True)

    frame = study.recall("modules", partial(describe, study))
    activity, database = _activity_table(study, zone, settings) if len(frame) else (None, None)
    summary = f"{counted(len(frame), 'module')} of {smallest} or more genes, "
    summary += f"with {modules.notna().sum():,} of the {len(genes):,} patterned genes."
    if frame.empty:
        summary = (
            f"No module of {smallest} genes among the {len(genes):,} patterned ones. Try a smaller module size, "
            "all genes, or more neighbours."
        )
    reading = "A cell's zone is the module with its highest score, or none if all are below average."
    views = (
        View("Zones", partial(_draw_zones, study, zone)),
        View("Score", partial(_draw_score, study, scores, zone)),
    )
    tables = (
        ResultTable(
            "modules",
            "Modules",
            frame,
            summary,
            f"{reading} Double-click for a module's genes.",
            views,
            heat_map,
            in_sample=describe,
        ),
        ResultTable(
            "module_genes",
            "Genes",
            study.recall("module_genes", partial(describe_genes, study)),
            summary,
            reading,
            gene_views(study),
            heat_map,
            in_sample=describe_genes,
            parent=("modules", ("module",)),
            brief=gene_brief(settings.testing.fdr),
        ),
        replace(pairs, plot=heat_map),
        activity or empty_table(*_ACTIVITY, summary),
    )
    return Result(
        tables,
        {"module_scores": scores, "zones": pd.DataFrame({"zone": zone.cat.codes + 1})},
        database=database,
    )


def _pair_genes(study: Study, settings: ZoneSettings) -> tuple[pd.DataFrame, ResultTable]:
    choice, testing = settings.genes, settings.testing
    if study.saved:
        paired = pd.unique(study.saved["module_pairs"][["a", "b"]].to_numpy().ravel())
        return pd.DataFrame({"gene": paired}), gene_pairs_table(
            study, pd.Series(paired), testing, "module_pairs"
        )
    if choice is None:
        choice = "metabolic" if study.values.n_genes >= _SMALLEST_WHOLE_TRANSCRIPTOME else "all"
        notify(f"Zones come from {'the metabolic' if choice == 'metabolic' else 'all'} genes.")
    found = autocorrelation(
        study.values,
        study.graph,
        choose_genes(study, choice, settings.database),
        model=study.model,
        within=study.within,
        **testing.keywords,
    )
    genes = with_details(study, passing(ranked(found), testing.fdr)[: settings.top].copy())
    return genes, gene_pairs_table(study, genes["gene"], testing, "module_pairs")


def _draw_zones(study: Study, zone: pd.Series, _row: pd.Series, _level: float) -> Picture:
    classes = tuple(
        (f"zone {name}", pictures.category_colour(place)) for place, name in enumerate(zone.cat.categories)
    )
    codes = zone.cat.codes.to_numpy(np.int64)
    codes = np.where(codes < 0, len(classes), codes)
    return Picture(
        class_map(
            "Zones",
            "by the highest module score",
            codes,
            (*classes, ("no zone", pictures.QUIET)),
            study.graph.isolated,
        )
    )


def _draw_score(study: Study, scores: pd.DataFrame, zone: pd.Series, row: pd.Series, level: float) -> Picture:
    values = scores[row["module"]].to_numpy()
    shown = value_map(f"Module {row['module']}", "score", values, signed=True, alone=study.graph.isolated)
    return Picture(replace(shown, twin=_draw_zones(study, zone, row, level).map))


def _activity_table(
    study: Study, zone: pd.Series, settings: ZoneSettings
) -> tuple[ResultTable, Database | None]:
    saved = study.saved.get(_ACTIVITY[0])
    if saved is not None and saved.empty:
        return empty_table(*_ACTIVITY, "No metabolites by zone."), None
    try:
        if saved is None:
            ranking = rank_metabolites(study, settings.database, settings.testing)
            database = ranking.database
            distinct = ranking.sets(study).distinct(ranking.table)
            names = passing(distinct, settings.testing.fdr)["metabolite"].tolist()
        else:
            database, names = study.database(settings.database), saved["metabolite"].unique().tolist()
    except InputError as error:  # the zones stand without a database
        table = empty_table(*_ACTIVITY, f"No metabolites by zone. {error}")
        return table if saved is None else replace(table, frame=saved, summary=f"No maps. {error}"), None
    noun = wording(database)[0]
    if not names:
        return empty_table(*_ACTIVITY, f"No {noun} is significant, so none is placed in a zone."), None
    maps = MetaboliteMaps(study, database)
    indicators = cache(lambda: binarize(maps.scores(names), settings.sd, study.graph.samples))

    def compute(cells: Study) -> pd.DataFrame:
        rows = slice(None) if cells is study else study.rows_of(cells)
        return zone_activity(indicators().iloc[rows], zone.iloc[rows]).sort_values(
            "effect", ascending=False, ignore_index=True
        )

    frame = study.recall(_ACTIVITY[0], partial(compute, study))
    matrix = frame.pivot(index="metabolite", columns="zone", values="effect")
    matrix = matrix.iloc[np.lexsort((-matrix.max(axis=1), matrix.fillna(-np.inf).to_numpy().argmax(axis=1)))]
    best = frame.dropna().drop_duplicates("zone").sort_values("zone")
    return ResultTable(
        _ACTIVITY[0],
        f"{noun.capitalize()}s by zone",
        frame,
        "Most specific to each zone: "
        + ", ".join(f"{name} ({number})" for name, number in best[["metabolite", "zone"]].to_numpy()[:6]),
        "Zones and indicators come from the same counts, so this describes them and has no p-value.",
        (
            View("Active cells", lambda row, _: replace(maps.draw_indicator(row, settings.sd), plot=None)),
            View("Zones", partial(_draw_zones, study, zone)),
        ),
        HeatMap("Effect in each zone", matrix, _ACTIVITY[0], ("metabolite", "zone")),
        in_sample=compute,
        labels={"metabolite": noun.capitalize()},
    ), database
