"""What the analysis of genes did and found, for the report."""

from typing import cast

from napari_tissuestats.analysis.declaration import HOTSPOT, SPATIAL_TEST
from napari_tissuestats.analysis.genes.declaration import GeneChoice, GeneSettings
from napari_tissuestats.analysis.prose.phrases import (
    as_sentence,
    cite,
    database_name,
    fdr_sentence,
    led_by,
    p_values_from,
)
from napari_tissuestats.analysis.results.pair_answers import goes_by_patches
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.settings import DatabaseSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted


def methods(run: Run) -> str:
    study = run.study
    settings = cast(GeneSettings, run.settings)
    noun = study.account.feature_noun
    tested = counted(int(run.result["genes"].frame["q"].count()), noun)
    chosen = which_genes(study, settings.genes, settings.database)
    text = (
        f"Spatial autocorrelation was tested for {tested}{chosen} with the statistic of Hotspot {cite(HOTSPOT)}; "
        f"one-sided p-values came from {p_values_from(study.testing(settings.testing))}."
    )
    pairs = run.result["gene_pairs"]
    if len(pairs.frame):
        paired = len({*pairs.frame["a"], *pairs.frame["b"]})
        text += (
            f" The {paired:,} most significant {noun}s were tested in pairs for co-localization, against "
            f"{null_of_pairs(study, pairs)}."
        )
    return f"{text} {fdr_sentence(settings.testing.fdr)}"


def findings(run: Run) -> str:
    frame = run.result["genes"].frame
    fdr = cast(GeneSettings, run.settings).testing.fdr
    claim = "showed a spatial pattern" + (f" beyond that of {run.study.within}" if run.study.within else "")
    text = led_by(frame, frame.get("symbol", frame["gene"]), fdr, run.study.account.feature_noun, claim)
    pairs = run.result["gene_pairs"]
    return f"{text} {as_sentence(pairs.summary)}" if len(pairs.frame) else text


def which_genes(study: Study, genes: GeneChoice, database: DatabaseSettings) -> str:
    """Follows "200 genes"."""
    if genes == "all":
        return ""
    if genes == "metabolic":
        return " of the metabolic model of Compass"
    if genes == "transporters":
        return f" listed in {database_of(study, database)}"
    return " chosen by name"


def database_of(study: Study, settings: DatabaseSettings) -> str:
    return database_name(settings.source or study.tissue.default_database, study.species(settings))


def null_of_pairs(study: Study, pairs: ResultTable) -> str:
    if goes_by_patches(study, pairs.frame):
        return f"independent patterns that each keep their own spatial autocorrelation {cite(SPATIAL_TEST)}"
    return "permuted positions, as in the published method"
