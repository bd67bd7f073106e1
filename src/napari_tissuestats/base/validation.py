"""Checking a value against its option's declaration."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import NoneType
from typing import Any

from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.options import Setting, settings_in

_INVALID = object()


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of all settings. Values are checked, and made plain, as soon as they are given."""

    def __post_init__(self) -> None:
        for setting in settings_in(type(self)):
            if len(setting.path) == 1:
                value = checked(setting, setting.value_in(self), setting.option.label)
                object.__setattr__(self, setting.key, value)


def checked(setting: Setting, given: Any, name: str) -> Any:
    """The value as JSON could hold it. `name` is what the user calls the option."""
    if setting.option.parse is not None:
        try:
            return setting.option.parse(given)
        except InputError as error:
            raise InputError(f"{name} cannot be {_shown(given)}. {error}") from None
    value = _plain(given)
    if setting.option.zero_is_unset and value == 0:
        value = None
    value = _converted(setting, value)
    if value is _INVALID and setting.choices and not (setting.accepts(str) or setting.accepts(tuple)):
        raise InputError(
            f"{name} cannot be {_shown(given)}; choose from {listed(map(repr, setting.choices), 20)}."
        )
    if value is _INVALID:
        raise InputError(f"{name} cannot be {_shown(given)}. Give {_wanted(setting)}.")
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if getattr(value, "ndim", None) == 0:  # one of numpy's numbers or texts
        return value.item()
    if isinstance(value, set | frozenset):
        return tuple(sorted(map(_plain, value), key=str))
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return tuple(map(_plain, value))
    return value


def _converted(setting: Setting, value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value if setting.accepts(type(value)) else _INVALID
    if isinstance(value, tuple):
        fits = setting.accepts(tuple) and all(isinstance(name, str) for name in value)
        return value if fits else _INVALID
    if not isinstance(value, str | int | float):
        return _INVALID
    for choice in setting.choices:
        if choice == (value.lower() if isinstance(value, str) else value):
            return choice
    if isinstance(value, str):
        return value if setting.accepts(str) else _INVALID
    if not _in_range(setting, value):
        return _INVALID
    if setting.accepts(float):
        return value
    # R and spreadsheets write 8 as 8.0.
    return int(value) if setting.accepts(int) and value == int(value) else _INVALID


def _in_range(setting: Setting, number: float) -> bool:
    option = setting.option
    return (
        (isinstance(number, int) or math.isfinite(number))
        and (option.least is None or number >= option.least)
        and (option.above is None or number > option.above)
        and (option.most is None or number <= option.most)
    )


def _wanted(setting: Setting) -> str:
    option = setting.option
    bounds = (("from", option.least), ("above", option.above), ("up to", option.most))
    limits = "".join(f" {word} {bound:g}" for word, bound in bounds if bound is not None)
    if option.least is not None and option.most is None:
        limits += " up"
    if option.unit == "%" or option.most == 1:
        limits += " (5% is 0.05)"
    kinds = {
        bool: "true or false",
        int: f"a whole number{limits}",
        float: f"a number{limits}",
        str: "a file's path" if option.takes == "file" else "a name",
        tuple: "a list of names",
    }
    wanted = [f"one of {listed(map(repr, setting.choices), 20)}"] if setting.choices else []
    wanted += [words for kind, words in kinds.items() if setting.accepts(kind)]
    if setting.accepts(NoneType) and setting.default is None:
        wanted.append("leave it out")
    return ", or ".join(wanted)


def _shown(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
