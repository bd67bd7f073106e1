"""Metabolites with the same measured transporters. The data cannot tell them apart, so they are one hypothesis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.metabolites.interactions import Interactions
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

_OTHER_KEYS = ("sender", "receiver", "a", "b", "zone", "sample", "condition")


@dataclass(frozen=True, eq=False)
class MetaboliteSets:
    """Each method takes any table with the column `metabolite`."""

    lead: pd.Series
    """For each name, the best-known natural member of its set."""
    aside: frozenset[str]
    """The leads of sets that hold only drugs, unless those were asked for."""

    @classmethod
    def of(
        cls,
        study: Study,
        database: Database,
        interactions: Interactions,
        *,
        drugs: bool = False,
        directed: bool = False,
    ) -> "MetaboliteSets":
        """With `directed`, sets differ where the same genes send and receive the other way round."""
        about = database.metabolites
        names = about.loc[list(interactions.routes)].sort_values("prominence").index
        if study.settings.published:
            return cls(pd.Series(names, names), frozenset())
        varying = study.values.ranges.varying
        usable = np.array([varying[list(unit.columns)].any() for unit in interactions.units], bool)
        firsts: dict[object, str] = {}
        leads = []
        for name in names:
            listed = interactions.routes[name]
            route = listed.within(usable)
            pairs = route.pairs if directed else route.unordered
            leads.append(firsts.setdefault(pairs or listed.units, name))
        aside = [lead for lead in firsts.values() if about.at[lead, "drug"] and not drugs]
        return cls(pd.Series(leads, names), frozenset(aside))

    def leads(self, table: pd.DataFrame) -> pd.Series:
        return table["metabolite"].map(self.lead).fillna(table["metabolite"])

    def hypotheses(self, table: pd.DataFrame) -> np.ndarray:
        """A number per row, which rows that repeat each other have in common."""
        keys = table[[key for key in _OTHER_KEYS if key in table]].assign(lead=self.leads(table))
        return keys.groupby(list(keys.columns), sort=False, observed=True, dropna=False).ngroup().to_numpy()

    def stands_aside(self, table: pd.DataFrame) -> Bools:
        return self.leads(table).isin(self.aside).to_numpy()

    def others(self, table: pd.DataFrame) -> pd.Series:
        """For each row, how many more names its set has."""
        return self.leads(table).map(self.lead.value_counts()).fillna(1).astype(int) - 1

    def leads_first(self, table: pd.DataFrame) -> pd.DataFrame:
        """By how well known the names are, which a stable sort then keeps within each set."""
        order = self.lead.index.get_indexer(table["metabolite"]).argsort(kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def distinct(self, table: pd.DataFrame) -> pd.DataFrame:
        """The first row of each hypothesis, without the sets that stand aside."""
        repeated = pd.Index(self.hypotheses(table)).duplicated()
        return table[~repeated & ~self.stands_aside(table)].reset_index(drop=True)

    def with_q_once(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the FDR over distinct hypotheses."""
        _, firsts, of_row = np.unique(self.hypotheses(table), return_index=True, return_inverse=True)
        return table.assign(q=benjamini_hochberg(table["p"].to_numpy(float)[firsts])[of_row])
