"""What stands behind the tables that Python gets: the study, and the runs that can draw their rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.analysis.region.comparison import Comparison
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.analysis.runs import BY_SAMPLE, Run, columns_made_by
from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.api.inputs import UNNAMED
from napari_tissuestats.base.errors import InputError

if TYPE_CHECKING:
    from napari_tissuestats.layers.drawing.section_stage import SectionStage

_PROBES = 10_000


@dataclass(frozen=True, eq=False)
class Drawable:
    """A table with what its maps need."""

    table: ResultTable
    level: float = 0.0
    regions: tuple[Region, ...] = ()
    """The region that it is of, and then the one that this is compared with."""


@dataclass(frozen=True, eq=False)
class Record:
    study: Study
    """Of the whole tissue."""
    runs: tuple[Run, ...] = ()
    comparison: Comparison | None = None
    name: str = UNNAMED
    inputs: tuple[Path, ...] = ()
    saved_regions: tuple[Region, ...] = ()
    view: Mapping[str, Any] = field(default_factory=dict)
    """How the window showed a saved analysis."""
    probes: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Some values of the matrix as it was analysed."""

    @classmethod
    def of(cls, study: Study, **parts: Any) -> "Record":
        return cls(study, probes=_probe(_own_matrix(study)), **parts)

    @cached_property
    def stage(self) -> "SectionStage":
        return self.stage_with(None)

    def stage_with(self, pixels: int | None) -> "SectionStage":
        """matplotlib is imported only when a figure is wanted."""
        from napari_tissuestats.layers.drawing.section_stage import SectionStage

        return SectionStage.of(self.study.whole, self.study.settings.sample or None, pixels)

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """Every table by name. Of two with one name, the later counts."""
        frames = {key: frame for run in self.runs for key, frame in run.frames.items()}
        if self.comparison is not None:
            frames |= {table.key: table.frame for table in self.comparison.result.tables}
        return frames

    @property
    def made_columns(self) -> dict[str, MadeColumn]:
        return {**self.study.whole.made, **columns_made_by(self.runs)}

    @property
    def regions(self) -> list[Region]:
        """Each name once."""
        found = [*self.saved_regions, *(region for _, one in self.drawables() for region in one.regions)]
        by_name: dict[str, Region] = {}
        for region in found:
            by_name.setdefault(region.name, region)
        return list(by_name.values())

    def drawables(self) -> Iterator[tuple[str, Drawable]]:
        for run in self.runs:
            level = analysis_of(run.settings).level(run.settings)
            regions = () if run.region is None else (run.region,)
            for table in run.result.tables:
                yield table.key, Drawable(table, level, regions)
            for table in run.by_sample.tables if run.by_sample else ():
                whole = run.result[table.key]
                yield table.key + BY_SAMPLE, Drawable(replace(whole, frame=table.frame), level, regions)
        if self.comparison is not None:
            compared = tuple(filter(None, (self.comparison.region, self.comparison.other)))
            for table in self.comparison.result.tables:
                yield table.key, Drawable(table, regions=compared)

    def joined(self, later: "Record") -> "Record | None":
        """As a dict is updated: a later run of an analysis replaces the earlier. None for other cells."""
        if not self.study.whole.same_as(later.study.whole):
            return None
        later = later._named_apart_from(self.regions)
        again = {type(run.settings) for run in later.runs}
        kept = [run for run in self.runs if type(run.settings) not in again]
        # A saved file's first study is the one whose tables it shows first.
        first = self if kept or not later.runs else later
        return replace(
            first,
            runs=(*kept, *later.runs),
            comparison=later.comparison or self.comparison,
            inputs=(*self.inputs, *later.inputs),
        )

    def require_same_values(self) -> None:
        """Maps and scores are computed when they are asked for, from the matrix that the user still holds."""
        if not np.array_equal(self.probes, _probe(_own_matrix(self.study)), equal_nan=True):
            raise InputError(
                "The cells' values were changed in place after the analysis, as by normalizing. Analyse them "
                "again, or give analyse() a copy."
            )

    def require_same_cells(self) -> None:
        self.require_same_values()
        cells = self.study.whole.cells
        values = self.study.values
        lost_genes = values.source != "raw" and cells.n_vars != values.n_genes
        if lost_genes or cells.n_obs != len(self.study.kept.inside):
            raise InputError(
                "Cells or genes were removed in place after the analysis. Analyse them again, or give "
                "analyse() a copy."
            )

    def _named_apart_from(self, taken: list[Region]) -> "Record":
        """Regions are saved by name, and Python calls each one the same."""
        cells_by_name = {region.name: region.inside for region in taken}

        def renamed(region: Region) -> Region:
            name = region.name
            number = 1
            while not np.array_equal(cells_by_name.get(name, region.inside), region.inside):
                number += 1
                name = f"{region.name} {number}"
            return replace(region, name=name)

        runs = tuple(replace(run, region=run.region and renamed(run.region)) for run in self.runs)
        comparison = self.comparison
        if comparison is not None:
            other = comparison.other and renamed(comparison.other)
            comparison = replace(comparison, region=renamed(comparison.region), other=other)
        return replace(self, runs=runs, comparison=comparison)


def _own_matrix(study: Study) -> Any:
    """The user's own, of which a study within quality limits has a copy."""
    if study.screening is None:
        return study.values.matrix
    cells = study.whole.cells
    source = study.values.source
    if source in cells.layers:
        return cells.layers[source]
    return cells.raw.X if source == "raw" and cells.raw is not None else cells.X


def _probe(matrix: Any) -> np.ndarray:
    """Of a matrix on disk, nothing: it is open for reading only."""
    if sparse.issparse(matrix):
        matrix = matrix.data
    if not isinstance(matrix, np.ndarray):
        return np.empty(0)
    places = np.linspace(0, matrix.size - 1, min(matrix.size, _PROBES)).astype(np.int64)
    return np.asarray(matrix.flat[places])
