"""The record that marks a section's folder as finished, and for which input and settings."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.section_summaries import (
    SUMMARIES_FILE,
    SectionSummaries,
    has_summaries,
    saved_study,
)
from napari_tissuestats.analysis.cohort.section import Job, Loaded, Outcome, Section
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.files.replacing_together import finish_replacing, replacing_together
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.recognition.lookup import files_of
from napari_tissuestats.io.stores.results_file import FORMAT_VERSION

RECORD_FILE = "finished.json"
# A record that is missing, cut short or edited only means that the section is not finished.
UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)


@dataclass(frozen=True)
class RecordedSection(Section):
    request: str = ""
    """From `request_of`, taken before the input is read, so that a change during the run is noticed."""
    summarized_for: ConditionSettings | None = None
    """Where conditions are to be compared."""

    def finished(self) -> Outcome | None:
        with suppress(*UNREADABLE):
            record = read_record(self.folder)
            outcome = Outcome(**record["outcome"])
            if record["request"] == json.loads(self.request) and record["sizes"] == _sizes(
                self.folder, outcome
            ):
                return replace(outcome, reused=True)
        return None

    def run(self, loaded: Loaded | None = None, gene_blocks: Sequence[pd.DataFrame] = ()) -> Outcome:
        # Dask runs a task again if its worker dies before the client has heard of its end.
        if self.finished() is not None:
            return replace(SavedSection.of(self.folder, self.summarized_for).run(), reused=False)
        analysed = self.analyse(loaded, gene_blocks)
        with replacing_together(self.folder, self._earlier_files()) as draft:
            outcome = self.write(analysed, draft)
            record = {
                "request": json.loads(self.request),
                "sizes": _sizes(draft, outcome),
                "outcome": asdict(outcome),
            }
            (draft / RECORD_FILE).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        if (settings := self.summarized_for) is not None:
            SectionSummaries.of(analysed.study, settings).write(self.folder, settings)
        return outcome

    def analyses_of(self, study: Study) -> Sequence[Settings]:
        """Cells with no measurements still have types to compare."""
        if self.summarized_for is None or study.values.n_genes:
            return self.job.analyses
        return [one for one in self.job.analyses if not analysis_of(one).always]

    def _earlier_files(self) -> list[str]:
        earlier = [SUMMARIES_FILE]
        with suppress(*UNREADABLE):
            earlier += list(read_record(self.folder)["sizes"])
        require_no_input_replaced([self.folder / name for name in earlier], self.inputs)
        return earlier


@dataclass(frozen=True)
class SavedSection(Section):
    """A finished one that lacks its summaries. They are made from its saved analysis, so it needs no input."""

    summarized_for: ConditionSettings | None = None

    @classmethod
    def of(cls, folder: Path, settings: ConditionSettings | None) -> "SavedSection":
        return cls(Origin(), Job(StudySettings(), ()), folder, summarized_for=settings)

    def run(self, loaded: Loaded | None = None, gene_blocks: Sequence[pd.DataFrame] = ()) -> Outcome:
        settings = self.summarized_for
        if settings is not None and not has_summaries(self.folder, settings):
            SectionSummaries.of(saved_study(self.folder, settings), settings).write(self.folder, settings)
        with suppress(*UNREADABLE):
            return replace(Outcome(**read_record(self.folder)["outcome"]), reused=True)
        return Outcome(reused=True)


def read_record(folder: Path) -> Any:
    finish_replacing(folder)
    return json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))


def _sizes(folder: Path, outcome: Outcome) -> dict[str, int]:
    return {name: (folder / name).stat().st_size for name in outcome.files}


def request_of(section: Section) -> str:
    """Everything that decides the folder's content, as JSON."""
    job, output = section.job, section.folder.parent.resolve()
    files = [file for path in (*section.origin.files, *job.named_files) for file in files_of(path)]
    request = {
        "version": version("napari-tissuestats"),
        # Defaults change with the format, and a section that was finished under others must run again.
        "format": FORMAT_VERSION,
        "input": asdict(section.origin),
        "files": [_stamp(path, output) for path in files],
        "settings": as_sections([job.study, *job.analyses]),
        "by_sample": job.by_sample,
        "report": job.report,
    }
    return json.dumps(request)


def _stamp(path: Path, output: Path) -> str:
    """Of names, sizes and times. Hashing the content would take as long as the analysis."""
    digest = hashlib.sha256()
    for file in _files_in(path, output):
        with suppress(OSError):
            state = file.stat()
            digest.update(repr((str(file.relative_to(path)), state.st_size, state.st_mtime_ns)).encode())
    return digest.hexdigest()


def _files_in(path: Path, output: Path) -> Iterator[Path]:
    yield from [path] if os.path.isfile(path) else []  # noqa: PTH113 (Path.is_file raises without permission)
    seen = {output}
    for parent, folders, names in os.walk(path, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = sorted(
            name for name in folders if Path(os.path.realpath(Path(parent, name))) not in seen
        )
        # File browsers leave hidden files behind. Those of zarr are part of the data.
        yield from (Path(parent, name) for name in sorted(names) if not re.match(r"\.(?!z)", name))
