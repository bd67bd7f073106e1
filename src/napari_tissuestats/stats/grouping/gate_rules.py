"""Gates as plain data, from any of the forms in which they are given. It imports nothing heavy."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from napari_tissuestats.base.errors import InputError

_AS_TEXT = "T cell: CD3 >= 0.5 and CD20 < 0.5; B cell: CD20 >= 0.5"
_AS_MAPPING = '{"T cell": {"CD3": (0.5, None), "CD20": (None, 0.5)}}'
_ROUND_LENGTH = 13
_AND = re.compile(r"\s+and\s+|\s*&\s*|\s*,\s+|,(?=[a-z])", re.IGNORECASE)
_COMPARISON = re.compile(r"(.+?)\s*(>=|≥|<=|≤|>|<)\s*(\S+)")


@dataclass(frozen=True)
class Limit:
    """A cell passes from `low` up to, but not including, `high`. None is no bound."""

    marker: str
    low: float | None = None
    high: float | None = None

    @property
    def text(self) -> str:
        bounds = ((self.low, "≥", ">"), (self.high, "<", "≤"))
        said = [f"{self.marker} {_as_typed(bound, *signs)}" for bound, *signs in bounds if bound is not None]
        return " and ".join(said) or f"any {self.marker}"

    @property
    def short(self) -> str:
        """As cytometrists write it: CD3+ or CD20−."""
        if self.high is None:
            return f"{self.marker}+"
        if self.low is None:
            return f"{self.marker}−"
        return f"{self.marker} mid"


@dataclass(frozen=True)
class Gate:
    name: str
    limits: tuple[Limit, ...]
    """A cell must pass all. With none, the gate takes every cell that is left."""

    @property
    def text(self) -> str:
        return " and ".join(limit.text for limit in self.limits) or "all other cells"


def _as_typed(bound: float, sign: str, moved_sign: str) -> str:
    """A bound just above a round number came from the other sign. On counts, > 1 is far from ≥ 1."""
    below = math.nextafter(bound, -math.inf)
    if len(repr(below)) < min(len(repr(bound)), _ROUND_LENGTH):
        return f"{moved_sign} {_in_short(below)}"
    return f"{sign} {_in_short(bound)}"


def _in_short(number: float) -> str:
    return f"{number:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def parse_gates(given: Any) -> tuple[Gate, ...]:
    """From a mapping of names to markers' bounds, from text, or as a settings file has them."""
    if isinstance(given, str):
        gates = [_from_text(one) for one in re.split(r"[;\r\n]", given) if one.strip()]
    elif isinstance(given, Mapping):
        gates = [_from_mapping(name, limits) for name, limits in given.items()]
    elif isinstance(given, Iterable):
        gates = [_from_record(one) for one in given]
    else:
        raise _wrong_form()
    names = [gate.name for gate in gates]
    for name in names:
        if not name.strip():
            raise InputError("A gate has no name. Give it one.")
        if names.count(name) > 1:
            raise InputError(f"Two gates are called {name!r}. Give each its own name.")
    return tuple(gates)


def _wrong_form() -> InputError:
    return InputError(f"Give the gates as a mapping such as {_AS_MAPPING}, or as text such as {_AS_TEXT!r}.")


def _from_mapping(name: Any, limits: Any) -> Gate:
    if not isinstance(limits, Mapping):
        raise _wrong_form()
    return Gate(str(name), tuple(_limit(str(name), marker, bounds) for marker, bounds in limits.items()))


def _from_record(record: Any) -> Gate:
    if isinstance(record, Gate):
        return record
    try:
        name = str(record["name"])
        bounds = [(one["marker"], (one.get("low"), one.get("high"))) for one in record["limits"]]
    except (KeyError, TypeError, AttributeError, IndexError):
        raise _wrong_form() from None
    return Gate(name, tuple(_limit(name, marker, own) for marker, own in bounds))


def _from_text(text: str) -> Gate:
    name, colon, rule = text.partition(":")
    if not colon:
        raise InputError(f"There is no name and colon in {text.strip()!r}. Write it as {_AS_TEXT!r}.")
    lows: dict[str, float] = {}
    highs: dict[str, float] = {}
    markers = []
    for part in filter(None, _AND.split(rule.strip())):
        marker, sign, bound = _comparison(part)
        markers.append(marker)
        # A limit includes its low end and leaves out its high one, so the other two signs move by one float.
        if sign in (">", "<=", "≤"):
            bound = math.nextafter(bound, math.inf)
        if sign in (">", ">=", "≥"):
            lows[marker] = max(bound, lows.get(marker, bound))
        else:
            highs[marker] = min(bound, highs.get(marker, bound))
    return _from_mapping(name.strip(), {one: (lows.get(one), highs.get(one)) for one in markers})


def _comparison(text: str) -> tuple[str, str, float]:
    problem = InputError(f"{text!r} is no comparison of a marker with a number. Write it as {_AS_TEXT!r}.")
    match = _COMPARISON.fullmatch(text)
    if match is None or re.search("[<>≤≥]", match[1]):
        raise problem
    try:
        return match[1], match[2], float(match[3].replace("−", "-"))
    except ValueError:
        raise problem from None


def _limit(gate: str, marker: Any, bounds: Any) -> Limit:
    ends = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, str | Mapping) else []
    if len(ends) != 2 or not all(end is None or _is_number(end) for end in ends):
        raise InputError(
            f"The gate {gate!r} cannot have {bounds!r} for {marker}. Give the lowest and the highest value, "
            "with None for no bound, such as (0.5, None)."
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low >= high:
        raise InputError(
            f"The gate {gate!r} wants {marker} from {low:g} to under {high:g}, which no cell can have. "
            "Give the lower value first."
        )
    return Limit(str(marker), low if math.isfinite(low) else None, high if math.isfinite(high) else None)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
