"""What the analysis of gene modules did and found, for the report."""

from typing import cast

from napari_tissuestats.analysis.declaration import HOTSPOT
from napari_tissuestats.analysis.gene_sets.tables import sets_in_words
from napari_tissuestats.analysis.genes.sentences import database_of, which_genes
from napari_tissuestats.analysis.prose.phrases import as_sentence, cite, fdr_sentence, in_words, p_values_from
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.settings import DatabaseSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.analysis.zones.modules import gene_choice, smallest_module
from napari_tissuestats.analysis.zones.pathways import chosen_sets
from napari_tissuestats.base.errors import counted
from napari_tissuestats.databases.gene_sets.given import parse_sets

_MODULES_NAMED = 4
_GENES_NAMED = 3


def methods(run: Run) -> str:
    study = run.study
    settings = cast(ZoneSettings, run.settings)
    pairs = run.result["module_pairs"].frame
    grouped = len({*pairs["a"], *pairs["b"]})
    chosen = which_genes(study, gene_choice(study, settings), settings.database)
    noun = study.account.feature_noun
    said = [
        f"For modules, the {noun}s{chosen} were tested for spatial autocorrelation, with p-values from "
        f"{p_values_from(study.testing(settings.testing))}.",
        f"The {grouped:,} most significant were clustered by average linkage on their pairwise z-scores into "
        f"modules of at least {smallest_module(settings, grouped)} {noun}s {cite(HOTSPOT)}.",
        f"A module's score was the first principal component of its {noun}s' smoothed values, and each "
        f"cell was assigned to the zone of its highest standardized score, or to none if all were "
        "negative.",
    ]
    if len(run.result["zone_metabolites"].frame):
        said.append(activity_sentence(study, settings.database, settings.sd, "zone"))
    if len(run.frames.get("module_metabolites", ())):
        said.append(
            "Their scores were related to the modules' scores by Pearson's correlation within samples."
        )
    if len(run.frames.get("module_pathways", ())):
        said.append(
            f"Modules were tested for enrichment in {sets_in_words(parse_sets(chosen_sets(study, settings)))} by a "
            f"one-sided hypergeometric test, with the {noun}s that were tested for autocorrelation as background."
        )
    return " ".join([*said, fdr_sentence(settings.testing.fdr)])


def activity_sentence(study: Study, database: DatabaseSettings, sd: float, group: str) -> str:
    return (
        f"The significant entries of {database_of(study, database)} were described, without a test, by their "
        f"share of active cells (score more than {sd:g} SD above the mean) in each {group}."
    )


def _enriched_for(name: object) -> str:
    return f"; enriched for {name}" if name else ""


def findings(run: Run) -> str:
    table = run.result["modules"]
    if table.frame.empty:
        return as_sentence(table.summary)
    noun = run.study.account.feature_noun
    largest = [
        f"module {row.module} ({counted(row.size, noun)}, such as "
        f"{in_words(row.members.split(', ')[:_GENES_NAMED])}{_enriched_for(getattr(row, 'name', ''))})"
        for row in table.frame[:_MODULES_NAMED].itertuples()
    ]
    link = "; the largest were" if len(table.frame) > _MODULES_NAMED else ":"
    return f"The patterned {noun}s formed {counted(len(table.frame), 'module')}{link} {in_words(largest)}."
