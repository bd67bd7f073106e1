"""Each gene set's score, how much of a pattern it forms, and the genes behind it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.declaration import RECON_2
from napari_tissuestats.analysis.gene_sets.declaration import GeneSetSettings
from napari_tissuestats.analysis.gene_sets.scores import detected_members, require_room
from napari_tissuestats.analysis.genes.tables import draw_expression, symbol
from napari_tissuestats.analysis.prose.phrases import cite, fdr_sentence
from napari_tissuestats.analysis.results.columns import Labels
from napari_tissuestats.analysis.results.pictures import Bars, Picture, value_map
from napari_tissuestats.analysis.results.tables import (
    Brief,
    Result,
    ResultTable,
    View,
    empty_table,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.databases.database import NoMatchError
from napari_tissuestats.databases.gene_sets.given import GivenSets
from napari_tissuestats.databases.gene_sets.matching import is_recon, matched_sets
from napari_tissuestats.stats.genes.set_scores import SetScorer
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.lattice.global_measures import moran
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

_PER_CELL = "gene_set_scores"
_SETS = ("gene_sets", "Gene sets", "gene_set measured listed statistic z p q note driven_by missing")
_GENES = ("gene_set_genes", "Genes", "gene_set gene share")
_FEWEST_OF_A_PATHWAY = 3
_DRIVERS = 3
_BARS = 8
_MOST_MISSING = 20
_READING = (
    "A score is relative to the sample's average. Expression suggests activity, and does not measure it."
)
_LABELS: Labels = {
    "measured": ("Measured", "The set's genes that are in the data and vary. The score is made of them."),
    "listed": ("Of", "All the genes that the set lists."),
    "statistic": (
        "Moran's I",
        "How alike the scores of neighbours are: 0 for no pattern, and at most about 1.",
    ),
    "z": ("z-score", "Standard deviations above shuffled cells."),
    "driven_by": ("Driven by", "The genes that give most of the score's pattern, with their shares."),
    "missing": ("Not measured", "The listed genes that the data lacks."),
    "share": ("Share", "The gene's part of the score's pattern. A set's shares sum to 1."),
}


@dataclass(frozen=True, eq=False)
class _Scored:
    scores: pd.DataFrame
    sets: pd.DataFrame
    genes: pd.DataFrame


def analyse_gene_sets(study: Study, settings: GeneSetSettings) -> Result:
    if study.saved:
        scored = _Scored(*(study.saved[key] for key in (_PER_CELL, _SETS[0], _GENES[0])))
    else:
        try:
            scored = _score(study, settings)
        except NoMatchError as error:
            if not is_recon(settings.sets):
                raise
            # A panel without metabolic genes must not stop the other analyses of a run.
            notify(reason := f"No pathway can be scored. {error}")
            return Result((empty_table(*_SETS, reason), empty_table(*_GENES, reason)))
    scores = scored.scores
    columns = dict(zip(_feature_names(study, scores.columns), (scores[name] for name in scores), strict=True))
    return Result(_tables(study, scored, settings.fdr), {_PER_CELL: scores}, columns=columns)


def methods(run: Run) -> str:
    settings = cast(GeneSetSettings, run.settings)
    table = run.result[_SETS[0]].frame
    source = sets_in_words(settings.sets)
    fewest = _fewest_genes(settings)
    return (
        f"Of {source}, the {(table['measured'] >= fewest).sum():,} with at least {counted(fewest, 'detected gene')} "
        "were scored in each cell, as the sum of their genes' standardized values divided by the square root of "
        "their number. Each score was tested for spatial autocorrelation by Moran's I, against its exact moments "
        f"under permutation. {fdr_sentence(settings.fdr)}"
    )


def sets_in_words(sets: GivenSets) -> str:
    if is_recon(sets):
        return f"the metabolic pathways of Recon 2 {cite(RECON_2)}"
    if isinstance(sets, str):
        return f"the gene sets of “{Path(sets).name}”"
    return "the given gene sets"


def _fewest_genes(settings: GeneSetSettings) -> int:
    return settings.min_genes or (_FEWEST_OF_A_PATHWAY if is_recon(settings.sets) else 1)


def _score(study: Study, settings: GeneSetSettings) -> _Scored:
    values = study.values
    matched = matched_sets(settings.sets, values.genes)
    detected = detected_members(matched, values)
    fewest = _fewest_genes(settings)
    used = {name: columns for name, columns in detected.items() if len(columns) >= fewest}
    if not used:
        raise NoMatchError(
            f"{matched.coverage}, and no set has {counted(fewest, 'detected gene')}. Use other sets."
        )
    notify(f"{matched.coverage}.")
    require_room(len(used), values.n_cells)
    scorer = SetScorer(values, list(used.values()), study.graph.samples, study.model)
    # In single precision, since 80 sets of a million cells are then 320 MB.
    by_set = scorer.scores(np.float32)
    scores = pd.DataFrame(by_set.T, values.obs.index, list(used), copy=False)
    shares = scorer.shares(by_set, study.graph).tocoo()
    genes = pd.DataFrame(
        {"gene_set": scores.columns[shares.row], "gene": values.genes.names[shares.col], "share": shares.data}
    ).sort_values(["gene_set", "share"], ascending=[True, False], ignore_index=True)
    if values.genes.symbols is not values.genes.names:
        genes.insert(2, "symbol", [symbol(study, gene) for gene in genes["gene"]])
    sets = pd.DataFrame(
        {
            "gene_set": list(detected),
            "measured": list(map(len, detected.values())),
            "listed": [len(one.columns) + len(one.missing) for one in matched.sets.values()],
        }
    ).merge(_patterns(scores, study), how="left", on="gene_set")
    sets["note"] = sets["note"].fillna(
        f"under {fewest} of its genes are detected" if fewest > 1 else "not detected"
    )
    sets["driven_by"] = sets["gene_set"].map(_drivers(genes)).fillna("").where(sets["q"] <= settings.fdr, "")
    sets["missing"] = [listed(one.missing, _MOST_MISSING) for one in matched.sets.values()]
    return _Scored(scores, sets.sort_values("z", ascending=False, kind="stable", ignore_index=True), genes)


def _patterns(scores: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A few sets at a time, which bounds the memory."""
    within = study.within and study.values.obs[study.within].to_numpy()
    graph = study.graph.row_standardized()
    parts = (
        moran(scores.iloc[:, part], graph, test="moments", within=within)
        for part in slices(scores.shape[1], LANES)
    )
    table = pd.concat(parts).reset_index(drop=True)[["statistic", "z", "p", "q", "note"]]
    table["q"] = benjamini_hochberg(table["p"].to_numpy())
    table.insert(0, "gene_set", scores.columns)
    return table


def _drivers(genes: pd.DataFrame) -> dict[str, str]:
    first = genes.dropna(subset="share").groupby("gene_set").head(_DRIVERS)
    words = [f"{name} {share:.0%}" for name, share in zip(_symbols(first), first["share"], strict=True)]
    return dict(pd.Series(words, dtype=object).groupby(first["gene_set"].to_numpy()).agg(", ".join))


def _symbols(genes: pd.DataFrame) -> pd.Series:
    return genes["symbol" if "symbol" in genes else "gene"]


def _feature_names(study: Study, sets: Iterable[str]) -> pd.Index:
    """Such as can be typed into a list of names, and are no gene's."""
    names = [" ".join(name.translate(str.maketrans(",;|", "   ")).split()) for name in sets]
    genes = study.values.genes
    return unique_names((name if genes.position(name) is None else f"{name} score" for name in names), "name")


def _tables(study: Study, scored: _Scored, fdr: float) -> tuple[ResultTable, ResultTable]:
    def bars(name: str) -> Bars | None:
        own = scored.genes[scored.genes["gene_set"] == name].dropna(subset="share")[:_BARS]
        return (
            Bars("Genes' shares of the pattern", own[["share"]].set_axis(_symbols(own))) if len(own) else None
        )

    def draw(smoothed: bool, row: pd.Series, _level: float) -> Picture:
        name = row["gene_set"]
        values = np.full(study.graph.n_cells, np.nan)
        if name in scored.scores:
            values = scored.scores[name].to_numpy(np.float64)
        caption = "score"
        if smoothed:
            weights = study.graph.weights
            values = (values + weights @ values) / (1 + weights.sum(axis=1))
            caption = "score, averaged with the neighbours'"
        return Picture(value_map(name, caption, values, signed=True), bars(name))

    def in_sample(cells: Study) -> pd.DataFrame:
        return _patterns(scored.scores.iloc[study.rows_of(cells)], cells)

    frame = scored.sets
    views = View("Score", partial(draw, False)), View("Smoothed", partial(draw, True))
    first = ResultTable(
        *_SETS[:2],
        frame,
        summarize(frame, "gene set", frame["gene_set"].str.replace(",", ""), fdr, allowance=study.allowance),
        _READING,
        views,
        in_sample=in_sample,
        labels=_LABELS,
        brief=Brief(("measured", "listed", "statistic", "q"), verdict_by_q("forms a pattern", fdr)),
    )
    second = ResultTable(
        *_GENES[:2],
        scored.genes,
        f"{counted(scored.genes['gene'].nunique(), 'gene')} make the scores of "
        f"{counted(scored.scores.shape[1], 'set')}.",
        "Where one gene has most of the share, the score shows that gene, and not a pathway.",
        (View("Expression", partial(draw_expression, study, "gene")), views[0]),
        parent=(first.key, ("gene_set",)),
        labels=_LABELS,
    )
    return first, second
