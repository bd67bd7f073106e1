"""The significant metabolites that are most active in each zone."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.tables import rank_metabolites, wording
from napari_tissuestats.analysis.results.pictures import (
    HeatMap,
)
from napari_tissuestats.analysis.results.tables import (
    ResultTable,
    View,
    empty_table,
    passing,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.analysis.zones.maps import draw_zones
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.genes.modules import zone_activity
from napari_tissuestats.stats.metabolites.indicators import binarize

_KEY = "zone_metabolites"


def no_activity(why: str) -> ResultTable:
    return empty_table(
        _KEY, "Metabolites by zone", "metabolite zone active_inside active_outside effect", why
    )


def activity_table(
    study: Study, zone: pd.Series, settings: ZoneSettings
) -> tuple[ResultTable, Database | None]:
    """With the database that its maps need."""
    saved = study.saved.get(_KEY)
    if saved is not None and saved.empty:
        return no_activity("No metabolites by zone."), None
    try:
        database, names = _significant(study, settings)
    except InputError as error:  # the zones stand without a database
        if saved is None:
            return no_activity(f"No metabolites by zone. {error}"), None
        return replace(no_activity(f"No maps. {error}"), frame=saved), None
    if not names:
        return no_activity(f"No {wording(database)[0]} is significant, so none is placed in a zone."), None
    return _table(study, zone, database, names, settings.sd), database


def _significant(study: Study, settings: ZoneSettings) -> tuple[Database, list[str]]:
    if _KEY in study.saved:
        return study.database(settings.database), study.saved[_KEY]["metabolite"].unique().tolist()
    ranking = rank_metabolites(study, settings.database, settings.testing)
    distinct = ranking.sets(study).distinct(ranking.table)
    return ranking.database, passing(distinct, settings.testing.fdr)["metabolite"].tolist()


def _table(study: Study, zone: pd.Series, database: Database, names: list[str], sd: float) -> ResultTable:
    maps = MetaboliteMaps(study, database)
    indicators = cache(lambda: binarize(maps.scores(names), sd, study.graph.samples))

    def compute(cells: Study) -> pd.DataFrame:
        rows = slice(None) if cells is study else study.rows_of(cells)
        table = zone_activity(indicators().iloc[rows], zone.iloc[rows])
        return table.sort_values("effect", ascending=False, ignore_index=True)

    frame = study.recall(_KEY, partial(compute, study))
    noun = wording(database)[0].capitalize()
    best = frame.dropna().drop_duplicates("zone").sort_values("zone")[["metabolite", "zone"]].to_numpy()
    return ResultTable(
        _KEY,
        f"{noun}s by zone",
        frame,
        "Most specific to each zone: " + ", ".join(f"{name} ({number})" for name, number in best[:6]),
        "Zones and indicators come from the same counts, so this describes them and has no p-value.",
        (
            View("Active cells", lambda row, _: replace(maps.draw_indicator(row, sd), plot=None)),
            View("Zones", partial(draw_zones, study, zone)),
        ),
        _heat_map(frame),
        in_sample=compute,
        labels={"metabolite": noun},
    )


def _heat_map(frame: pd.DataFrame) -> HeatMap:
    """With the metabolites in the order of their best zones."""
    matrix = frame.pivot(index="metabolite", columns="zone", values="effect")
    best_zone = matrix.fillna(-np.inf).to_numpy().argmax(axis=1)
    order = np.lexsort((-matrix.max(axis=1), best_zone))
    return HeatMap("Effect in each zone", matrix.iloc[order], _KEY, ("metabolite", "zone"))
