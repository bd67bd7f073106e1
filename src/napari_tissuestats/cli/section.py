"""One input: its results directly in the folder, and a summary."""

import atexit
import os
import shutil
import tempfile
import threading
from functools import cache
from pathlib import Path

from napari_tissuestats.analysis.cohort.cluster import run_one_on_cluster
from napari_tissuestats.analysis.cohort.section import Job, Section
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.compiling import compiling
from napari_tissuestats.base.console import say
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.read import section_name

# A worker may finish two sections at once, and neither napari nor matplotlib is safe on two threads.
_drawing = threading.Lock()


def folder_beside(path: Path) -> Path:
    return Path(f"{section_name(path)}-results")


def analyse_section(origin: Origin, job: Job, folder: Path, scheduler: str | None = None) -> None:
    section = Section(origin, job, folder, write_report_of)
    outcome = section.run() if scheduler is None else run_one_on_cluster(section, scheduler)
    for line in outcome.summary:
        say(line)
    say(f"Results are in {folder.resolve()}: {', '.join(outcome.files)}")
    for notice in outcome.notices:
        notify(notice)


def write_report_of(folder: Path, name: str, runs: list[Run]) -> Path:
    with _drawing:
        if not compiling.cached:
            _lend_a_cache_folder()
        return _write_report(folder, name, runs)


@cache
def _lend_a_cache_folder() -> None:
    """napari cannot be imported without one, and containers on clusters often have no writable home."""
    os.environ["XDG_CACHE_HOME"] = folder = tempfile.mkdtemp(prefix="tissuestats-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _write_report(folder: Path, name: str, runs: list[Run]) -> Path:
    """The tissue is laid out by napari's layers, as in the window. They need no Qt."""
    from napari.layers import Layer

    from napari_tissuestats.export.report import REPORT_FILE, write_report
    from napari_tissuestats.layers.maps.figure_background import stage_maker
    from napari_tissuestats.layers.sources.choice import source_of
    from napari_tissuestats.layers.sources.section_layers import layers_of

    study = runs[0].study
    layers = [Layer.create(*layer) for layer in layers_of(study.tissue.cells, name)]
    stage = stage_maker(source_of(layers[-1]), layers, cells=study.values.obs.index)([])
    write_report(folder / REPORT_FILE, name, study, runs, stage)
    return folder / REPORT_FILE
