"""One section, from its files to its folder of results."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.runs import Run, run_analysis, run_in_turn, with_samples_apart
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced, write_folder
from napari_tissuestats.analysis.stored.settings_file import study_and_analyses
from napari_tissuestats.analysis.study.settings import DatabaseSettings, StudySettings
from napari_tissuestats.analysis.study.study import Study, prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.replacing_together import replacing_together
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.base.options import settings_in, with_values
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.read import section_name
from napari_tissuestats.io.stores.results_file import RESULTS_FILE

ReportWriter = Callable[[Path, str, list[Run]], Path]


@dataclass(frozen=True)
class Job:
    study: StudySettings
    analyses: tuple[Settings, ...]
    by_sample: bool = False
    report: bool = False
    inputs: tuple[Path, ...] = ()
    """Other files that are read, and so must not be written over."""

    @classmethod
    def of(
        cls,
        sections: Mapping[str, Any],
        files: Iterable[Path] = (),
        *,
        by_sample: bool = False,
        report: bool = False,
    ) -> "Job":
        """`files` are those that the settings came from. A folder stands for the saved analysis in it."""
        job = cls(*study_and_analyses(sections), by_sample, report)
        inputs = [one for path in files for one in (path, path / RESULTS_FILE)]
        return replace(job, inputs=(*inputs, *job.named_files))

    @property
    def databases(self) -> list[DatabaseSettings]:
        return list(dict.fromkeys(filter(None, map(_database_of, self.analyses))))

    @property
    def named_files(self) -> list[Path]:
        """Those that the settings name, such as a database or gene sets."""
        return list(dict.fromkeys(path for one in self.analyses for path in _files_in(one).values()))

    def absolute(self) -> "Job":
        """The same from any working folder."""
        analyses = [
            with_values(one, {key: str(path) for key, path in _files_in(one).items()})
            for one in self.analyses
        ]
        return replace(self, analyses=tuple(analyses), inputs=tuple(path.absolute() for path in self.inputs))


@dataclass(frozen=True)
class Outcome:
    """What there is to say of a section, as plain data: it is stored, and sent back from workers."""

    summary: Sequence[str] = ()
    notices: Sequence[str] = ()
    files: Sequence[str] = ()
    cells: int | None = None
    genes: int | None = None
    median_counts: float | None = None
    model: str = ""
    error: str = ""
    reused: bool = False


@dataclass(frozen=True)
class Loaded:
    study: Study
    notices: tuple[str, ...]
    """Those of reading."""


@dataclass(frozen=True)
class Analysed:
    study: Study
    runs: list[Run]
    notices: tuple[str, ...]


@dataclass(frozen=True)
class Section:
    """Paths and settings alone, so that it is cheap to send to another machine."""

    origin: Origin
    job: Job
    folder: Path
    write_report: ReportWriter | None = None
    """Given by the command, since the code that draws a report lies above this package."""

    @property
    def inputs(self) -> list[Path]:
        return [*self.origin.files, *self.job.inputs]

    def load(self) -> Loaded:
        with collect_notices() as notices:
            cells = self.origin.read()
            require_folder(self.folder)
            require_no_input_replaced([self.folder / RESULTS_FILE], self.inputs)
            study = prepare(Tissue.of(cells), self.job.study)
        return Loaded(study, tuple(notices))

    def run(self, loaded: Loaded | None = None, gene_blocks: Sequence[pd.DataFrame] = ()) -> Outcome:
        analysed = self.analyse(loaded, gene_blocks)
        with replacing_together(self.folder) as draft:
            return self.write(analysed, draft)

    def analyses_of(self, study: Study) -> Sequence[Settings]:
        return self.job.analyses

    def analyse(self, loaded: Loaded | None, gene_blocks: Sequence[pd.DataFrame]) -> Analysed:
        loaded = loaded or self.load()
        study = replace(loaded.study, gene_blocks=gene_blocks)
        with collect_notices() as notices:
            study, runs = run_in_turn(study, self.analyses_of(study), run_analysis)
            runs = list(map(with_samples_apart, runs)) if self.job.by_sample else runs
        return Analysed(study, runs, (*loaded.notices, *notices))

    def write(self, analysed: Analysed, draft: Path) -> Outcome:
        """Into `draft`, from where the files will move to the section's folder."""
        study = analysed.study
        runs = analysed.runs
        with collect_notices() as notices:
            paths = write_folder(draft, study, runs, home=self.folder)
            if self.job.report and self.write_report is not None and runs:
                paths.append(self.write_report(draft, section_name(self.origin.paths[0]), runs))
        require_no_input_replaced([self.folder / path.name for path in paths], self.inputs)
        tables = dict.fromkeys(table.summary for done in runs for table in done.result.tables)
        notices += [*study.account.notes, *(notice for done in runs for notice in done.notices)]
        return Outcome(
            [study.describe_cells(), f"{study.describe_graph()}.", *tables],
            list(dict.fromkeys([*analysed.notices, *notices])),
            [path.name for path in paths],
            study.values.n_cells,
            int((~study.values.genes.aside).sum()),
            float(np.median(study.values.depth)) if study.values.are_counts else None,
            study.model,
        )


def require_folder(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")


def explain(error: BaseException) -> str:
    """Why a section failed, in one line."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer genes or neighbours, or a larger machine."
    cause = " ".join(str(error).split())[:300]
    return (
        f"Something went wrong in TissueStats ({type(error).__name__}: {cause}). Run this input alone, "
        "without a scheduler, for the details."
    )


def _database_of(analysis: Settings) -> DatabaseSettings | None:
    return getattr(analysis, "database", None)


def _files_in(analysis: Settings) -> dict[tuple[str, ...], Path]:
    """By the setting's path. The same option may take a word or typed text in place of a file."""
    files = {}
    for setting in settings_in(type(analysis)):
        value = setting.value_in(analysis)
        if not isinstance(value, str) or value.lower() in setting.choices:
            continue
        may_be_file = setting.option.takes == "file" or value.lower().endswith((".geojson", ".json"))
        # Path.is_file raises for typed text that is longer than a path may be.
        if may_be_file and os.path.isfile(path := os.path.expanduser(value)):  # noqa: PTH111, PTH113
            files[setting.path] = Path(path).absolute()
    return files
