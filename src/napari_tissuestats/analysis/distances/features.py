"""The genes, metabolites and types that can be followed along a distance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.distances.declaration import DistanceSettings
from napari_tissuestats.analysis.genes.tables import draw_expression, symbol
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.neighbours.type_column import named_types
from napari_tissuestats.analysis.region.comparison import gene_means, metabolite_means
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import Map, class_map
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.neighbourhoods.types import Types

GENE, METABOLITE, TYPE = "gene", "metabolite", "type"
COMPARED = ["feature", "kind", "effect", "mean_near", "mean_far"]


@dataclass(frozen=True, eq=False)
class Features:
    study: Study
    settings: DistanceSettings

    def compare(self, near: Bools, far: Bools) -> pd.DataFrame:
        """Each feature that varies. Of metabolites with the same transporters, one stands for all."""
        study = self.study
        parts = []
        if study.values.n_genes:
            genes = gene_means(study).compare(near, far)[~study.values.genes.aside]
            parts.append(genes.reset_index().assign(kind=GENE))
            means = metabolite_means(study, RegionSettings(database=self.settings.database))
            if isinstance(means, str):
                notify(means)
            else:
                scores = means.scores.compare(near, far).rename_axis(METABOLITE).reset_index()
                distinct = means.sets.distinct(scores)
                parts.append(distinct.rename(columns={METABOLITE: "feature"}).assign(kind=METABOLITE))
        if self._types is not None:
            parts.append(_compare_shares(self._types, near, far))
        if not parts:
            return pd.DataFrame(columns=COMPARED)
        table = pd.concat(parts).rename(columns={"mean_inside": "mean_near", "mean_outside": "mean_far"})
        return table[COMPARED].dropna(subset="effect")

    def database(self) -> Database:
        return self.study.database(self.settings.database)

    def label(self, kind: str, name: str) -> str:
        if kind == GENE:
            return symbol(self.study, name)
        return f"{name} cells" if kind == TYPE and not name.lower().endswith(("cell", "cells")) else name

    def values(self, kind: str, name: str) -> Floats:
        if kind == GENE:
            return self.study.expression.column(self.study.values.genes.find(name)[0])
        if kind == METABOLITE:
            return np.asarray(self._metabolites.score(name)[name].to_numpy())
        assert self._types is not None
        return np.asarray(self._types.codes == self._types.names.get_loc(name), np.float64)

    def map(self, kind: str, name: str) -> Map:
        row = pd.Series({kind: name})
        if kind == GENE:
            return draw_expression(self.study, kind, row, 0).map
        if kind == METABOLITE:
            return self._metabolites.draw_score(row, RegionSettings().sd).map
        chosen = self.values(kind, name).astype(np.int64)
        classes = (("other types", pictures.OTHER), (name, pictures.YELLOW))
        return class_map(name, "cell type", chosen, classes, np.zeros(len(chosen), bool))

    @cached_property
    def _metabolites(self) -> MetaboliteMaps:
        return MetaboliteMaps(self.study, self.database())

    @cached_property
    def _types(self) -> Types | None:
        """The cell types, also where the targets are domains."""
        column = self.study.tissue.likely_type_column() or self.settings.column
        return (
            None if column is None or column not in self.study.tissue.obs else named_types(self.study, column)
        )


def _compare_shares(types: Types, near: Bools, far: Bools) -> pd.DataFrame:
    def shares(cells: Bools) -> Floats:
        return np.bincount(types.codes[cells] + 1, minlength=len(types) + 1)[1:] / np.count_nonzero(cells)

    table = pd.DataFrame(
        {"feature": types.names, "kind": TYPE, "mean_inside": shares(near), "mean_outside": shares(far)}
    )
    overall = shares(np.ones(len(near), bool))
    table["effect"] = (table["mean_inside"] - table["mean_outside"]) / np.sqrt(overall * (1 - overall))
    return table[shares(near | far) > 0]
