"""How each module's score goes with each significant metabolite's score."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.tables import wording
from napari_tissuestats.analysis.results.pictures import HeatMap, Picture
from napari_tissuestats.analysis.results.tables import ResultTable, View, empty_table
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.modules import Modules
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.genes.set_scores import correlations_within

KEY = "module_metabolites"
_TABLE = (KEY, "Correlations", "module metabolite r in_module")


def correlations_table(
    modules: Modules, activity: ResultTable, database: Database | None, module_score: View
) -> ResultTable:
    """Of the metabolites that `activity` lists."""
    study = modules.study
    if database is None:
        empty = empty_table(*_TABLE, activity.summary)
        return replace(empty, frame=study.saved.get(KEY, empty.frame))
    maps = MetaboliteMaps(study, database)
    compute = partial(_correlate, modules, maps, activity.frame["metabolite"].unique().tolist())
    frame = study.recall(KEY, partial(compute, study))

    def draw(row: pd.Series, _level: float) -> Picture:
        return replace(maps.draw_score(row, modules.settings.sd), plot=None)

    noun = wording(database)[0].capitalize()
    best = frame.dropna().drop_duplicates("module").sort_values("module")[:4]
    named = (f"{row.metabolite} ({row.module}, r = {row.r:.2f})" for row in best.itertuples())
    matrix = frame.pivot(index="metabolite", columns="module", values="r")
    order = np.lexsort((-matrix.max(axis=1), matrix.fillna(-1).to_numpy().argmax(axis=1)))
    return ResultTable(
        *_TABLE[:2],
        frame,
        f"Closest to each module: {', '.join(named)}",
        "Both scores are smooth and come from the same counts, so this describes them and has no p-value.",
        (View(noun, draw), replace(module_score, name="Module")),
        HeatMap("r with each module's score", matrix.iloc[order], KEY, ("metabolite", "module")),
        in_sample=compute,
        parent=("modules", ("module",)),
        labels={"metabolite": noun},
    )


def _correlate(modules: Modules, maps: MetaboliteMaps, names: list[str], cells: Study) -> pd.DataFrame:
    study = modules.study
    rows = slice(None) if cells is study else study.rows_of(cells)
    scores = modules.scores.iloc[rows]
    r = np.hstack(
        [
            correlations_within(scores, run.iloc[rows], cells.graph.samples)
            for run in maps.scores_in_runs(names)
        ]
    )
    genes = study.values.genes
    module_of = modules.of_gene.dropna().to_dict()
    interactions = maps.interactions

    def in_module(module: int, name: str) -> str:
        units = (interactions.units[unit] for unit in interactions.routes[name].units)
        columns = dict.fromkeys(column for unit in units for column in unit.columns)
        return ", ".join(genes.symbols[one] for one in columns if module_of.get(genes.names[one]) == module)

    table = pd.MultiIndex.from_product([scores.columns, names], names=["module", "metabolite"]).to_frame(
        index=False
    )
    table["r"] = r.ravel()
    table["in_module"] = [in_module(*pair) for pair in zip(table["module"], table["metabolite"], strict=True)]
    return table.sort_values("r", ascending=False, kind="stable", ignore_index=True)
