"""Maps as plain data. What draws them is not known here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError

UNTESTED = ("not tested", "#6b6b6b")
ALONE = ("no neighbours", "#262626")
LEFT_OUT = ("left out", "#6b6b6b")
NEUTRAL = (UNTESTED, ALONE, LEFT_OUT)
BOTH_ENDS = ("both low", "both high")
"""For the colour bar of a signed product."""
SIGNIFICANCE_ENDS = ("no evidence", "strongest")
BLEND_LEVELS = 10
"""The steps in which each gene of a blend is drawn."""

MapClass = tuple[str, str]
"""A name for the legend, and a colour."""


@dataclass(frozen=True, kw_only=True)
class MapStyle:
    """What a user may choose about a map. None leaves the choice to the map."""

    colour_map: str | tuple[str, ...] | None = None
    """The name of a colour map, or colours from low to high."""
    limits: tuple[float, float] | None = None
    isolated: int | None = None
    """The one class that keeps its colour. The genes of a blend are numbered on from the classes."""


@dataclass(frozen=True, eq=False)
class Map:
    """Each cell has a value on a colour scale, a blend of several values, or else a class."""

    title: str
    caption: str
    codes: Ints
    """Positions in `classes`; -1 for a cell that is coloured by its value."""
    classes: tuple[MapClass, ...]
    values: Floats | None = None
    signed: bool = False
    twin: "Map | None" = None
    """The values behind a map of classes, or the classes that its values lead to."""
    ends: tuple[str, str] = ("low", "high")
    """What the two ends of the colour bar mean."""
    is_amount: bool = True
    """False for a statistic that is large where there is little too, such as a q-value. It gets no warm colour."""
    blended: tuple["Map", ...] = ()
    """Two or three maps of values that are shown together."""
    style: MapStyle = MapStyle()

    def among(self, rows: Ints, n_cells: int) -> "Map":
        """This map of some cells, as a map of all."""
        classes = self.classes if self.classes[-1] is LEFT_OUT else (*self.classes, LEFT_OUT)
        codes = np.full(n_cells, len(classes) - 1, np.int16)
        codes[rows] = self.codes
        values = None if self.values is None else spread(self.values, rows, n_cells)
        twin = self.twin and self.twin.among(rows, n_cells)
        blended = tuple(one.among(rows, n_cells) for one in self.blended)
        return replace(self, codes=codes, classes=classes, values=values, twin=twin, blended=blended)

    def with_style(self, **changes: object) -> "Map":
        """With other fields of its `MapStyle`."""
        return replace(self, style=replace(self.style, **changes))  # type: ignore[arg-type]

    def with_limits(self, low: float, high: float) -> "Map":
        """On a fixed range, as for maps that are to be compared. A signed map's stays centred on 0."""
        if not (np.isfinite([low, high]).all() and low < high):
            raise InputError(f"A colour range cannot run from {low:g} to {high:g}. Give the lower end first.")
        return self.with_style(limits=(float(low), float(high)))

    def describe(self, cell: int) -> str:
        """Its value, and then its class."""
        if self.blended and self.codes[cell] < 0:
            return ", ".join(f"{one.title} {one.describe(cell)}" for one in self.blended)
        halves = sorted(filter(None, (self, self.twin)), key=lambda half: half.values is None)
        said = (
            half.classes[half.codes[cell]][0]
            if half.values is None or half.codes[cell] >= 0
            else f"{half.values[cell]:.4g}"
            for half in halves
        )
        return ", ".join(dict.fromkeys(said))

    @cached_property
    def explained(self) -> dict[int, int]:
        """The size of each class that a reader needs explained, by its code."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.classes)).tolist()
        return {
            code: count
            for code, count in enumerate(counts)
            if count or (self.classes[code] not in NEUTRAL and self.values is None)
        }

    @property
    def legend(self) -> list[tuple[str, str, int]]:
        """The name, colour and size of each of those."""
        return [(*self.classes[code], count) for code, count in self.explained.items()]

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Centred on 0 for signed values. The most extreme cells saturate, so that they do not hide the rest."""
        if self.style.limits is not None:
            end = max(map(abs, self.style.limits))
            return (-end, end) if self.signed else self.style.limits
        known = np.empty(0) if self.values is None else self.values[self.codes < 0]
        known = np.abs(known) if self.signed else known
        if not len(known):
            return -float(self.signed), 1.0
        low = 0.0 if self.signed else float(known.min())
        high = next((top for top in (np.quantile(known, 0.99), known.max()) if top > low), low + 1)
        if not self.signed:
            return low, float(high)
        # Deep low patches must not dim the high ones, which are what a reader looks for.
        highest = np.nanquantile(np.asarray(self.values), 0.99)
        end = float(f"{np.clip(highest, high / 3, high):.2g}")
        return -end, end

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value that is shown. With none, the limits."""
        known = np.empty(0) if self.values is None else self.values[self.codes < 0]
        return (float(known.min()), float(known.max())) if len(known) else self.limits

    @cached_property
    def drawn_codes(self) -> Ints:
        """Each cell's row in the table of class colours: 0 where it is coloured by its value.

        The classes follow from 1, then one row for labels that are no cell of the table, and then a blend's mixes.
        """
        codes = self.codes.astype(np.int64) + 1
        isolated = self.style.isolated
        if self.blended:
            levels = [
                _level(one) * (isolated in (None, number))
                for number, one in enumerate(self.blended, start=len(self.classes))
            ]
            mixes = np.ravel_multi_index(levels, (BLEND_LEVELS,) * len(levels))
            return np.where(codes > 0, codes, self.unlisted_code + 1 + mixes)
        if isolated is None:
            return codes
        # The others become one class, since a distant pixel shows the rarest of its cells' classes.
        other = 2 if isolated == 0 else 1
        return np.where((codes == 0) | (codes == isolated + 1), codes, other)

    @property
    def unlisted_code(self) -> int:
        return len(self.classes) + 1


def _level(shown: Map) -> Ints:
    low, high = shown.limits
    share = np.nan_to_num((np.asarray(shown.values) - low) / (high - low)).clip(0, 1)
    return np.asarray(np.round(share * (BLEND_LEVELS - 1)), np.int64)


def value_map(
    title: str,
    caption: str,
    values: Floats,
    *,
    signed: bool,
    alone: Bools | None = None,
    ends: tuple[str, str] = Map.ends,
    is_amount: bool = True,
) -> Map:
    codes = np.where(np.isfinite(values), -1, 0).astype(np.int16)
    if alone is not None:
        codes[alone] = 1
    known = np.where(codes < 0, values, np.nan)
    return Map(title, caption, codes, (UNTESTED, ALONE), known, signed, ends=ends, is_amount=is_amount)


def class_map(title: str, caption: str, codes: Ints, classes: tuple[MapClass, ...], alone: Bools) -> Map:
    """A negative code is a cell that was not tested."""
    codes = np.where(alone, len(classes) + 1, np.where(codes < 0, len(classes), codes)).astype(np.int16)
    return Map(title, caption, codes, (*classes, UNTESTED, ALONE))


def blend_map(values: Mapping[str, Floats], caption: str = "") -> Map:
    """Two or three genes by name, each in a colour and on a range of its own."""
    if len(values) not in (2, 3):
        raise InputError(
            f"Two or three can be shown together, not {len(values)}. Choose the ones to compare."
        )
    # Of scaled values, those under the mean count as none: a blend has no colour for them.
    parts = tuple(value_map(name, caption, own, signed=False) for name, own in values.items())
    parts = tuple(
        one.with_limits(0, one.limits[1]) if one.limits[0] < 0 < one.limits[1] else one for one in parts
    )
    codes = np.max([one.codes for one in parts], axis=0)
    return Map(" + ".join(values), caption, codes, (UNTESTED, ALONE), blended=parts)


def spread(values: Floats, rows: Ints, n_cells: int) -> Floats:
    """Values of some cells, as values of all."""
    found = np.full(n_cells, np.nan)
    found[rows] = values
    return found
