"""The report's sentences on clusters."""

from typing import cast

from napari_tissuestats.analysis.clusters.declaration import LEIDEN, ClusterSettings
from napari_tissuestats.analysis.clusters.matching import (
    BY_MARKERS,
    BY_PROFILE,
    GIVEN,
    LEAST_AUC,
    LEAST_SHARE,
)
from napari_tissuestats.analysis.clusters.parts import PARTS
from napari_tissuestats.analysis.prose.phrases import cite, in_words
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.stats.grouping.clusters import CLUSTER_COMPONENTS
from napari_tissuestats.stats.grouping.components import VARIABLE_GENES, transform_of
from napari_tissuestats.stats.grouping.similar_cells import SKETCH, similar_count

_LARGEST = 3
_NAMINGS = {
    GIVEN: "Clusters were named after inspection of their markers.",
    BY_PROFILE: "Names were transferred from previously named clusters where these made up at least "
    f"{LEAST_SHARE:.0%} of a non-negative least-squares fit to a cluster's mean expression.",
    BY_MARKERS: f"A cluster was given a name if all of that name's markers had an AUC of at least {LEAST_AUC:g}.",
}


def methods(run: Run) -> str:
    settings = cast(ClusterSettings, run.settings)
    values = run.study.values
    parts = run.result.exports[PARTS]
    n_cells = int(parts["cells"].sum())
    n_features = len(values.genes.find(settings.features))
    features = "all features"
    if settings.features is not None:
        features = in_words(settings.features)
    if n_features > VARIABLE_GENES:
        features = f"the {VARIABLE_GENES:,} most variable genes"
    steps = in_words(filter(None, [transform_of(values, settings.features), "scaled to unit variance"]))
    centred = ", centred within each sample" * settings.even_out
    sentences = [
        f"For clustering, the values of {features} were {steps}, and reduced to at most {CLUSTER_COMPONENTS} "
        f"principal components{centred}.",
        "If five or more exceeded the variance of noise, each was divided by the root of its standard deviation.",
        f"Each cell was joined to its {similar_count(n_cells)} nearest cells with Jaccard weights, and the graph "
        f"was partitioned by the Leiden method {cite(LEIDEN)} at resolution {settings.resolution:g} "
        f"(seed {settings.seed}).",
    ]
    if n_cells > SKETCH:
        sentences.append(
            f"The graph held a random {SKETCH:,} of the cells, and each other cell took the commonest cluster of "
            "its nearest cells among them."
        )
    if not parts["part"].str.isdigit().all():
        sentences.append("Some clusters were split by clustering their cells again.")
    sentences.append("Markers were ranked by the area under the ROC curve (AUC) against all other cells.")
    sentences += [sentence for way, sentence in _NAMINGS.items() if way in set(parts["named_by"])]
    if not parts["cluster"].is_unique:
        sentences.append("Clusters with the same name were merged.")
    return " ".join(sentences)


def findings(run: Run) -> str:
    table = run.result["clusters"]
    largest = table.frame.nlargest(_LARGEST, "cells")
    described = [
        f"{row.cluster} ({row.share:.0%}; {row.markers or 'no clear marker'})" for row in largest.itertuples()
    ]
    return f"{table.summary} By size, they are led by {in_words(described)}."
