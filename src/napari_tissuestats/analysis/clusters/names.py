"""The names of clusters as the settings hold them. Numbers mean nothing elsewhere, so a name goes with a profile."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from napari_tissuestats.base.errors import InputError

Role = Literal["whole", "piece", "split"]
_AS_TEXT = "Astrocyte: Gfap Aqp4; Oligodendrocyte: Sox10"
_NUMBER = re.compile(r"\d+[a-z]*")


@dataclass(frozen=True)
class Profile:
    name: str
    """Empty for a cluster that has none. It is kept so that its like gets no other's name."""
    means: str
    """Of `Names.features`, with spaces between, which keeps a settings file short."""
    role: Role = "whole"
    """Whether the cluster came from the slider, is a piece of a split one, or was itself split."""

    @property
    def numbers(self) -> list[float]:
        return [float(one) for one in self.means.split()]


@dataclass(frozen=True)
class Marked:
    """A name for every cluster that has all these markers."""

    name: str
    markers: tuple[str, ...]


@dataclass(frozen=True)
class Names:
    features: tuple[str, ...] = ()
    profiles: tuple[Profile, ...] = ()
    marked: tuple[Marked, ...] = ()


def checked_name(name: str) -> str:
    name = " ".join(name.split())
    if _NUMBER.fullmatch(name):
        raise InputError(
            f"{name!r} looks like a cluster's number, which changes. Choose a name that starts with a letter."
        )
    return name


def parse_names(given: Any) -> Names | None:
    """From a settings file, or from markers by name, as a mapping or as text."""
    if given is None or isinstance(given, Names):
        return given
    try:
        if isinstance(given, str):
            given = dict(one.split(":", 1) for one in re.split(r"[;\n]", given) if one.strip())
        if "profiles" in given:
            return _stored(given)
        return Names(marked=tuple(_marked(name, markers) for name, markers in given.items()))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"Save the names again from the window, or give each name's markers, as in {_AS_TEXT!r}."
        ) from None


def _marked(name: Any, markers: Any) -> Marked:
    if isinstance(markers, str):
        markers = [one.removesuffix("+") for one in markers.replace(",", " ").split()]
    if not markers or not all(isinstance(one, str) for one in markers) or not str(name).strip():
        raise ValueError
    return Marked(checked_name(str(name)), tuple(markers))


def _stored(given: Mapping[str, Any]) -> Names:
    features = tuple(map(str, given["features"]))
    profiles = tuple(
        Profile(checked_name(one["name"]), one["means"], one["role"]) for one in given["profiles"]
    )
    for one in profiles:
        means = one.numbers
        if (
            len(means) != len(features)
            or not all(map(math.isfinite, means))
            or one.role not in get_args(Role)
        ):
            raise ValueError
    marked = tuple(_marked(one["name"], one["markers"]) for one in given.get("marked", ()))
    return Names(features, profiles, marked)
