"""What the analysis of metabolites did and found, for the report."""

from typing import cast

from napari_tissuestats.analysis.declaration import HARREMAN
from napari_tissuestats.analysis.genes.sentences import database_of, null_of_pairs
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.metabolites.tables import wording
from napari_tissuestats.analysis.prose.phrases import as_sentence, cite, fdr_sentence, led_by, p_values_from
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.errors import counted


def methods(run: Run) -> str:
    study = run.study
    settings = cast(MetaboliteSettings, run.settings)
    source = database_of(study, settings.database)
    if (database := run.result.database) is None:
        return f"No metabolite of {source} could be tested with the measured genes."
    noun = wording(database)[0]
    genes = "ligands and receptors" if database.signalling else "transporters"
    table = run.result["metabolites"]
    tested = counted(int(table.frame["p"].count()), noun)
    said = [
        f"{genes.capitalize()} were taken from {source}.",
        f"For each of {tested}, the co-expression of its {genes} in neighbouring cells was tested "
        f"with the statistic of Harreman {cite(HARREMAN)}; one-sided p-values came from "
        f"{p_values_from(study.testing(settings.testing))}.",
    ]
    if not study.settings.published and table.sets is not None:
        drugs = ", and drugs were set aside" if table.sets.stands_aside(table.frame).any() else ""
        distinct = table.sets.distinct(table.frame)["q"].count()
        said.append(
            f"{noun.capitalize()}s with the same measured {genes} counted as one test{drugs}, which left "
            f"{distinct:,}."
        )
    values = "log-normalized expression" if study.values.are_counts else "the values"
    said.append(
        f"A cell was called active where its score, from "
        f"{'standardized values' if settings.standardized else values}, was more than {settings.sd:g} SD above "
        "the mean."
    )
    if len(run.result["metabolite_pairs"].frame):
        said += _pairs(run, settings, noun)
    if settings.per_cell_p:
        said.append(f"Each score got a p-value from {settings.testing.plain_shuffles:,} permutations.")
    return " ".join([*said, fdr_sentence(settings.testing.fdr)])


def findings(run: Run) -> str:
    table = run.result["metabolites"]
    if run.result.database is None or table.sets is None:
        return as_sentence(table.summary)
    noun, caveat = wording(run.result.database)
    genes = "ligands and receptors" if run.result.database.signalling else "transporters"
    distinct = table.sets.distinct(table.frame)
    fdr = cast(MetaboliteSettings, run.settings).testing.fdr
    claim = f"had {genes} that form a spatial pattern"
    if run.study.within:
        claim += f" beyond that of {run.study.within}"
    said = [led_by(distinct, distinct["metabolite"], fdr, f"distinct {noun}", claim)]
    if len((pairs := run.result["metabolite_pairs"]).frame):
        said.append(as_sentence(pairs.summary.partition(". Listed last")[0]))
    return " ".join([*said, caveat])


def _pairs(run: Run, settings: MetaboliteSettings, noun: str) -> list[str]:
    study = run.study
    pairs = run.result["metabolite_pairs"]
    paired = len({*pairs.frame["a"], *pairs.frame["b"]})
    which = "significant" if settings.top is None else "highest-ranking"
    allowance = ""
    if study.values.are_counts and settings.depth_model == "bernoulli":
        allowance = ", allowing for library size by a Bernoulli model"
    elif study.values.are_counts and (settings.depth_model or not study.settings.published):
        allowance = ", within classes of similar library size"
    said = [
        f"The active cells of {paired:,} {which} {noun}s were tested in pairs for co-localization"
        f"{allowance}, against {null_of_pairs(study, pairs)}."
    ]
    if study.settings.published:
        return [
            *said,
            f"Groups of {settings.min_group} or more were formed by average linkage on the z-scores.",
        ]
    return [
        *said,
        f"Pairs with a gene in common were not tested, and groups of {settings.min_group} or more {noun}s were "
        "joined where at least half of the pairs between them were significant.",
    ]
