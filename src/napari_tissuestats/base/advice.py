"""Advice in the words of the place where it is read: a keyword, a flag of the command, or a control of the window."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

from napari_tissuestats.base.options import Option

Place = Literal["python", "command", "window"]


@dataclass(frozen=True)
class Reader:
    place: Place = "python"
    options: Mapping[str, Option] = field(default_factory=dict)
    """The options that the place has, by their keyword in Python."""


current_reader = ContextVar("reader", default=Reader())  # noqa: B039 (it is frozen)


@contextmanager
def advising(reader: Reader) -> Iterator[None]:
    token = current_reader.set(reader)
    try:
        yield
    finally:
        current_reader.reset(token)


def by_place(*, python: str, command: str, window: str) -> str:
    return {"python": python, "command": command, "window": window}[current_reader.get().place]


def named(keyword: str) -> str:
    """An option's name, as in f"Set {named('layer')} to the counts"."""
    reader = current_reader.get()
    if reader.place == "python":
        return keyword
    option = reader.options.get(keyword)
    if option is None or (reader.place == "command" and not option.flag):
        return f"{keyword} (in Python only)"
    if reader.place == "command":
        return option.flag.split()[0]
    where = option.dialog or "More" * option.more
    return f"“{option.label}” under {where}" if where else f"“{option.label}”"


def set_to(keyword: str, value: Any) -> str:
    """An option with a value, as in f"Use {set_to('model', 'normal')}"."""
    reader = current_reader.get()
    written = f'{keyword}="{value}"' if isinstance(value, str) else f"{keyword}={value!r}"
    if reader.place == "python":
        return written
    option = reader.options.get(keyword)
    if option is None or (reader.place == "command" and not option.flag):
        return f"{written} (in Python only)"
    if isinstance(value, tuple):
        value = (" and " if reader.place == "window" else ",").join(value)
    if value is True:
        return named(keyword)
    if reader.place == "window":
        return f"{option.labels.get(value, value)} for {named(keyword)}"
    needs_quotes = not str(value).replace("-", "").replace(".", "").replace("_", "").isalnum()
    return f'{named(keyword)} "{value}"' if needs_quotes else f"{named(keyword)} {value}"
