"""The tests of each metabolite from each cell type to each other."""

from dataclasses import dataclass, replace

import pandas as pd

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.metabolites.tables import pairs_by_route
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.tables import (
    ranked,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.spots import split_spots
from napari_tissuestats.io.image_metadata import spot_diameter
from napari_tissuestats.stats.matrix.models import COUNT_MODELS
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.cell_types import (
    cell_type_crosstalk,
)
from napari_tissuestats.stats.metabolites.interactions import Interactions, matched


@dataclass(frozen=True, eq=False)
class Links:
    spots: Study
    cells: Study
    """The same, or for deconvolved spots a node for each type in each spot."""
    settings: CellTypeSettings
    column: str
    database: Database
    interactions: Interactions
    sets: MetaboliteSets

    @classmethod
    def of(cls, spots: Study, settings: CellTypeSettings) -> "Links":
        column = _type_column(spots, settings)
        cells = _nodes(spots, settings.layers) if settings.layers else spots
        database = spots.database(settings.database)
        interactions = matched(database, cells.values)
        notify(f"Database {interactions.coverage}.")
        sets = MetaboliteSets.of(cells, database, interactions, directed=True)
        return cls(spots, cells, settings, column, database, interactions, sets)

    def of_metabolites(self, metabolites: list[str] | None, part: Study) -> pd.DataFrame:
        """`part` is the whole study, or one of its samples."""
        found = self._test(metabolites, part, by_pair=False)
        return _ranked_links(self.sets.with_q_once(self.sets.leads_first(found)))

    def of_gene_pairs(self, metabolites: list[str], part: Study) -> pd.DataFrame:
        listed_pairs = pairs_by_route(self.interactions.only(metabolites), ordered=True)
        return _ranked_links(listed_pairs.merge(self._test(metabolites, part, by_pair=True), on=["a", "b"]))

    def _test(self, metabolites: list[str] | None, part: Study, *, by_pair: bool) -> pd.DataFrame:
        cells = self._cells_of(part)
        return cell_type_crosstalk(
            cells.values,
            cells.graph,
            self.database,
            self.column,
            self.settings.null,
            metabolites=metabolites,
            by_pair=by_pair,
            model=cells.model,
            permutations=self.settings.testing.plain_shuffles,
            seed=self.settings.testing.seed,
        )

    def _cells_of(self, part: Study) -> Study:
        if part is self.spots:
            return self.cells
        if self.settings.layers:
            return self.cells.subset(self.cells.rows_of(part), rebuild=False)
        return part


def _ranked_links(table: pd.DataFrame) -> pd.DataFrame:
    return ranked(table[["sender", "receiver", *table.columns.drop(["sender", "receiver"])]])


def _type_column(spots: Study, settings: CellTypeSettings) -> str:
    if settings.layers:
        return "cell_type"
    if column := settings.column or spots.tissue.likely_type_column():
        return column
    columns = listed(spots.tissue.group_columns(), 8) or "none"
    raise InputError(
        f"No column looks like cell types (there are: {columns}). Choose one with {named('cell_type')}, attach "
        "annotations that have them, or give one layer per type."
    )


def _nodes(spots: Study, layers: tuple[str, ...]) -> Study:
    cells, positions = spots.tissue.cells, spots.tissue.positions
    diameter = spot_diameter(cells) or typical_spacing(positions, spots.graph.samples)
    nodes, graph = split_spots(cells, spots.graph, layers, diameter, spots.settings.graph.weighted)
    values, settings = Values.of(nodes), spots.settings
    if spots.model in COUNT_MODELS and not values.are_counts:
        notify("The layers do not hold counts, so the normal model is used for them.")
        settings = replace(settings, model="normal")
    values.say_what_is_assumed(f"For another model, choose {set_to('model', 'normal')}.")
    return Study(Tissue(nodes, nodes.obsm["spatial"]), settings, values, graph)
