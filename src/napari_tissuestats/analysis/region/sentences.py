"""How a region was described and what stood out, for the report."""

from typing import cast

from napari_tissuestats.analysis.genes.sentences import database_of
from napari_tissuestats.analysis.prose.phrases import as_sentence
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.runs import Run


def methods(run: Run) -> str:
    study = run.study
    settings = cast(RegionSettings, run.settings)
    assert run.region is not None
    values = "log-normalized expression" if study.values.are_counts else "value"
    said = [
        f"The region “{run.region.name}”, of {run.region.describe(study.tissue.unit_name)}, was described by each "
        f"{study.account.feature_noun}'s difference in mean {values} from the cells that it was "
        f"compared with, in standard deviations over all cells."
    ]
    if len(run.result["region_metabolites"].frame):
        said.append(f"The scores of {database_of(study, settings.database)} were compared likewise.")
    said.append(
        "No p-values were computed for it, since it was chosen from the same data and neighbouring "
        "cells are not independent."
    )
    return " ".join(said)


def findings(run: Run) -> str:
    assert run.region is not None
    summary = run.result["region_genes"].summary.replace(f"{run.region.name} against", "Compared with", 1)
    return f"{as_sentence(summary)} These differences were not tested."
