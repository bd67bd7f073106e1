"""One input: its results directly in the folder, and a summary."""

from pathlib import Path

from napari_tissuestats.analysis.cohort.cluster import run_one_on_cluster
from napari_tissuestats.analysis.cohort.section import Job, Section
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.console import say
from napari_tissuestats.base.notices import notify
from napari_tissuestats.export.figure_options import SCREEN_MAP_PIXELS
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.read import section_name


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
    """matplotlib is imported only when a report is wanted."""
    from napari_tissuestats.export.report import REPORT_FILE, write_report
    from napari_tissuestats.layers.drawing.section_stage import SectionStage

    study = runs[0].study
    stage = SectionStage.of(study.whole, study.settings.sample or None, SCREEN_MAP_PIXELS).plain
    write_report(folder / REPORT_FILE, name, study, runs, stage)
    return folder / REPORT_FILE
