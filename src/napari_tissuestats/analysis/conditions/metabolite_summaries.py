"""A sample's effect size for every metabolite and every pair of them, significant there or not."""

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.pairs import genes_of, indicator_fields_of
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.metabolites.crosstalk import metabolite_autocorrelation
from napari_tissuestats.stats.metabolites.indicators import colocalize_indicators
from napari_tissuestats.stats.metabolites.interactions import matched
from napari_tissuestats.stats.nulls.significance import Null


class MetaboliteSummarizer:
    def __init__(self, study: Study, settings: ConditionSettings) -> None:
        self._sd = settings.sd
        self.database: Database | None = None
        self.about = pd.DataFrame()
        self.problem = ""
        if not study.values.n_genes:
            return
        try:
            database = study.database(settings.database)
            self.about = _sets_of(study, database)
            self.database = database
        except InputError as error:  # genes and types are still wanted
            self.problem = f"No metabolite was compared. {error}"
            notify(self.problem)

    def of_sample(self, sample: Study) -> dict[str, pd.Series]:
        if self.database is None:
            return {}
        table = metabolite_autocorrelation(
            sample.values,
            sample.graph,
            self.database,
            model=sample.model,
            within=sample.within,
            test="normal",
        )
        return {
            measures.METABOLITES.name: table["c"].rename_axis("metabolite"),
            measures.METABOLITE_PAIRS.name: self._pairs(sample, self.database),
        }

    def _pairs(self, sample: Study, database: Database) -> pd.Series:
        about = self.about
        names = sorted(about.index[(about["lead"] == about.index) & ~about["drug"]])
        if len(names) < 2:
            return pd.Series([], pd.MultiIndex.from_arrays([[], []], names=["a", "b"]), float)
        indicators = MetaboliteMaps(sample, database).indicators(names, self._sd)
        fields = indicator_fields_of(indicators, sample, None)
        pairs = colocalize_indicators(
            fields, sample.graph, genes_of(indicators), Null("normal", of_pairs=True)
        )
        # By all measured genes, and not those that this sample detects, so that every sample has the same rows.
        genes = {name: set(about.at[name, "genes"].replace("+", ", ").split(", ")) for name in names}
        apart = np.array([genes[a].isdisjoint(genes[b]) for a, b in zip(pairs["a"], pairs["b"], strict=True)])
        return pairs[apart].astype({"a": object, "b": object}).set_index(["a", "b"])["c"]


def _sets_of(study: Study, database: Database) -> pd.DataFrame:
    """Metabolites with the same measured genes are one hypothesis, led by the best known of them."""
    interactions = matched(database, study.values)
    about = database.metabolites.loc[list(interactions.routes)].sort_values("prominence")
    firsts: dict[object, str] = {}
    rows = []
    for name in about.index:
        route = interactions.routes[name]
        genes = ", ".join(interactions.units[unit].name for unit in route.units)
        lead = firsts.setdefault(route.unordered or route.units, name)
        rows.append({"genes": genes, "drug": bool(about.at[name, "drug"]), "lead": lead})
    return pd.DataFrame(rows, pd.Index(about.index, name="metabolite"))
