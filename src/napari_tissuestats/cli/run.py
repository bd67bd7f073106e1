"""`tissuestats run`. The flags of reading and of the analyses are added from their declarations."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_tissuestats.analysis.conditions.declaration import CONDITIONS, ConditionSettings
from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import advising
from napari_tissuestats.base.console import reporting
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.cli.analysis_flags import AnalysisFlags
from napari_tissuestats.cli.compare import SchedulerFlag, SheetFlag, design_options
from napari_tissuestats.cli.reading_flags import OptionalInput, origin_of

if TYPE_CHECKING:
    from napari_tissuestats.analysis.cohort.section import Job


def run(
    path: OptionalInput = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Folder for the results.",
            show_default="INPUT's name with -results, or cohort-results",
        ),
    ] = None,
    *,
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="MORE",
            help="More inputs. Each is analysed alone, in its own sub-folder.",
            show_default=False,
        ),
    ] = None,
    others: Annotated[
        list[Path] | None, typer.Option("--with", help="Another section of the same study. May be repeated.")
    ] = None,
    sheet: SheetFlag = None,
    by_sample: Annotated[
        bool, typer.Option("--by-sample", help="Also write every table per sample.")
    ] = False,
    report: Annotated[
        bool, typer.Option("--report", help="Also write report.html, with the top maps and tables.")
    ] = False,
    settings: Annotated[
        Path | None,
        typer.Option(
            help="Settings saved from the dock, or a saved analysis, in place of the analyses' flags."
        ),
    ] = None,
    threads: Annotated[int | None, typer.Option(help="Default: every core.")] = None,
    scheduler: SchedulerFlag = None,
    **given: Any,
) -> None:
    """Analyse a section and write its tables, or several and compare them. Needs no display.

    With several inputs, finished sections are skipped, and the exit status is 1 if some fail, or 2 if all do.
    With --sheet, their conditions are compared, and the sheet alone may name the inputs.
    """
    from napari_tissuestats.base.parallel import use_threads
    from napari_tissuestats.cli.section import analyse_section, folder_beside

    status = 0
    with reporting(), advising(reader_in("command")), use_threads(threads):
        if more and others:
            raise InputError(
                "--with joins sections into one study, and several inputs are analysed apart. Put --with before "
                "every input but the first, or before none."
            )
        if sheet and others:
            raise InputError(
                "--with joins sections into one study, and --sheet is for several. Leave out --with."
            )
        _refuse_a_cohort(path)
        if sheet and settings is None:
            given = {**given, "conditions": True}
        job = _job(given, settings, by_sample=by_sample, report=report, compares=bool(more or sheet))
        if more or sheet:
            paths = [path, *(more or ())] if path else []
            status = _run_cohort(paths, sheet, job, given, output=output, scheduler=scheduler)
        elif path is None:
            raise InputError("There is no input. Give a file or a folder, or a sample sheet with --sheet.")
        else:
            origin = origin_of([path, *(others or ())], given)
            analyse_section(origin, job, output or folder_beside(path), scheduler)
    if status:
        raise SystemExit(status)


def _refuse_a_cohort(path: Path | None) -> None:
    from napari_tissuestats.analysis.cohort.folder import is_cohort

    if path is not None and is_cohort(path):
        raise InputError(
            f"{path} holds a cohort's results. To compare its conditions, use: tissuestats compare FOLDER --sheet FILE"
        )


def _run_cohort(
    paths: list[Path],
    sheet_file: Path | None,
    job: "Job",
    given: Mapping[str, Any],
    *,
    output: Path | None,
    scheduler: str | None,
) -> int:
    from napari_tissuestats.analysis.cohort.comparing.matching import paths_in
    from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
    from napari_tissuestats.analysis.cohort.run import conditions_in, with_conditions
    from napari_tissuestats.cli.cohort import DEFAULT_FOLDER, analyse_sections

    sheet = None
    if sheet_file is not None:
        conditions = conditions_in(job) or ConditionSettings()
        job = with_conditions(job, conditions)
        sheet = Sheet.read(sheet_file, conditions)
        paths = paths or paths_in(sheet)
    origins = [origin_of([one], given) for one in paths]
    return analyse_sections(origins, job, output or DEFAULT_FOLDER, scheduler, sheet)


def _job(
    given: Mapping[str, Any], settings_file: Path | None, *, by_sample: bool, report: bool, compares: bool
) -> "Job":
    from napari_tissuestats.analysis.cohort.section import Job
    from napari_tissuestats.analysis.stored.settings_file import read_settings

    flags = AnalysisFlags()
    if settings_file is None:
        chosen = flags.settings(_without_spatial_test(given))
        return Job.of(chosen, flags.files(given), by_sample=by_sample, report=report)
    # Settings come from one section, which knows nothing of a cohort's design.
    design = design_options(given) if compares else {}
    for name in flags.named_in({key: value for key, value in given.items() if key not in design}):
        raise InputError(
            f"{name} cannot go with --settings. Change it in {settings_file.name}, or leave one out."
        )
    chosen = read_settings(settings_file)
    if design:
        chosen[CONDITIONS.key] = replace(chosen.get(CONDITIONS.key, ConditionSettings()), **design)
    return Job.of(chosen, [settings_file], by_sample=by_sample, report=report)


def _without_spatial_test(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """It is a test of the single functions, which people also type here."""
    if given.get("test") != "spatial":
        return given
    notify("Pairs always get the spatial test, as p_spatial and q_spatial. Their p is by moments.")
    return {**given, "test": None}
