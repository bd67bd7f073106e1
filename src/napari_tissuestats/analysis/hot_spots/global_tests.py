"""The tables of the global lattice measures: their conventional statistic, and the p that an analysis stands by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.hot_spots.declaration import HotSpotSettings
from napari_tissuestats.analysis.hot_spots.depth_allowance import DepthTest, allow_for_depth
from napari_tissuestats.analysis.results.cautions import BUILT_IN, against_counts, marked
from napari_tissuestats.analysis.results.tables import ranked
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.genes.autocorrelation import autocorrelation
from napari_tissuestats.stats.lattice.correlogram import by_separation
from napari_tissuestats.stats.lattice.global_measures import global_measure
from napari_tissuestats.stats.matrix.features import Features
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.nulls.significance import Null

SCORE = "pattern built in: use the Metabolites test"


def styled(graph: Graph, kind: str, style: str | None) -> Graph:
    style = style or ("binary" if kind == "getis_ord" else "row")
    return {"binary": graph.binary, "row": graph.row_standardized, "as-built": lambda: graph}[style]()


@dataclass(frozen=True, eq=False)
class LatticeTests:
    study: Study
    values: Values
    """The features as they are measured, such as log-normalized counts."""
    settings: HotSpotSettings
    published: bool

    @property
    def of_counts(self) -> bool:
        return self.settings.features not in ("columns", "metabolites") and self.study.values.are_counts

    @property
    def allows_for_depth(self) -> bool:
        return self.of_counts and not self.published

    @property
    def withholds_p(self) -> bool:
        """A metabolite's score holds its neighbours' values, so no shuffle of the scores is a fair null."""
        return self.settings.features == "metabolites" and not self.published

    def of_sample(self, sample: Study) -> "LatticeTests":
        rows = self.study.rows_of(sample)
        return replace(self, study=self.study.subset(rows, rebuild=False), values=self.values.subset(rows))

    def global_tables(self, kinds: Sequence[str], names: list[str] | None) -> dict[str, pd.DataFrame]:
        """Ranked. The measures go together, since laying the matrix out by gene takes as long as one of them."""
        graphs = {kind: styled(self.study.graph, kind, self.settings.style) for kind in kinds}
        tables = self._conventional(graphs, names)
        depth = DepthTest(self.study, tables[kinds[0]].index, self.study.within)
        for kind, own in tables.items():
            table = self._cautioned(own)
            table["p_published"] = own["p"]
            if self.allows_for_depth:
                table = allow_for_depth(table, depth.of(kind, graphs[kind]))
            tables[kind] = self._withheld(ranked(table))
        return tables

    def correlogram(
        self, names: list[str], chosen_from: int, orders: int, distances: Sequence[float] | None
    ) -> pd.DataFrame:
        """`names` are the best of `chosen_from` tested features."""
        features = Features.of(self.values, names, None)
        null = Null(**self.settings.testing.keywords)
        depth = DepthTest(self.study, features.names)

        def measure(ring: Graph) -> pd.DataFrame:
            table = global_measure("moran", features, ring, null)
            table["p_published"] = table["p"]
            if self.allows_for_depth:
                return allow_for_depth(table, depth.of("moran", ring))
            return table

        table = by_separation(measure, self.study.graph, orders, distances)
        table = null.finish(table.drop(columns="q"), {"matrix": features.source})
        if self.allows_for_depth:
            # The best of thousands of genes look significant by their selection, so the others count as tests too.
            table["q"] = np.minimum(table["q"] * max(chosen_from / max(len(names), 1), 1), 1)
        return self._withheld(table)

    def _conventional(self, graphs: dict[str, Graph], names: list[str] | None) -> dict[str, pd.DataFrame]:
        # Metabolite scores come without the cells' table, which holds the groups.
        features = replace(Features.of(self.values, names, None), obs=self.study.values.obs)
        null = Null(**self.settings.testing.keywords)
        within = self.study.within
        return {
            kind: global_measure(kind, features, graph, null, within=within) for kind, graph in graphs.items()
        }

    def _cautioned(self, table: pd.DataFrame) -> pd.DataFrame:
        """Only the published p needs a caution."""
        study = self.study
        if self.withholds_p or self.allows_for_depth:
            return table.assign(caution="")
        if self.settings.features == "metabolites":
            return marked(table, BUILT_IN, table["p"].notna())
        if not self.of_counts:
            return table.copy()
        genes = tuple(table.index[table.index.isin(study.values.genes.names)])
        as_counts = study.step(
            "genes as counts", genes, partial(autocorrelation, study.values, study.graph, genes)
        )
        return against_counts(table, as_counts["q"], self.settings.testing.fdr)

    def _withheld(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.withholds_p:
            return table
        return table.assign(p=np.nan, q=np.nan, note=table["note"].replace("", SCORE))
