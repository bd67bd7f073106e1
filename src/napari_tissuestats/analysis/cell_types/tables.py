"""Which cell type sends a metabolite or signal to which."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.metabolites.tables import pairs_by_route, rank_metabolites, wording
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.pictures import HeatMap, Picture, class_map, value_map
from napari_tissuestats.analysis.results.tables import (
    Brief,
    Result,
    ResultTable,
    View,
    empty_table,
    passing,
    ranked,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import NoMatchError
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.spots import split_spots
from napari_tissuestats.io.image_metadata import spot_diameter
from napari_tissuestats.stats.matrix.models import COUNT_MODELS
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.cell_types import (
    MAX_ROWS,
    cell_type_crosstalk,
    cell_types,
    directed_scores,
)
from napari_tissuestats.stats.metabolites.interactions import Interactions, Route, matched

_WITH_GENE_PAIRS = 10
_TABLES = (
    ("cell_types", "Sender to receiver", "sender receiver metabolite h z p q note"),
    ("cell_type_pairs", "Gene pairs", "sender receiver metabolite a b h z p q note"),
)


def analyse_cell_types(spots: Study, settings: CellTypeSettings) -> Result:
    try:
        return _links(spots, settings)
    except NoMatchError as error:
        # A panel without transporters must not stop the other analyses of a run.
        reason = f"No link between cell types can be tested. {error}"
        notify(reason)
        return Result(tuple(empty_table(*table, reason) for table in _TABLES))


def _links(spots: Study, settings: CellTypeSettings) -> Result:
    column = "cell_type" if settings.layers else settings.column or spots.tissue.likely_type_column()
    if column is None:
        columns = listed(spots.tissue.label_columns(), 8) or "none"
        raise InputError(
            f"No column looks like cell types (there are: {columns}). Choose one with {named('cell_type')}, attach "
            "annotations that have them, or give one layer per type."
        )
    study, testing = _nodes(spots, settings.layers) if settings.layers else spots, settings.testing
    database, names = spots.database(settings.database), None
    if spots.saved:
        names = spots.saved["cell_types"]["metabolite"].unique().tolist()
    elif settings.top is not None:
        ranking = rank_metabolites(spots, settings.database, Testing())
        names = ranking.sets(spots).distinct(ranking.table)["metabolite"][: settings.top].tolist()
    interactions, (noun, caveat) = matched(database, study.values), wording(database)
    notify(f"Database {interactions.coverage}.")
    sets = MetaboliteSets.of(study, database, interactions, directed=True)

    def compute(cells: Study, metabolites: list[str] | None, by_pair: bool = False) -> pd.DataFrame:
        if cells is not spots and settings.layers:
            cells = study.subset(study.rows_of(cells), rebuild=False)
        cells = study if cells is spots else cells
        options: dict[str, Any] = {
            "model": cells.model,
            "permutations": testing.plain_shuffles,
            "seed": testing.seed,
        }
        found = cell_type_crosstalk(
            cells.values,
            cells.graph,
            database,
            column,
            settings.null,
            metabolites=metabolites,
            by_pair=by_pair,
            **options,
        )
        if by_pair:
            found = pairs_by_route(interactions.only(metabolites), ordered=True).merge(found, on=["a", "b"])
        else:
            found = sets.with_q_once(sets.leads_first(found))
        return ranked(found[["sender", "receiver", *found.columns.drop(["sender", "receiver"])]])

    frame = spots.recall("cell_types", lambda: compute(spots, names))
    distinct = sets.distinct(frame)
    best = _with_gene_pairs(distinct, interactions)
    if spots.saved:
        best = spots.saved["cell_type_pairs"]["metabolite"].unique().tolist()
    maps = _TypeMaps(study, column, interactions, frame, spots.graph.n_cells if settings.layers else None)
    links = pd.Series(
        [f"{name} from {a} to {b}" for a, b, name in distinct.iloc[:5, :3].to_numpy()], distinct.index[:5]
    )
    advice = f"More shuffles, or fewer {noun}s, give a test more power."
    summary = f"By {'layer' if settings.layers else column}: {summarize(distinct, 'link', links, testing.fdr, advice)}"
    first = ResultTable(
        "cell_types",
        "Sender to receiver",
        frame,
        summary,
        f"{caveat} Double-click a row for its gene pairs.",
        (View("Score", maps.draw_score), View("Types", maps.draw_types)),
        in_sample=lambda sample: compute(sample, names),
        labels={"metabolite": noun.capitalize(), "a": "Sender's gene", "b": "Receiver's gene"},
        brief=Brief(("z", "q"), verdict_by_q("more than chance", testing.fdr)),
        sets=sets,
    )
    pairs = spots.recall("cell_type_pairs", lambda: compute(spots, best, by_pair=True))
    second = replace(
        first,
        key="cell_type_pairs",
        title="Gene pairs",
        frame=pairs,
        summary=f"Gene pairs of the best {len(best)} {noun}s: "
        f"{len(passing(pairs, testing.fdr)):,} of {len(pairs):,} rows are significant.",
        reading=caveat,
        in_sample=lambda sample: compute(sample, best, by_pair=True),
        parent=("cell_types", ("sender", "receiver", "metabolite")),
    )
    return Result((first, second), database=database)


def _with_gene_pairs(frame: pd.DataFrame, interactions: Interactions) -> list[str]:
    """The best few, as far as their table stays of a size that can be browsed."""
    best = frame["metabolite"].drop_duplicates()[:_WITH_GENE_PAIRS].tolist()
    rows = np.cumsum([len(interactions.routes[name].pairs) for name in best]) * frame["sender"].nunique() ** 2
    return best[: int((rows <= MAX_ROWS / 3).sum())]


def _nodes(spots: Study, layers: tuple[str, ...]) -> Study:
    cells, positions = spots.tissue.cells, spots.tissue.positions
    diameter = spot_diameter(cells) or typical_spacing(positions, spots.graph.samples)
    nodes, graph = split_spots(cells, spots.graph, layers, diameter, spots.settings.graph.weighted)
    values, settings = Values.of(nodes), spots.settings
    if spots.model in COUNT_MODELS and not values.are_counts:
        notify("The layers do not hold counts, so the normal model is used for them.")
        settings = replace(settings, model="normal")
    return Study(Tissue(nodes, nodes.obsm["spatial"]), settings, values, graph)


class _TypeMaps:
    def __init__(
        self, study: Study, column: str, interactions: Interactions, frame: pd.DataFrame, n_spots: int | None
    ) -> None:
        self._study, self._interactions, self._frame, self._n_spots = study, interactions, frame, n_spots
        self._types, self._names = cell_types(column, study.values)
        self._heat_map = lru_cache(maxsize=4)(self._senders_by_receivers)

    def draw_score(self, row: pd.Series, _level: float) -> Picture:
        (sends, receives), study = self._sides(row), self._study
        name, chosen = row["metabolite"], self._interactions.only([row["metabolite"]])
        if "a" in row:
            a, b = ([unit.name for unit in chosen.units].index(row[side]) for side in "ab")
            name, chosen = (
                f"{row['a']} > {row['b']}",
                replace(chosen, routes={"pair": Route((a, b), ((a, b),))}),
            )
        scores = directed_scores(
            study.values, study.graph, chosen, sends, receives, study.model, None
        ).to_numpy()[:, 0]
        per_spot = self._per_spot(scores)
        shown = value_map(name, f"score of {row['sender']} cells", per_spot, signed=True)
        roles, first = self._roles(row), len(shown.classes)
        codes = np.select([roles == 0, roles == 2], [first + 1, first], shown.codes).astype(np.int16)
        classes = (*shown.classes, (f"to {row['receiver']}", pictures.GREEN), ("other types", pictures.OTHER))
        shown = replace(shown, codes=codes, classes=classes, values=np.where(codes < 0, per_spot, np.nan))
        return Picture(shown, self._heat_map(row["metabolite"]))

    def draw_types(self, row: pd.Series, _level: float) -> Picture:
        names = "other types", f"from {row['sender']}", f"to {row['receiver']}", "both"
        classes = tuple(
            zip(names, (pictures.OTHER, pictures.VERMILLION, pictures.SKY, pictures.YELLOW), strict=True)
        )
        roles = self._roles(row)
        return Picture(
            class_map(row["metabolite"], "sender and receiver", roles, classes, roles < 0),
            self._heat_map(row["metabolite"]),
        )

    def _sides(self, row: pd.Series) -> list[Any]:
        return [self._types == self._names.get_loc(row[side]) for side in ("sender", "receiver")]

    def _roles(self, row: pd.Series) -> Ints:
        """0 for neither, 1 for a sender, 2 for a receiver, 3 for both."""
        sends, receives = (self._per_spot(side * 1.0) > 0 for side in self._sides(row))
        return np.asarray(sends + 2 * receives)

    def _per_spot(self, values: Floats) -> Floats:
        if self._n_spots is None:
            return values
        return np.bincount(self._study.values.obs["spot_row"], values, self._n_spots).astype(np.float64)

    def _senders_by_receivers(self, name: str) -> HeatMap:
        matrix = self._frame[self._frame["metabolite"] == name].pivot(
            index="sender", columns="receiver", values="z"
        )
        title = f"z from row to column: {name}"
        return HeatMap(title, matrix, "cell_types", ("sender", "receiver"), fixed={"metabolite": name})
