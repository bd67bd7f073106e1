"""A tissue made ready for any statistic: its matrix, model and graph, chosen from the data unless set."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.quality.kept_cells import KeptCells
from napari_tissuestats.analysis.quality.measures import Measure, quality_measures
from napari_tissuestats.analysis.study.account import Account
from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.matrix_choice import choose_model, choose_values
from napari_tissuestats.analysis.study.neighbours import GRAPH_NAMES, build_graph
from napari_tissuestats.analysis.study.row_kinds import cell_noun, names_antibodies
from napari_tissuestats.analysis.study.screening import Screening, measures_of, screen
from napari_tissuestats.analysis.study.settings import ONE_SAMPLE, DatabaseSettings, StudySettings, Testing
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.defaults import Model, Species
from napari_tissuestats.base.genes import are_measured
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.base.parallel import cancellable
from napari_tissuestats.databases.database import Database
from napari_tissuestats.databases.load import load_database
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import as_option, columns_of, groups_within
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.io.image_metadata import is_synthetic
from napari_tissuestats.io.reading_notes import reading_notes
from napari_tissuestats.io.tables.roles import ROLES_KEY
from napari_tissuestats.stats.matrix.normalize import LogNormalized
from napari_tissuestats.stats.matrix.values import Values

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Study:
    tissue: Tissue
    """The cells that are analysed. `whole` also has those beyond the quality limits."""
    settings: StudySettings
    """With every choice filled in."""
    values: Values
    graph: Graph
    notices: tuple[str, ...] = ()
    saved: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    saved_database: Database | None = None
    """Of the one run that this study was reopened for."""
    gene_blocks: Sequence[pd.DataFrame] = ()
    """All the results of `gene_block`, if the genes were tested elsewhere."""
    derived_from: "Study | None" = None
    screening: Screening | None = None
    """Where the quality limits leave some cells out."""
    _steps: dict[str, tuple[Hashable, Any, list[str]]] = field(default_factory=dict, init=False)

    @property
    def model(self) -> Model:
        assert self.settings.model is not None
        return self.settings.model

    @cached_property
    def kept(self) -> KeptCells:
        """This study's cells among those of `whole`."""
        return self.screening.kept if self.screening else KeptCells(np.ones(self.values.n_cells, bool))

    @cached_property
    def whole(self) -> Tissue:
        """All cells, row for row as the file or layer has them. Maps and regions are of these."""
        if self.screening is None:
            return self.tissue
        made = {name: column.spread(self.kept.inside) for name, column in self.tissue.made.items()}
        return replace(self.screening.section, made=made) if made else self.screening.section

    @cached_property
    def whole_graph(self) -> Graph:
        """The graph among the cells of `whole`. Those left out have no neighbour."""
        if self.screening is None:
            return self.graph
        with collect_notices():  # the study has had them
            samples = self.whole.samples_by(self.settings.sample)
        labels = np.array(samples.names, object)[samples.codes]
        labels[self.kept.rows] = np.array(self.graph.samples.names, object)[self.graph.samples.codes]
        return Graph(self.kept.spread_weights(self.graph.weights), self.whole.positions, labels)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Of the quality of each cell of `whole`."""
        if self.derived_from is not None:
            return self.derived_from.measures
        return measures_of(self.whole, self.settings) if self.screening else quality_measures(self.values)

    @property
    def sample_columns(self) -> tuple[str, ...]:
        return columns_of(self.settings.sample, self.tissue.cells.obs)

    @property
    def within(self) -> str | None:
        return self.settings.within

    @property
    def allowance(self) -> str:
        """For a summary, after the FDR."""
        parts = [f", allowing for {self.within}"] if self.within else []
        parts += [", as published"] if self.settings.published else []
        return "".join(parts)

    def testing(self, chosen: Testing) -> Testing:
        """The published analysis reads p from the normal curve, unless it is to shuffle."""
        if self.settings.published and chosen.test == "moments":
            return replace(chosen, test="normal")
        return chosen

    @cached_property
    def expression(self) -> Values:
        """What maps and scores are made of: log-normalized counts, or other values as they stand."""
        return LogNormalized(self.values) if self.values.are_counts else self.values

    def step(self, name: str, inputs: Hashable, compute: Callable[[], T]) -> T:
        """A step's result, computed anew only when its inputs differ from the last time."""
        known = self._steps.get(name)
        if known is None or known[0] != inputs:
            with collect_notices() as notices:
                known = self._steps[name] = inputs, compute(), notices
        for notice in known[2]:
            notify(notice)
        return cast(T, known[1])

    @property
    def plain(self) -> "Study":
        """Without made columns. The steps that need none are kept there, and so outlive a change of them."""
        return self.derived_from or self

    def with_columns(self, columns: Mapping[str, MadeColumn]) -> "Study":
        """With these made columns, in place of those that it has. They may be of the cells of `whole`."""
        columns = {
            name: column if len(column.values) == self.values.n_cells else column.subset(self.kept.rows)
            for name, column in columns.items()
        }
        if columns == self.tissue.made:
            return self
        return self._derived(self.settings, columns)

    def without_allowance(self) -> "Study":
        return self._derived(replace(self.settings, within=None), self.tissue.made)

    def _derived(self, settings: StudySettings, columns: Mapping[str, MadeColumn]) -> "Study":
        plain = self.plain
        if settings == plain.settings and columns == plain.tissue.made:
            return plain

        def derive() -> Study:
            tissue = replace(plain.tissue, made=dict(columns))
            values = copy.copy(plain.values)
            values.obs = tissue.obs
            return replace(plain, tissue=tissue, settings=settings, values=values, derived_from=plain)

        recipes = [column.steps for column in columns.values()]
        return plain.step(f"with {list(columns)} {settings.within}", (*columns.values(), *recipes), derive)

    def recall(self, key: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A table as it was saved, or else computed."""
        return self.saved[key] if key in self.saved else compute()

    def subset(self, rows: Ints, rebuild: bool = True) -> "Study":
        """Some of the cells. Whole samples keep their neighbours, and need no `rebuild` of the graph."""
        tissue, graph = self.tissue.subset(rows), self.graph.subset(rows)
        if rebuild:
            graph = build_graph(tissue, self.settings.graph, graph.samples)[0]
        return Study(
            tissue, self.settings, self.values.subset(rows), graph, saved_database=self.saved_database
        )

    def rows_of(self, sample: "Study") -> Ints:
        """This study's cells in the sample that the other is of."""
        return self.graph.samples.rows_of(sample.graph.samples.names[0])

    @cached_property
    def account(self) -> Account:
        control = self.values.genes.control
        kind = "counts" if self.values.are_counts else "values"
        return Account(
            cells=self.values.n_cells,
            left_out=self.kept.left_out,
            features=int((~self.values.genes.aside).sum()),
            cell_noun=cell_noun(self.whole),
            feature_noun=self._feature_noun,
            controls=int(control.sum()),
            samples=len(self.graph.samples),
            sample_column=" and ".join(self.sample_columns),
            matrix=self.values.source,
            kind="measurements" if self.tissue.measured else kind,
            model=self.model,
            unit=self.tissue.unit,
            synthetic=is_synthetic(self.tissue.cells),
            notes=tuple(dict.fromkeys([*reading_notes(self.tissue.cells), *self.notices])),
        )

    @property
    def _feature_noun(self) -> str:
        if self.tissue.measured:
            return "measurement"
        is_of_cell_table = ROLES_KEY in self.tissue.cells.uns or are_measured(self.tissue.cells.var)
        is_panel = is_of_cell_table or names_antibodies(self.tissue.cells.var_names)
        return "marker" if is_panel and not self.values.are_counts else "gene"

    def describe_cells(self) -> str:
        return self.account.headline

    def describe_graph(self) -> str:
        summary = self.graph.summary.describe(self.tissue.scale, self.tissue.unit_name)
        graph = self.settings.graph
        gap = f" within {graph.snap:.3g} {self.tissue.unit_name}" if graph.snap else ""
        return f"{GRAPH_NAMES[str(graph.kind)]}{gap}: {summary}"

    def species(self, settings: DatabaseSettings) -> Species:
        return settings.species or cast(Species, self.values.genes.species or "human")

    def database(self, settings: DatabaseSettings) -> Database:
        if self.saved_database is not None:
            return self.saved_database
        database = load_database(
            settings.source or self.tissue.default_database,
            self.species(settings),
            current_names=not self.settings.published,
        )
        return replace(database, for_species=None) if settings.species else database


def prepare(tissue: Tissue, settings: StudySettings) -> Study:
    with collect_notices() as notices:
        if (screening := screen(tissue, settings)) is not None:
            tissue = screening.kept_tissue()
        values = choose_values(tissue, settings.layer, settings.treat_as)
        model = settings.model or choose_model(values)
        sample = _choose_sample(tissue, settings.sample)
        samples = tissue.samples_by(sample)
        if settings.within in values.obs:  # any other may yet be made by an analysis
            groups_within(samples, settings.within, values.obs)  # refuses a column that cannot serve
        graph, graph_settings = build_graph(tissue, settings.graph, samples)
        _tell_of_unused(replace(settings, graph=graph_settings))
        # This also computes the summary here, off the window's thread.
        if cancellable(lambda: graph.summary).edges == 0:
            notify("No cell has a neighbour. Allow a gap between cells, or use the nearest ones.")
    chosen = replace(settings, layer=values.source, model=model, sample=sample, graph=graph_settings)
    return Study(tissue, chosen, values, graph, tuple(notices), screening=screening)


def _choose_sample(tissue: Tissue, given: str | tuple[str, ...] | None) -> str | tuple[str, ...]:
    if given:
        return as_option(columns_of(given, tissue.cells.obs))
    if given is None and tissue.sample:
        return tissue.sample
    found = find_samples(tissue.cells, tissue.positions)
    if given is None:
        found.tell()
        return as_option(found.columns)
    found.tell_ignored()
    return ONE_SAMPLE


def _tell_of_unused(settings: StudySettings) -> None:
    for setting in settings_in(StudySettings):
        unmet = setting.unmet(settings)
        if unmet is not None and setting.value_in(settings) != setting.default:
            notify(f"{named(setting.path[-1])} was not used. It is used only {unmet.words}.")
