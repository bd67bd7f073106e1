"""Patterned genes, and which of the best lie together."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.genes.declaration import GeneSettings
from napari_tissuestats.analysis.genes.distributed_blocks import joined
from napari_tissuestats.analysis.results.cautions import under_model
from napari_tissuestats.analysis.results.maps import BOTH_ENDS
from napari_tissuestats.analysis.results.pair_answers import LABELS, both_answers, pair_brief, summarize_pairs
from napari_tissuestats.analysis.results.pictures import Picture, clustered_heat_map, value_map
from napari_tissuestats.analysis.results.tables import (
    Brief,
    Result,
    ResultTable,
    View,
    passing,
    ranked,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.settings import DatabaseSettings, Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.load import metabolic_genes
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation, autocorrelation_scores
from napari_tissuestats.stats.genes.colocalization import colocalization
from napari_tissuestats.stats.metabolites.scores import pair_scores


def analyse_genes(study: Study, settings: GeneSettings) -> Result:
    testing = study.testing(settings.testing)
    chosen = (
        study.saved["genes"]["gene"]
        if study.saved
        else choose_genes(study, settings.genes, settings.database)
    )

    def test_genes(cells: Study, **keywords: Any) -> pd.DataFrame:
        if (
            any(map(len, study.gene_blocks))
            and cells is study
            and keywords == {"model": study.model, "within": study.within, **testing.keywords}
        ):
            return joined(study, study.gene_blocks, testing)
        return autocorrelation(cells.values, cells.graph, chosen, **keywords)

    def compute(cells: Study) -> pd.DataFrame:
        test = under_model(cells, testing.fdr, partial(test_genes, cells))
        return with_details(cells, ranked(test(**testing.keywords)))

    genes = study.recall("genes", partial(compute, study))
    top = passing(genes, testing.fdr)["gene"][: settings.top]
    pairs = gene_pairs_table(study, top, testing, "gene_pairs")
    heat_map = clustered_heat_map(f"Top {len(top)} genes: pair z-scores", pairs.frame, pairs.key)
    noun = "marker" if study.account.feature_noun == "marker" else "gene"
    advice = "More neighbours find broader patterns, and a shorter list of genes has more power."
    summary = summarize(genes, noun, genes.get("symbol", genes["gene"]), testing.fdr, advice, study.allowance)
    reading = "The score is positive (warm) in patches with more than expected, and negative (blue) in those with less."
    first = ResultTable(
        "genes",
        "Genes",
        genes,
        summary,
        reading,
        gene_views(study),
        heat_map,
        in_sample=compute,
        brief=gene_brief(testing.fdr),
    )
    return Result((first, replace(pairs, plot=heat_map)))


def gene_pairs_table(study: Study, genes: pd.Series, testing: Testing, key: str) -> ResultTable:
    def compute(cells: Study) -> pd.DataFrame:
        test = under_model(cells, testing.fdr, partial(colocalization, cells.values, cells.graph, genes))
        return ranked(both_answers(test, testing, cells))

    pairs = study.recall(key, partial(compute, study))
    summary = summarize_pairs(study, pairs, "gene pair", testing.fdr)
    if pairs.empty:
        summary = f"No gene pairs: they need two significant genes, and {len(genes)} could be used."
    views = (
        View("Pair score", partial(_draw_pair, study)),
        View("First gene", partial(draw_expression, study, "a")),
        View("Second gene", partial(draw_expression, study, "b")),
    )
    reading = "Two genes that each form patches often overlap by chance, even where they beat shuffled cells."
    return ResultTable(
        key,
        "Gene pairs",
        pairs,
        summary,
        reading,
        views,
        in_sample=compute,
        labels=LABELS,
        brief=pair_brief(study, pairs, testing.fdr),
    )


def gene_brief(fdr: float) -> Brief:
    return Brief(("c", "q"), verdict_by_q("spatially variable", fdr))


def gene_views(study: Study) -> tuple[View, ...]:
    return View("Score", partial(_draw_score, study)), View(
        "Expression", partial(draw_expression, study, "gene")
    )


def choose_genes(study: Study, genes: str | tuple[str, ...], database: DatabaseSettings) -> list[str] | None:
    if genes == "all":
        return None
    if isinstance(genes, str):
        wanted = (
            study.database(database).measured_genes(study.values.genes)
            if genes == "transporters"
            else metabolic_genes(study.species(database))
        )
        if not (found := _present(study, wanted)):
            raise InputError(f"None of the {genes} genes is in the data. Test all genes.")
        return found
    return present_names(study, genes)


def present_names(study: Study, names: tuple[str, ...], columns: bool = False) -> list[str]:
    """The listed genes (and `columns` of the table) that the data has. A name may have spaces in it."""
    if not names:
        raise InputError("The list is empty. Give some names.")

    def is_known(name: str) -> bool:
        return study.values.genes.position(name) is not None or (columns and name in study.values.obs)

    words = [word for name in names for word in ([name] if is_known(name) else name.split())]
    if not (found := list(filter(is_known, words))):
        study.values.genes.find(names)  # raises, with a hint at what was meant
    if missing := [word for word in words if not is_known(word)]:
        notify(f"Left out {counted(len(missing), 'name')} not in the data: {listed(missing, 10)}.")
    return found


def _present(study: Study, genes: Iterable[str]) -> list[str]:
    return [gene for gene in genes if study.values.genes.position(gene) is not None]


def with_details(study: Study, frame: pd.DataFrame) -> pd.DataFrame:
    """With each gene's symbol, where it has another name, and the number of cells in which it is seen."""
    genes = study.values.genes
    columns = genes.find(frame["gene"])
    if genes.symbols is not genes.names:
        frame.insert(1, "symbol", genes.symbols[columns])
    return frame.assign(detected=study.values.detected[columns])


def symbol(study: Study, gene: str) -> str:
    return str(study.values.genes.symbols[study.values.genes.position(gene)])


def _draw_score(study: Study, row: pd.Series, _level: float) -> Picture:
    scores = autocorrelation_scores(
        study.values, study.graph, [row["gene"]], model=study.model, within=study.within, signed=True
    ).to_numpy()[:, 0]
    title = symbol(study, row["gene"])
    return Picture(
        value_map(
            title, "score", scores, signed=True, alone=study.graph.isolated, ends=("low patch", "high patch")
        )
    )


def draw_expression(study: Study, column: str, row: pd.Series, _level: float) -> Picture:
    values = study.expression.column(study.values.genes.find(row[column])[0])
    caption = "log-normalized expression" if study.values.are_counts else "value"
    return Picture(value_map(symbol(study, row[column]), caption, values, signed=bool(np.any(values < 0))))


def _draw_pair(study: Study, row: pd.Series, _level: float) -> Picture:
    scores = pair_scores(
        study.values, study.graph, row["a"], row["b"], model=study.model, within=study.within, signed=True
    ).to_numpy()
    title = f"{symbol(study, row['a'])} with {symbol(study, row['b'])}"
    return Picture(
        value_map(title, "pair score", scores, signed=True, alone=study.graph.isolated, ends=BOTH_ENDS)
    )
