"""`tissuestats compare`. Its flags are those of the comparison of conditions."""

from collections.abc import Iterator, Mapping
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from napari_tissuestats.analysis.conditions.declaration import CONDITIONS
from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import advising
from napari_tissuestats.base.console import reporting
from napari_tissuestats.cli.flags import Flag, flags_of

SheetFlag = Annotated[
    Path | None,
    typer.Option(
        "--sheet",
        metavar="FILE",
        help="A CSV or xlsx table with each input's subject and condition, and any covariates.",
    ),
]
SchedulerFlag = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler: its address, or its JSON file."),
]


def compare(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `run` wrote for several inputs.")],
    sheet: SheetFlag = None,
    scheduler: SchedulerFlag = None,
    **given: Any,
) -> None:
    """Compare the conditions of a finished cohort, or compare them again. Needs none of its inputs.

    Without --sheet, whatever is not given stays as it was in the last comparison.
    """
    from napari_tissuestats.analysis.cohort.folder import open_cohort
    from napari_tissuestats.api.cohort import write_report
    from napari_tissuestats.cli.cohort import tell_of_comparison

    with reporting(), advising(reader_in("command")):
        options = _options(given)
        cohort = open_cohort(folder).compared(
            sheet, options=options, client=scheduler, write_report=write_report
        )
        assert cohort.comparison is not None
        tell_of_comparison(cohort.comparison, folder)
    if set(cohort.overview["section"]) - set(cohort.comparison.samples["section"]):
        raise SystemExit(1)


def compare_parameters() -> Iterator[Parameter]:
    for flag in _flags():
        yield from flag.parameters({})


def design_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that say who is compared with whom. Each has its flag's name."""
    from napari_tissuestats.analysis.cohort.comparing.section_summaries import DESIGN_OPTIONS

    return {key: value for key, value in _options(given).items() if key in DESIGN_OPTIONS}


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    return {flag.setting.key: flag.value(given) for flag in _flags() if flag.is_given(given)}


def _flags() -> list[Flag]:
    """The database is the one that the sections were analysed with."""
    return [flag for flag in flags_of([CONDITIONS]) if len(flag.setting.path) == 1]
