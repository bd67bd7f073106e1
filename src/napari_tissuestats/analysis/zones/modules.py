"""The patterned genes, the modules that they form, and each cell's zone."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.genes.declaration import GeneChoice
from napari_tissuestats.analysis.genes.tables import (
    choose_genes,
    gene_pairs_table,
    symbol,
    with_details,
)
from napari_tissuestats.analysis.results.cautions import under_model
from napari_tissuestats.analysis.results.tables import (
    ResultTable,
    describe_groups,
    passing,
    ranked,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation
from napari_tissuestats.stats.genes.modules import gene_modules, module_scores, zones

# A targeted panel has too few metabolic genes to make modules of.
_SMALLEST_WHOLE_TRANSCRIPTOME = 2000


@dataclass(frozen=True, eq=False)
class Modules:
    study: Study
    settings: ZoneSettings
    genes: pd.DataFrame
    pairs: ResultTable
    smallest: int
    of_gene: pd.Series
    scores: pd.DataFrame
    zone: pd.Series
    tested: pd.Index
    """The genes that were tested for a pattern. A reopened analysis does not know them."""

    def describe(self, cells: Study) -> pd.DataFrame:
        """A row per module, for the whole study or for one of its samples."""
        zone = self.zone
        pairs = self.pairs.frame
        if cells is not self.study and self.pairs.in_sample is not None:
            zone = zone.iloc[self.study.rows_of(cells)]
            pairs = self.pairs.in_sample(cells)
        table = describe_groups(self.of_gene.dropna(), pairs, "module")
        sizes = zone.value_counts().reindex(table["module"]).to_numpy()
        return table.assign(cells=sizes, members=[self._members(number) for number in table["module"]])

    def describe_genes(self, cells: Study) -> pd.DataFrame:
        found = self.genes
        if cells is not self.study:
            found = _ranked_genes(cells, self.genes["gene"], self.settings)
        table = found.assign(module=self.of_gene[found["gene"]].array).dropna(subset="module")
        return table[["module", *found.columns]].sort_values("module", kind="stable", ignore_index=True)

    def _members(self, module: int) -> str:
        genes = self.of_gene.index[self.of_gene.isin([module])]
        return ", ".join(symbol(self.study, gene) for gene in genes)


def find_modules(study: Study, settings: ZoneSettings) -> Modules:
    inputs = settings.genes, settings.top, settings.database, settings.database.modified, settings.testing
    genes, pairs, tested = study.step("zone pairs", inputs, partial(_pair_genes, study, settings))
    smallest = smallest_module(settings, len(genes))
    if study.saved:
        of_gene = (
            study.saved["module_genes"].set_index("gene")["module"].astype("Int64").reindex(genes["gene"])
        )
        scores = study.saved["module_scores"].rename(columns=int)
    else:
        of_gene = gene_modules(pairs.frame, smallest, settings.testing.fdr).reindex(genes["gene"])
        scores = module_scores(study.values, study.graph, of_gene, model=study.model, within=study.within)
    return Modules(study, settings, genes, pairs, smallest, of_gene, scores, zones(scores), tested)


def _pair_genes(study: Study, settings: ZoneSettings) -> tuple[pd.DataFrame, ResultTable, pd.Index]:
    tested = pd.Index([])
    if study.saved:
        genes = pd.DataFrame({"gene": pd.unique(study.saved["module_pairs"][["a", "b"]].to_numpy().ravel())})
    else:
        found = _ranked_genes(study, _candidates(study, settings), settings)
        tested = pd.Index(found["gene"][found["p"].notna()])
        genes = with_details(study, passing(found, settings.testing.fdr)[: settings.top].copy())
    return genes, gene_pairs_table(study, genes["gene"], settings.testing, "module_pairs"), tested


def smallest_module(settings: ZoneSettings, genes: int) -> int:
    return settings.min_genes or int(np.clip(genes // 10, 3, 20))


def gene_choice(study: Study, settings: ZoneSettings) -> GeneChoice:
    if settings.genes is not None:
        return settings.genes
    return "all" if study.values.n_genes < _SMALLEST_WHOLE_TRANSCRIPTOME else "metabolic"


def _candidates(study: Study, settings: ZoneSettings) -> list[str] | None:
    choice = gene_choice(study, settings)
    if settings.genes is None:
        notify(f"Zones come from {'all' if choice == 'all' else 'the metabolic'} genes.")
    return choose_genes(study, choice, settings.database)


def _ranked_genes(study: Study, genes: Iterable[str] | None, settings: ZoneSettings) -> pd.DataFrame:
    test = under_model(
        study, settings.testing.fdr, partial(autocorrelation, study.values, study.graph, genes)
    )
    return ranked(test(**settings.testing.keywords))
