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

from napari_tissuestats.analysis.cohort.section import Loaded, Outcome, Section
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.io.recognition.lookup import files_of
from napari_tissuestats.io.stores.results_file import FORMAT_VERSION

RECORD_FILE = "finished.json"
# What `replacing` leaves when its process is killed.
_ABANDONED = re.compile(r"\.[0-9a-f]{12}\.(csv|h5ad|html|json)")
# A record that is missing, cut short or edited only means that the section is not finished.
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)


@dataclass(frozen=True)
class RecordedSection(Section):
    request: str = ""
    """From `request_of`, taken before the input is read, so that a change during the run is noticed."""

    def finished(self) -> Outcome | None:
        with suppress(*_UNREADABLE):
            record = self._record()
            outcome = Outcome(**record["outcome"])
            if record["request"] == json.loads(self.request) and record["sizes"] == self._sizes(outcome):
                return replace(outcome, reused=True)
        return None

    def run(self, loaded: Loaded | None = None, gene_blocks: Sequence[pd.DataFrame] = ()) -> Outcome:
        outcome = super().run(loaded, gene_blocks)
        record = {
            "request": json.loads(self.request),
            "sizes": self._sizes(outcome),
            "outcome": asdict(outcome),
        }
        with replacing(self.folder / RECORD_FILE) as temporary:
            temporary.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        return outcome

    def write(self, study: Study, runs: list[Run]) -> list[Path]:
        """Earlier results go only now, so that a mistyped option does not cost them."""
        earlier: list[str] = []
        with suppress(*_UNREADABLE):
            earlier = list(self._record()["sizes"])
        present = list(self.folder.iterdir()) if self.folder.is_dir() else []
        stale = [path for path in present if path.name in earlier or _ABANDONED.fullmatch(path.name)]
        require_no_input_replaced(stale, self.inputs)
        for path in (self.folder / RECORD_FILE, *stale):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(
                    f"{path} cannot be replaced ({error.strerror}). Close it in other programs, or choose "
                    "another place."
                ) from error
        return super().write(study, runs)

    def _record(self) -> Any:
        return json.loads((self.folder / RECORD_FILE).read_text(encoding="utf-8"))

    def _sizes(self, outcome: Outcome) -> dict[str, int]:
        return {name: (self.folder / name).stat().st_size for name in outcome.files}


def request_of(section: Section) -> str:
    """Everything that decides the folder's content, as JSON."""
    job, output = section.job, section.folder.parent.resolve()
    files = [file for path in (*section.origin.files, *job.database_files) for file in files_of(path)]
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
