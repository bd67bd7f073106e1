"""The `tissuestats` command. Heavy imports wait until a command runs, so that --help is instant."""

import typer

from napari_tissuestats.cli.analysis_flags import AnalysisFlags
from napari_tissuestats.cli.compare import compare, compare_parameters
from napari_tissuestats.cli.reading_flags import reading_parameters, with_parameters
from napari_tissuestats.cli.run import run
from napari_tissuestats.cli.window import demo, view

__all__ = ["app", "compare", "demo", "main", "make_app", "run", "view"]


def make_app() -> typer.Typer:
    """With the flags of the analyses that are registered now."""
    made = typer.Typer(
        help="Spatial statistics for tissue images.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    reading = list(reading_parameters())
    made.command()(with_parameters(run, [*reading, *AnalysisFlags().parameters()]))
    made.command()(with_parameters(compare, compare_parameters()))
    made.command()(with_parameters(view, reading))
    made.command()(demo)
    return made


app = make_app()


def main() -> None:
    app(prog_name="tissuestats")
