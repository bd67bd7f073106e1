"""The flags that say what to read, which several commands share."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.cli.flags import flags_of, parameter
from napari_tissuestats.io.options import ReadOptions
from napari_tissuestats.io.recognition.lookup import input_help

if TYPE_CHECKING:
    from napari_tissuestats.io.origin import Origin

INPUT = input_help()
OptionalInput = Annotated[Path | None, typer.Argument(metavar="[INPUT]", help=INPUT)]
READING = Analysis(key="reading", title="Reading", question="How is the input read?", settings=ReadOptions)


def reading_parameters() -> Iterator[Parameter]:
    for flag in flags_of([READING]):
        yield from flag.parameters({})
    yield parameter(["--annotations"], Path, "A table of cell types or regions to attach.", READING.title)


def origin_of(paths: list[Path], given: Mapping[str, Any]) -> "Origin":
    from napari_tissuestats.io.origin import Origin

    flags = [flag for flag in flags_of([READING]) if flag.is_given(given)]
    values = {flag.setting.key: flag.value(given) for flag in flags}
    options = {
        key: list(value) or None if isinstance(value, tuple) else value for key, value in values.items()
    }
    return Origin.of(paths, options).annotated(given.get("annotations"))


def with_parameters(function: Callable[..., None], more: Iterable[Parameter]) -> Callable[..., None]:
    """The function as a command, with `more` in place of its ** parameter."""
    own = [one for one in inspect.signature(function).parameters.values() if one.kind != one.VAR_KEYWORD]
    parameters = [*own, *more]

    def command(**given: Any) -> None:
        function(**given)

    command.__name__ = function.__name__
    command.__doc__ = function.__doc__
    command.__annotations__ = {one.name: one.annotation for one in parameters}
    vars(command)["__signature__"] = inspect.Signature(parameters)
    return command
