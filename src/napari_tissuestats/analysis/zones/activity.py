"""The significant metabolites that are most active in each zone, or in each domain."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.tables import rank_metabolites, wording
from napari_tissuestats.analysis.results.pictures import HeatMap
from napari_tissuestats.analysis.results.tables import ResultTable, View, empty_table, passing
from napari_tissuestats.analysis.study.settings import DatabaseSettings, Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.genes.modules import zone_activity


@dataclass(frozen=True, eq=False, kw_only=True)
class Activity:
    study: Study
    groups: pd.Series
    """A category for each cell."""
    noun: str
    """What a group is called. It also names the table and its column."""
    view: View
    """Of the groups."""
    source: DatabaseSettings
    testing: Testing
    sd: float

    @property
    def key(self) -> str:
        return f"{self.noun}_metabolites"

    def empty(self, why: str) -> ResultTable:
        columns = f"metabolite {self.noun} active_inside active_outside effect"
        return empty_table(self.key, f"Metabolites by {self.noun}", columns, why)

    def table(self) -> tuple[ResultTable, Database | None]:
        """With the database that its maps need."""
        saved = self.study.saved.get(self.key)
        if saved is not None and saved.empty:
            return self.empty(f"No metabolites by {self.noun}."), None
        try:
            database, names = self._significant()
        except InputError as error:  # the groups stand without a database
            if saved is None:
                return self.empty(f"No metabolites by {self.noun}. {error}"), None
            return replace(self.empty(f"No maps. {error}"), frame=saved), None
        if not names:
            why = f"No {wording(database)[0]} is significant, so none is placed in a {self.noun}."
            return self.empty(why), None
        return self._table(database, names), database

    def _significant(self) -> tuple[Database, list[str]]:
        study = self.study
        if self.key in study.saved:
            return study.database(self.source), study.saved[self.key]["metabolite"].unique().tolist()
        ranking = rank_metabolites(study, self.source, self.testing)
        distinct = ranking.sets(study).distinct(ranking.table)
        return ranking.database, passing(distinct, self.testing.fdr)["metabolite"].tolist()

    def _table(self, database: Database, names: list[str]) -> ResultTable:
        study = self.study
        maps = MetaboliteMaps(study, database)

        def compute(cells: Study) -> pd.DataFrame:
            inputs = self.source, self.source.modified, tuple(names), self.sd
            indicators = study.step("active cells", inputs, partial(maps.indicators, names, self.sd))
            rows = slice(None) if cells is study else study.rows_of(cells)
            table = zone_activity(indicators.iloc[rows], self.groups.iloc[rows])
            table = table.rename(columns={"zone": self.noun})
            return table.sort_values("effect", ascending=False, ignore_index=True)

        frame = study.recall(self.key, partial(compute, study))
        entry = wording(database)[0].capitalize()
        best = frame.dropna().drop_duplicates(self.noun).sort_values(self.noun, key=pd.to_numeric)
        named = (f"{name} ({group})" for name, group in best[["metabolite", self.noun]].to_numpy()[:6])
        return ResultTable(
            self.key,
            f"{entry}s by {self.noun}",
            frame,
            f"Most specific to each {self.noun}: {', '.join(named)}",
            f"{self.noun.capitalize()}s and indicators come from the same counts, so this describes them and "
            "has no p-value.",
            (
                View("Active cells", lambda row, _: replace(maps.draw_indicator(row, self.sd), plot=None)),
                self.view,
            ),
            self._heat_map(frame),
            in_sample=compute,
            labels={"metabolite": entry},
        )

    def _heat_map(self, frame: pd.DataFrame) -> HeatMap:
        """With the metabolites in the order of their best groups."""
        matrix = frame.pivot(index="metabolite", columns=self.noun, values="effect")
        matrix = matrix.sort_index(axis=1, key=pd.to_numeric)
        best_group = matrix.fillna(-np.inf).to_numpy().argmax(axis=1)
        order = np.lexsort((-matrix.max(axis=1), best_group))
        return HeatMap(f"Effect in each {self.noun}", matrix.iloc[order], self.key, ("metabolite", self.noun))
