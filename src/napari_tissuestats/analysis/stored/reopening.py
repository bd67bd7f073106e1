"""A saved analysis as runs again. Tables are read, and maps are drawn on request as after any run."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.analysis.quality.kept_cells import KeptCells
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.analysis.results.tables import Result, ResultTable
from napari_tissuestats.analysis.runs import BY_SAMPLE, Run, of_region, run_analysis
from napari_tissuestats.analysis.stored.made_columns import unpacked_columns
from napari_tissuestats.analysis.stored.saving import KEPT, REGIONS
from napari_tissuestats.analysis.stored.settings_file import from_sections
from napari_tissuestats.analysis.study.matrix_choice import choose_values
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.screening import Screening
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.advice import by_place
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.databases.database import Database
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.io.stores.results_file import (
    FORMAT_VERSION,
    KEY,
    has_results,
    main_part,
    plain_table,
    require_known_format,
    unpacked,
)
from napari_tissuestats.stats.matrix.values import Values

EARLIER_DEFAULTS = (
    "These tables were saved with earlier defaults. A new run allows for library size, counts metabolites with "
    "the same transporters once and sets drugs aside, so it may find less."
)
_FIRST_WITH_ALLOWANCES = 3


@dataclass(frozen=True, eq=False)
class StoredAnalysis:
    """The parts of a saved analysis, read from its cells as they are asked for."""

    cells: AnnData

    def __post_init__(self) -> None:
        if not has_results(self.cells):
            raise InputError("This file holds no analysis. Open it with read().")
        require_known_format(self._stored["format_version"], FORMAT_VERSION, "The analysis")

    @property
    def settings(self) -> dict[str, Any]:
        """As `analyse` takes them."""
        return dict(json.loads(self._stored["settings"]))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Of the whole tissue, by name. Those of regions are in `runs`."""
        return self._main[0]

    @property
    def has_earlier_defaults(self) -> bool:
        """Whether a new run with the saved settings would give other tables."""
        return bool(self._stored["format_version"] < _FIRST_WITH_ALLOWANCES)

    @property
    def graph(self) -> Graph:
        """The whole tissue's neighbours. Cells beyond the quality limits have none."""
        return self.study.whole_graph

    @property
    def view(self) -> Mapping[str, Any]:
        return dict(self._stored.get("view", {}))

    @cached_property
    def regions(self) -> dict[str, Region]:
        """By name. Each has `inside`, a bool per cell, and serves as `inside` for `analyse`."""
        with _complete():
            listed = json.loads(self._stored.get(REGIONS, "[]"))
            return {one["name"]: _region(one, self._main[1][REGIONS][one["name"]]) for one in listed}

    @cached_property
    def tissue(self) -> Tissue:
        own = Tissue.of(self.cells)
        if (stored := self._stored.get("tissue")) is None:
            return own
        about = json.loads(stored["about"])
        snaps = about.pop("snaps")

        def touching(snap: float) -> Graph:
            if snap in snaps:
                return Graph(stored[f"touching_{snaps.index(snap)}"])
            if own.touching is None:
                raise InputError("That gap between cells needs the mask. Open the analysis in the window.")
            return own.touching(snap)

        known = touching if snaps else own.touching
        return Tissue(self.cells, stored["positions"], touching=known, drawn=stored.get("drawn"), **about)

    @cached_property
    def study(self) -> Study:
        with _complete():
            weights = main_part(self.cells)["weights"]
            if (screening := self._screening(self._stored)) is not None:
                weights = weights[screening.kept.rows][:, screening.kept.rows]
            return self._study(from_sections(self.settings)["study"], weights, screening)

    @cached_property
    def runs(self) -> list[Run]:
        """Every run, also those on regions. Each has its `region`, and its tables by name as `frames`."""
        with _complete():
            records = self._stored["runs"] if "runs" in self._stored else self._runs_of_format_1()
            return [self._run(records[number]) for number in sorted(records, key=int)]

    def read_all(self) -> None:
        """Now, so that nothing slow is left for later."""
        _ = self.runs, self.regions, self.study.graph.summary, self.study.values.are_counts

    @property
    def _stored(self) -> Mapping[str, Any]:
        return dict(self.cells.uns[KEY])

    @cached_property
    def _main(self) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
        with _complete():
            return unpacked(main_part(self.cells), self.cells.obs_names)

    def _screening(self, record: Mapping[str, Any]) -> Screening | None:
        if KEPT not in record:
            return None
        return Screening(self.tissue, KeptCells(np.asarray(record[KEPT], bool).reshape(self.cells.n_obs)))

    def _study(
        self, settings: StudySettings, weights: Any, screening: Screening | None, rows: Any = None
    ) -> Study:
        tissue = self.tissue if screening is None else screening.kept_tissue()
        with collect_notices():  # they were saved with the runs
            values = choose_values(tissue, settings.layer, settings.treat_as)
        if self.has_earlier_defaults and values.kind != "counts":
            # Only whole counts had a depth then, and the maps must be those of the saved tables.
            values.treat_as("normalized")
        return replace(_study_of(tissue, settings, values, weights, rows), screening=screening)

    def _runs_of_format_1(self) -> dict[str, Any]:
        """That format has no record of runs, only their settings and one heap of tables."""
        records = [
            {
                "analysis": one.key,
                "settings": {"study": self.settings["study"], one.key: self.settings[one.key]},
                "tables": {
                    key: [key.replace("_", " ").capitalize(), ""] for key in one.tables if key in self.tables
                },
            }
            for one in sorted(analyses(), key=lambda one: one.position)
            if one.key in self.settings
        ]
        return {str(number): {"about": json.dumps(about)} for number, about in enumerate(records)}

    def _run(self, record: Mapping[str, Any]) -> Run:
        about, study, (tables, per_cell) = json.loads(record["about"]), self.study, self._main
        settings = from_sections(about["settings"])
        region = about.get("region") and _region(about["region"], record["inside"])
        if "weights" in record:
            rows = np.flatnonzero(region.inside) if region else None
            study = self._study(settings["study"], record["weights"], self._screening(record), rows)
            tables, per_cell = unpacked(record, study.values.obs.index)
        elif study.kept.left_out:
            per_cell = {name: frame.iloc[study.kept.rows] for name, frame in per_cell.items()}
        database = about.get("database") and _database(record, about["database"])
        study = replace(study, saved=tables | per_cell, saved_database=database)
        if study.within != settings["study"].within:
            study = study.without_allowance()
        study = study.with_columns(unpacked_columns(record.get("made", {})))
        run = _with_maps(study, settings[about["analysis"]], about)
        if self.has_earlier_defaults:
            run = replace(run, notices=(EARLIER_DEFAULTS, *run.notices))
        run = of_region(run, region) if region else run
        if all(table.key + BY_SAMPLE in tables for table in run.result.tables):
            split = (
                replace(one, frame=tables[one.key + BY_SAMPLE], in_sample=None) for one in run.result.tables
            )
            run = replace(run, by_sample=Result(tuple(split)))
        return run


def _with_maps(study: Study, settings: Any, about: Mapping[str, Any]) -> Run:
    """An analysis that finds its tables saved only dresses them. Should that fail, the tables stand alone."""
    texts, notices = about["tables"], tuple(about.get("notices", ()))
    bare = tuple(
        ResultTable(key, title, study.saved[key], summary, "") for key, (title, summary) in texts.items()
    )
    if all(table.frame.empty for table in bare):
        return Run(study, settings, Result(bare), notices)
    try:
        run = run_analysis(study, settings)
    except InputError as error:
        return Run(study, settings, Result(bare), (*notices, f"The saved tables have no maps. {error}"))
    tables = tuple(
        replace(table, summary=texts[table.key][1] or table.summary) for table in run.result.tables
    )
    return replace(run, result=replace(run.result, tables=tables), notices=notices or run.notices)


def _database(record: Mapping[str, Any], options: dict[str, Any]) -> Database:
    """Earlier versions stored neither annotations nor `current_names`, and matched names as they stand."""
    annotations = None
    if "annotations" in record:
        annotations = plain_table(record["annotations"]).set_index("metabolite")
    return Database(table=plain_table(record["database"]), annotations=annotations, **options)


def _study_of(tissue: Tissue, settings: StudySettings, values: Values, weights: Any, rows: Any) -> Study:
    with collect_notices():  # they were saved with the runs
        samples = tissue.samples_by(settings.sample)
    if rows is not None:
        tissue, values, samples = tissue.subset(rows), values.subset(rows), samples.subset(rows)
    try:
        graph = Graph(weights, tissue.positions, samples)
    except InputError:
        # Earlier versions made a sample of every stray label.
        graph = Graph(
            weights, tissue.positions, Samples.of(settings.sample or None, values.n_cells, values.obs)
        )
    return Study(tissue, settings, values, graph)


def _region(about: Mapping[str, Any], inside: Any) -> Region:
    outline, line = (shapely.from_wkt(about.get(name)) for name in ("outline", "line"))
    return Region(about["name"], np.asarray(inside, bool), about["colour"], about["area"], outline, line)


@contextmanager
def _complete() -> Iterator[None]:
    """Another program may have dropped cells or parts of the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError) as error:
        remedy = by_place(python="Call analyse()", command="Use tissuestats run", window="Press Run")
        raise InputError(
            f"The saved analysis is incomplete, or no longer fits the cells ({error}). {remedy} to compute it anew."
        ) from error
