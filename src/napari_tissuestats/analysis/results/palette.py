"""The colours of classes and of plots, safe for colour-blind readers."""

import colorsys

# From Okabe and Ito's palette for colour-blind readers.
BLUE, SKY, ORANGE, VERMILLION, YELLOW, GREEN = (
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#d55e00",
    "#f0e442",
    "#009e73",
)
PINK = "#cc79a7"
QUIET, OTHER = "#bdbdbd", "#555555"
"""On a map, these two recede into its background."""
# Then four of Paul Tol's, for the same readers.
_CATEGORIES = (
    VERMILLION,
    BLUE,
    YELLOW,
    GREEN,
    PINK,
    SKY,
    ORANGE,
    "#332288",
    "#882255",
    "#999933",
    "#44aa99",
)
# ColorBrewer's RdBu (Brewer, Harrower and Penn State), from blue to red.
DIVERGING = (
    "#053061",
    "#2166ac",
    "#4393c3",
    "#92c5de",
    "#f7f7f7",
    "#f4a582",
    "#d6604d",
    "#b2182b",
    "#67001f",
)
_GOLDEN_TURN = 0.381966
_SATURATION_AND_VALUE = ((0.45, 0.9), (0.85, 0.75), (0.5, 0.62))


def category_colour(number: int) -> str:
    """No two are the same. Past the eleventh they can no longer be safe for every reader."""
    if number < len(_CATEGORIES):
        return _CATEGORIES[number]
    saturation, value = _SATURATION_AND_VALUE[number % len(_SATURATION_AND_VALUE)]
    parts = colorsys.hsv_to_rgb(number * _GOLDEN_TURN % 1, saturation, value)
    return "#" + bytes(round(255 * part) for part in parts).hex()
