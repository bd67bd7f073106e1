"""What the analysis of hot spots did and found, for the report."""

from typing import cast

from napari_tissuestats.analysis.genes.sentences import database_of
from napari_tissuestats.analysis.hot_spots.declaration import CLIFF_AND_ORD, GETIS_AND_ORD, HotSpotSettings
from napari_tissuestats.analysis.prose.phrases import as_sentence, cite, fdr_sentence, led_by, p_values_from
from napari_tissuestats.analysis.prose.study_sentences import left_out
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.errors import counted

_WEIGHTS = {
    None: "row-standardized weights (binary ones for G)",
    "binary": "binary weights",
    "row": "row-standardized weights",
    "as-built": "the graph's own weights",
}


def methods(run: Run) -> str:
    study = run.study
    settings = cast(HotSpotSettings, run.settings)
    of_counts = study.values.are_counts and settings.features not in ("columns", "metabolites")
    features = counted(len(run.result["moran"].frame), _noun(run))
    if settings.features == "metabolites":
        features += f" from {database_of(study, settings.database)}"
    elif of_counts:
        features += " (log-normalized counts)" if settings.lognormalize else " (raw counts)"
    step = "step in the graph"
    if settings.band:
        step = f"band of {settings.band:g} {study.tissue.unit_name}"
    said = [
        f"Moran's I, Geary's C {cite(CLIFF_AND_ORD)} and Getis-Ord G {cite(GETIS_AND_ORD)} were computed for "
        f"{features}, with {_WEIGHTS[settings.style]}.",
        *(f"For these measures, w{sentence[1:]}" for sentence in left_out(run.notices)),
        f"They were mapped by their local forms, and a correlogram gave Moran's I for each {step}.",
    ]
    if settings.features == "metabolites" and not study.settings.published:
        return " ".join([*said, "They were not tested, since a score holds its neighbours' values."])
    said.append(f"Their global p-values were one-sided, and came from {p_values_from(settings.testing)}.")
    if of_counts and not study.settings.published:
        said.append(
            "To allow for library size, each gene was also tested on the residuals of a negative binomial model, "
            "and the larger p-value was kept, for the whole tissue and for each cell."
        )
    return " ".join([*said, fdr_sentence(settings.testing.fdr)])


def findings(run: Run) -> str:
    table = run.result["moran"]
    if not table.frame["q"].count():
        return as_sentence(table.summary)
    fdr = cast(HotSpotSettings, run.settings).testing.fdr
    measured = zip(table.frame["feature"], table.frame["statistic"], strict=True)
    names = table.frame.assign(name=[f"{name} (I = {value:.2f})" for name, value in measured])["name"]
    return led_by(table.frame, names, fdr, _noun(run), "had a significant Moran's I")


def _noun(run: Run) -> str:
    features = cast(HotSpotSettings, run.settings).features
    nouns = {"all": run.study.account.feature_noun, "columns": "numeric column", "metabolites": "score"}
    return nouns[features] if isinstance(features, str) else "chosen feature"
