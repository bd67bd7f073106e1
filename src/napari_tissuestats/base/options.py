"""Options, each declared once. The checks, the window's form, the command's flags and the manual follow from them.

These are plain dataclasses, since importing pydantic would make `--help` a quarter slower.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import reduce
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Condition:
    """When an option matters. The window hides it otherwise, and the command says that it was not used."""

    holds: Callable[[Any], bool]
    """Takes the settings of the whole section."""
    words: str
    """Completes "It is used only ..."."""


@dataclass(frozen=True, kw_only=True)
class Option:
    """All that is to be said of an option but its type and default, which the field has."""

    label: str
    help: str
    flag: str = ""
    """Its spellings in the command, with spaces between. Options that have one flag are set together."""
    keyword: str = ""
    """Its name in the single functions, if not the field's."""
    labels: Mapping[Any, str] = field(default_factory=dict)
    """The window's words for its choices."""
    meanings: Mapping[Any, str] = field(default_factory=dict)
    """A sentence for each choice, which the window shows under the options."""
    takes: Literal["file", "names", "column", "groups", "matrix", "layers"] | None = None
    """What its text names. The window offers these from the data."""
    unset: str = "automatic"
    """What None means."""
    automatic: Callable[[Any], object] | None = None
    """What None comes to for a study, which the window shows."""
    unset_flag: str = ""
    zero_is_unset: bool = False
    least: float | None = None
    above: float | None = None
    most: float | None = None
    usual: tuple[float, float] | None = None
    """The range of its box or slider, which grows to hold any valid value."""
    step: float | None = None
    unit: Literal["distance", "SD", "%"] | None = None
    more: bool = False
    """Whether the window has it under More."""
    dialog: str = ""
    """The way to its dialog, if the window does not have it in the dock."""
    live: Literal["map", "run"] | None = None
    """A slider that redraws the map as it moves, or a change that repeats the run at once."""
    parse: Callable[[Any], Any] | None = None
    """For a value with a structure of its own: from any form that is given to frozen dataclasses, or an
    `InputError`. The form has no control for it, and leaves it to the analysis's own tab."""
    when: Condition | None = None
    needs_counts: bool = False
    starts: bool = False
    """Whether its flag alone makes the command run its analysis."""


def option(default: T, **about: Any) -> T:
    """A field of settings. The keywords are those of `Option`."""
    return field(default=default, metadata={"option": Option(**about)})


def group(default: T, *, when: Condition | None = None, more: bool = False) -> T:
    """A field that holds settings of its own. `when` and `more` hold for all of them."""
    return field(default=default, metadata={"when": when, "more": more})


def like(settings: type, name: str, default: Any = MISSING, **changes: Any) -> Any:
    """A field that is declared as in other settings, but for `changes`."""
    (other,) = [one for one in fields(settings) if one.name == name]
    return field(
        default=other.default if default is MISSING else default,
        metadata={"option": replace(other.metadata["option"], **changes)},
    )


@dataclass(frozen=True)
class Setting:
    """An option at its place in a section's settings."""

    path: tuple[str, ...]
    hint: Any
    default: Any
    option: Option
    conditions: tuple[Condition, ...] = ()

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def flags(self) -> list[str]:
        return self.option.flag.split()

    @property
    def alternatives(self) -> tuple[Any, ...]:
        return get_args(self.hint) if get_origin(self.hint) in (Union, UnionType) else (self.hint,)

    @property
    def choices(self) -> tuple[Any, ...]:
        literals = [one for one in self.alternatives if get_origin(one) is Literal]
        return tuple(value for one in literals for value in get_args(one))

    def accepts(self, kind: type) -> bool:
        """Whether any value of bool, int, float, str, tuple or NoneType may be given."""
        return any((get_origin(one) or one) is kind for one in self.alternatives)

    def value_in(self, settings: Any) -> Any:
        return reduce(getattr, self.path, settings)

    def unmet(self, settings: Any) -> Condition | None:
        """Why it does not matter under these settings, if it does not."""
        return next((one for one in self.conditions if not one.holds(settings)), None)

    def describe_default(self) -> str:
        if self.default is None or self.default == ():
            return self.option.unset
        if isinstance(self.default, bool):
            return "on" if self.default else "off"
        return f"{self.default:g}" if isinstance(self.default, float) else str(self.default)


_declared: dict[type, tuple[Setting, ...]] = {}


def settings_in(kind: type) -> tuple[Setting, ...]:
    """Every option of these settings, in the order of declaration, with those of their groups."""
    if kind not in _declared:
        _declared[kind] = tuple(_walk(kind))
    return _declared[kind]


def _walk(kind: type) -> Iterator[Setting]:
    hints = get_type_hints(kind)
    for one in fields(kind):
        if (own := one.metadata.get("option")) is not None:
            yield Setting((one.name,), hints[one.name], one.default, own, (own.when,) if own.when else ())
            continue
        for inner in settings_in(type(one.default)):
            yield Setting(
                (one.name, *inner.path),
                inner.hint,
                inner.value_in(one.default),
                replace(inner.option, more=inner.option.more or one.metadata["more"]),
                (*filter(None, [one.metadata["when"]]), *inner.conditions),
            )


def with_values(settings: T, values: Mapping[tuple[str, ...], Any]) -> T:
    """A copy with the options at these paths changed."""
    changes = {path[0]: value for path, value in values.items() if len(path) == 1}
    for name in {path[0] for path in values if len(path) > 1}:
        inner = {path[1:]: value for path, value in values.items() if path[0] == name}
        changes[name] = with_values(getattr(settings, name), inner)
    return replace(settings, **changes)  # type: ignore[type-var]
