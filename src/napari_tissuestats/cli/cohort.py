"""Several inputs: a line for each as it ends, the comparison of their conditions, and the exit status."""

from collections.abc import Sequence
from pathlib import Path

from napari_tissuestats.analysis.cohort.comparing.comparison import Comparison
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.folder import REPORT_FILE
from napari_tissuestats.analysis.cohort.run import analyse_cohort
from napari_tissuestats.analysis.cohort.section import Job, Outcome
from napari_tissuestats.analysis.cohort.tables import OVERVIEW
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS
from napari_tissuestats.api.cohort import write_report
from napari_tissuestats.base.console import say
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.cli.section import write_report_of
from napari_tissuestats.io.origin import Origin

DEFAULT_FOLDER = Path("cohort-results")


def analyse_sections(
    origins: Sequence[Origin], job: Job, folder: Path, scheduler: str | None, sheet: Sheet | None = None
) -> int:
    """Returns 0 if every section is done, 1 if some failed, and 2 if all did."""
    run = analyse_cohort(
        origins, job, folder, tell=_tell, client=scheduler, sheet=sheet, write_report=write_report_of
    )
    overview = run.tables[OVERVIEW]
    failed = overview["section"][overview["status"] == "failed"]
    total = f"{len(overview) - len(failed):,} of {counted(len(overview), 'section')} done"
    say(f"{total}. Failed: {listed(failed, 10)}" if len(failed) else f"{total}.")
    if len(failed) == len(overview):
        return 2
    files = ", ".join(f"{key}.csv" for key in run.tables)
    say(f"Results are in {folder.resolve()}: a folder per section, {files}")
    if (comparison := run.compare(write_report)) is not None:
        tell_of_comparison(comparison, folder)
    return 1 if len(failed) or run.problems else 0


def tell_of_comparison(comparison: Comparison, folder: Path) -> None:
    tables = sorted(comparison.result.tables, key=lambda table: table.key != SUBJECTS)
    for line in dict.fromkeys(table.summary for table in tables):
        if line not in comparison.notices:
            say(line)
    files = ", ".join(f"{table.key}.csv" for table in tables if len(table.frame))
    say(f"The comparison is in {folder.resolve()}: {REPORT_FILE}, {files}")
    for notice in comparison.notices:
        notify(notice)


def _tell(name: str, outcome: Outcome) -> None:
    if outcome.error:
        say(f"{name}: failed. {outcome.error}", stderr=True)
    elif outcome.reused:
        say(f"{name}: skipped, as it is finished.")
    else:
        say(f"{name}: done. {outcome.summary[0]}")
