"""What the analysis of spatial domains did and found, for the report."""

from typing import cast

from napari_tissuestats.analysis.domains.assignment import niche_column
from napari_tissuestats.analysis.domains.declaration import (
    AUTOCORRELATION_FACTORS,
    SCIKIT_LEARN,
    DomainSettings,
)
from napari_tissuestats.analysis.prose.phrases import cite, in_words
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.zones.sentences import activity_sentence
from napari_tissuestats.stats.domains.smoothing import NEAREST
from napari_tissuestats.stats.grouping.components import COMPONENTS

_DOMAINS_NAMED = 4


def methods(run: Run) -> str:
    study = run.study
    settings = cast(DomainSettings, run.settings)
    count = len(run.result["domains"].frame)
    if niches := niche_column(study, settings):
        said = [f"Spatial domains (niches) were found from the cell types in “{niches}”."]
    else:
        said = [
            f"Spatial domains were found from up to {COMPONENTS} principal components of the scaled values."
        ]
        if len(study.graph.samples) > 1 and settings.batches == "remove":
            said.append(
                "Each sample's offset and gain were removed by matching mutual nearest neighbourhoods."
            )
    said += [
        f"The directions most alike among the {NEAREST} nearest cells {cite(AUTOCORRELATION_FACTORS)} were "
        "averaged over neighbourhoods at five scales, the more widely the noisier they were.",
        f"The consensus of Gaussian mixtures {cite(SCIKIT_LEARN)} at these scales (seed {settings.seed}) was cut into "
        f"{count} by average linkage, and its borders were refined with a Potts model.",
    ]
    if settings.n_domains is None:
        said.append("That number was the one at which the most domains recurred between mixtures.")
    if len(run.result["domain_markers"].frame):
        said.append(
            "Markers were ranked, without a test, by the area under the ROC curve against all other cells."
        )
    if len(run.result["domain_metabolites"].frame):
        said.append(activity_sentence(study, settings.database, settings.sd, "domain"))
    return " ".join(said)


def findings(run: Run) -> str:
    table = run.result["domains"]
    frame = table.frame
    if len(frame) == 1:
        return table.summary
    by_types = niche_column(run.study, cast(DomainSettings, run.settings)) is not None
    marks = frame["types" if by_types else "markers"].fillna("")
    largest = [
        f"domain {row.domain} ({'; '.join(filter(None, [f'{row.share:.0%} of cells', mark]))})"
        for row, mark in zip(frame[:_DOMAINS_NAMED].itertuples(), marks, strict=False)
    ]
    link = "; the largest were" if len(frame) > _DOMAINS_NAMED else ":"
    return f"The tissue was divided into {len(frame)} spatial domains{link} {in_words(largest)}."
