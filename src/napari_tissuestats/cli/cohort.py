"""Several inputs: a line for each as it ends, and the exit status."""

from collections.abc import Sequence
from pathlib import Path

from napari_tissuestats.analysis.cohort.run import analyse_cohort
from napari_tissuestats.analysis.cohort.section import Job, Outcome
from napari_tissuestats.analysis.cohort.tables import OVERVIEW
from napari_tissuestats.base.console import say
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.cli.section import write_report_of
from napari_tissuestats.io.origin import Origin

DEFAULT_FOLDER = Path("cohort-results")


def analyse_sections(origins: Sequence[Origin], job: Job, folder: Path, scheduler: str | None) -> int:
    """Returns 0 if every section is done, 1 if some failed, and 2 if all did."""
    tables = analyse_cohort(origins, job, folder, scheduler, _tell, write_report_of)
    overview = tables[OVERVIEW]
    failed = overview["section"][overview["status"] == "failed"]
    total = f"{len(overview) - len(failed):,} of {counted(len(overview), 'section')} done"
    say(f"{total}. Failed: {listed(failed, 10)}" if len(failed) else f"{total}.")
    say(
        f"Results are in {folder.resolve()}: a folder per section, {', '.join(f'{key}.csv' for key in tables)}"
    )
    return 2 if len(failed) == len(overview) else 1 if len(failed) else 0


def _tell(name: str, outcome: Outcome) -> None:
    if outcome.error:
        say(f"{name}: failed. {outcome.error}", stderr=True)
    elif outcome.reused:
        say(f"{name}: skipped, as it is finished.")
    else:
        say(f"{name}: done. {outcome.summary[0]}")
