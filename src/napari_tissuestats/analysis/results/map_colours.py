"""A map's colours on a dark or a light background, for the canvas, the key and figures alike.

Zero lies close to the background, but is still visible. The more there is, the further its colour lies from that.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from napari_tissuestats.analysis.results.maps import ALONE, BLEND_LEVELS, UNTESTED, Map
from napari_tissuestats.analysis.results.palette import OTHER, QUIET, YELLOW
from napari_tissuestats.base.arrays import Floats

ImageLook = Literal["faded", "grey", "original"]
"""How the image under a map is shown."""
_STEPS = 255
"""Odd, so that a signed scale has a colour for 0."""


@dataclass(frozen=True, kw_only=True)
class _Colours:
    zero: str
    scales: dict[str, str]
    """Colours from low to high, with a hyphen where `zero` goes."""
    swaps: dict[str, str]
    """For the colours of classes that would vanish on this background, or glare."""
    blends: dict[int, str]
    """By the number of genes: the colour of each combination of them, counted in binary."""


_ON_DARK = _Colours(
    zero="#393942",
    scales={
        "warm": "- #6b3568 #a83a5b #e85d35 #fba52a #fdf0a0",
        "blue to warm": "#5cb8ff #3f92dc #316cab #2d4c74 - #8f4029 #dc5f26 #fb9d35 #ffe08a",
        "green": "- #23605a #1f9470 #5cc863 #dcf5a8",
        "purple to green": "#d9b3ff #a678dc #6d4c96 - #26784c #4cb860 #c4f0a0",
    },
    swaps={
        QUIET: "#393942",
        OTHER: "#242424",
        ALONE[1]: "#9c9c9c",
        "#332288": "#7a68d8",
        "#882255": "#a8356f",
    },
    blends={2: "- #35e04a #ff4fd8 #ffffff", 3: "- #2f8fff #35e04a #4ff0e6 #ff4fd8 #a678ff #ffe36b #ffffff"},
)
_ON_LIGHT = _Colours(
    zero="#d8d8dd",
    scales={
        "warm": "- #efcb92 #f7a24e #ec6a30 #cf2f2a #9a0c2c #5c0020",
        "blue to warm": "#1a559c #2f79b8 #5a9fcc #9cc4de - #f5a67e #e2603f #b8182b #67001f",
        "green": "- #9bd4a8 #45ad78 #15794f #00402a",
        "purple to green": "#4d1470 #8552a8 #b79fd0 - #8ccb94 #35994f #00441b",
    },
    swaps={
        QUIET: "#d8d8dd",
        OTHER: "#eaeaea",
        UNTESTED[1]: "#a3a3a3",
        ALONE[1]: "#707070",
        YELLOW: "#dcc000",
    },
    blends={2: "- #159a2c #d0189c #14142b", 3: "- #1670e0 #159a2c #007d85 #d0189c #5a1fb0 #8f6200 #141414"},
)
_UNLISTED = (0.5, 0.5, 0.5, 0.11)
"""Labels without a row are hardly there, since some masks number the gaps between their cells too."""
_FURTHEST_FROM_INK = 0.35
_FROM_MATPLOTLIB = ("viridis", "magma", "cividis")


@dataclass(frozen=True)
class KeyEntry:
    label: str
    colour: str
    code: int | None
    """What `MapStyle.isolated` takes to show it alone. None if it cannot be."""
    count: int | None = None


def colour_map_names(shown: Map) -> tuple[str, ...]:
    """Those that suit it, with its default first."""
    own = ("blue to warm", "purple to green") if shown.signed else ("warm", "green")
    return (*(own if shown.is_amount else own[::-1]), *_FROM_MATPLOTLIB)


def scale_colours(shown: Map, dark: bool) -> Floats:
    """RGBA in even steps from the lower limit to the upper."""
    colours = _colours_on(dark)
    chosen = shown.style.colour_map or colour_map_names(shown)[0]
    if shown.style.isolated is not None:
        stops = _listed("- -", colours)
    elif not isinstance(chosen, str):
        stops = np.array([rgba(colour) for colour in chosen])
    elif chosen in colours.scales:
        stops = _listed(colours.scales[chosen], colours)
    else:
        from matplotlib import colormaps  # slow to import, and seldom needed

        stops = colormaps[chosen](np.linspace(0, 1, _STEPS))
    places = np.linspace(0, len(stops) - 1, _STEPS)
    return np.column_stack([np.interp(places, np.arange(len(stops)), part) for part in stops.T])


def class_colours(shown: Map, dark: bool) -> Floats:
    """RGBA for each of `Map.drawn_codes`. The first is transparent."""
    colours = _colours_on(dark)
    own = [colours.swaps.get(colour, colour) for _, colour in shown.classes]
    if shown.style.isolated is not None and not shown.blended:
        chosen = shown.style.isolated
        own[chosen] = _standing_out(own[chosen], dark)
        own = [colour if code == chosen else colours.zero for code, colour in enumerate(own)]
    table = np.array([np.zeros(4), *map(rgba, own), _UNLISTED])
    if not shown.blended:
        return table
    return np.vstack([table, _mixes(len(shown.blended), colours)])


def colours_of(shown: Map, dark: bool, values: Any = None, codes: Any = None) -> Floats:
    """RGBA per cell, or per pixel if images of its values and `drawn_codes` are given."""
    if codes is None:
        values = shown.values
        codes = shown.drawn_codes
    colours = class_colours(shown, dark)[codes]
    if shown.values is not None:
        low, high = shown.limits
        valued = (codes == 0) & np.isfinite(values)
        share = ((values[valued] - low) / (high - low)).clip(0, 1)
        colours[valued] = scale_colours(shown, dark)[np.round(share * (_STEPS - 1)).astype(np.int64)]
    return np.asarray(colours)


def key_entries(shown: Map, dark: bool, has_unlisted: bool = False) -> list[KeyEntry]:
    """Every colour of the map that is not on its colour bar."""
    table = class_colours(shown, dark)
    entries = _blend_entries(shown, _colours_on(dark)) if shown.blended else []
    for code, count in shown.explained.items():
        can_be_isolated = count > 0 and not shown.blended
        name = shown.classes[code][0]
        entries.append(KeyEntry(name, as_hex(table[code + 1]), code if can_be_isolated else None, count))
    if has_unlisted:
        grey, *_, opacity = _UNLISTED
        seen = np.full(3, grey * opacity + (1 - opacity) * (not dark))
        entries.append(KeyEntry("no row in the table", as_hex(seen), None))
    return entries


def rgba(colour: str) -> Floats:
    if not colour.startswith("#") or len(colour) != len("#rrggbb"):
        from matplotlib.colors import to_rgba

        return np.array(to_rgba(colour))
    return np.array([*bytes.fromhex(colour[1:]), 255]) / 255


def as_hex(colour: Floats) -> str:
    return "#" + bytes(round(255 * float(part)) for part in colour[:3]).hex()


def is_dark(pixels: Any) -> bool:
    """Of RGB from 0 to 1: fluorescence is, and a stain in bright field is not."""
    return bool(np.median(np.mean(pixels, axis=-1)) < 0.3)


def _colours_on(dark: bool) -> _Colours:
    return _ON_DARK if dark else _ON_LIGHT


def _standing_out(colour: str, dark: bool) -> str:
    """Lighter or darker, if a class that is shown alone would be lost among the others."""
    own = rgba(colour)[:3]
    ink = float(dark)
    distance = abs(float(own @ (0.299, 0.587, 0.114)) - ink)
    kept = _FURTHEST_FROM_INK / max(distance, _FURTHEST_FROM_INK)
    return as_hex(ink + (own - ink) * kept)


def _listed(text: str, colours: _Colours) -> Floats:
    return np.array([rgba(colour) for colour in text.replace("-", colours.zero).split()])


def _mixes(n_genes: int, colours: _Colours) -> Floats:
    """Each lies between the colours of the combinations, by the level of each gene."""
    levels = np.array(list(product(np.linspace(0, 1, BLEND_LEVELS), repeat=n_genes)))[:, None]
    present = np.array(list(product((False, True), repeat=n_genes)))
    weights = np.where(present, levels, 1 - levels).prod(axis=2)
    return np.asarray((weights @ _listed(colours.blends[n_genes], colours)).clip(0, 1))


def _blend_entries(shown: Map, colours: _Colours) -> list[KeyEntry]:
    """Each gene with its range, then the combinations, and last the cells that have none."""
    genes = shown.blended
    present = np.array(list(product((False, True), repeat=len(genes))))
    corners = _listed(colours.blends[len(genes)], colours)
    entries = []
    for row in sorted(range(len(present) - 1, 0, -1), key=lambda row: present[row].sum()):
        numbers = np.flatnonzero(present[row]).tolist()
        label = " + ".join(genes[number].title for number in numbers)
        code = None
        if len(numbers) == 1:
            label += ": {:.3g} to {:.3g}".format(*genes[numbers[0]].limits)
            code = len(shown.classes) + numbers[0]
        if shown.style.isolated in (None, code):
            entries.append(KeyEntry(label, as_hex(corners[row]), code))
        elif code is not None:
            entries.append(KeyEntry(label, colours.zero, code))
    return [*entries, KeyEntry("low", colours.zero, None)]
