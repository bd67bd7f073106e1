"""What the analysis of crosstalk between cell types did, for the report."""

from typing import cast

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.declaration import HARREMAN
from napari_tissuestats.analysis.genes.sentences import database_of
from napari_tissuestats.analysis.metabolites.tables import wording
from napari_tissuestats.analysis.prose.phrases import cite, fdr_sentence, in_words
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.errors import counted

_PERMUTED = {
    "expression": "expression within each type",
    "labels": "the types' labels",
    "receiver": "the receivers' expression within each type",
}


def methods(run: Run) -> str:
    study = run.study
    settings = cast(CellTypeSettings, run.settings)
    source = database_of(study, settings.database)
    if (database := run.result.database) is None:
        return f"No link between cell types could be tested with {source} and the measured genes."
    frame = run.result["cell_types"].frame
    types = f"“{settings.column or study.tissue.likely_type_column()}”"
    if settings.layers:
        types = f"deconvolved as {in_words(settings.layers)}"
    names = counted(frame["metabolite"].nunique(), wording(database)[0])
    if settings.top is not None:
        names = f"the {names} of highest spatial autocorrelation"
    testing = settings.testing
    return (
        f"Communication between neighbouring cells of each ordered pair of {frame['sender'].nunique():,} cell types "
        f"({types}) was tested for {names} of {source} with the statistic of Harreman {cite(HARREMAN)}; "
        f"one-sided p-values came from {testing.plain_shuffles:,} permutations of {_PERMUTED[settings.null]} "
        f"(seed {testing.seed}). {fdr_sentence(testing.fdr)}"
    )
