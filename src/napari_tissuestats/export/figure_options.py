"""A figure's size, resolution and title. The window's dialog needs these before matplotlib is loaded."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from napari_tissuestats.base.errors import InputError, require_choice, require_positive, require_whole

Unit = Literal["mm", "in"]
ColumnWidth = Literal["single", "one and a half", "double"]
FIGURE_TYPES = ("png", "svg", "pdf")
PER_INCH: dict[Unit, float] = {"mm": 25.4, "in": 1.0}
COLUMN_WIDTHS_MM: dict[ColumnWidth, float] = {"single": 89, "one and a half": 120, "double": 183}
DOTS_PER_INCH = 300
FONT_POINTS = 7.0
MOST_PANELS = 26
TALLEST_MAP = 1.2
"""A map is at most this many times as high as its panel is wide, unless the height is set."""
LONGEST_INCHES = 50
MOST_MAP_PIXELS = 3000
SCREEN_MAP_PIXELS = 800
"""Along the longer side of the image under a map that is only seen small: in a report or a preview."""
_NARROWEST_PANEL_INCHES = 2.2


def require_panel_count(count: int) -> None:
    if not 0 < count <= MOST_PANELS:
        raise InputError(
            f"A figure holds 1 to {MOST_PANELS} panels, one for each letter, and not {count:,}. "
            f"Choose {'fewer' if count else 'some'}."
        )


@dataclass(frozen=True, kw_only=True)
class FigureOptions:
    width: float | ColumnWidth | None = None
    """With None, a single column for one panel, and a double one for several."""
    height: float | None = None
    """With None, what the panels need."""
    unit: Unit = "mm"
    dpi: float = DOTS_PER_INCH
    title: str = ""
    columns: int | None = None
    font_size: float = FONT_POINTS

    def __post_init__(self) -> None:
        require_choice("unit", self.unit, get_args(Unit))
        require_positive("dpi", self.dpi)
        require_positive("font_size", self.font_size)
        if self.columns is not None:
            require_whole("columns", self.columns, 1)
        if isinstance(self.width, str):
            require_choice("width", self.width, COLUMN_WIDTHS_MM)
        elif self.width is not None:
            self._require_length("width", self.width)
        if self.height is not None:
            self._require_length("height", self.height)

    def width_inches(self, panels: int) -> float:
        width = self.width or ("single" if panels == 1 else "double")
        if isinstance(width, str):
            return COLUMN_WIDTHS_MM[width] / PER_INCH["mm"]
        return width / PER_INCH[self.unit]

    @property
    def height_inches(self) -> float | None:
        return self.height and self.height / PER_INCH[self.unit]

    def columns_for(self, panels: int) -> int:
        """As many as fit, or as make the largest panels in a set height. Rows are filled evenly."""
        if self.columns is not None:
            return min(self.columns, panels)
        width = self.width_inches(panels)
        fitting = max(int(width / _NARROWEST_PANEL_INCHES), 1)
        if (height := self.height_inches) is not None:
            sides = {n: min(width / n, height / math.ceil(panels / n)) for n in range(1, panels + 1)}
            fitting = max(sides, key=sides.__getitem__)
        rows = math.ceil(panels / fitting)
        return math.ceil(panels / rows)

    def panel_pixels(self, panels: int) -> int:
        """What the image under a map should have along its longer side."""
        width = self.width_inches(panels) / self.columns_for(panels)
        return min(round(width * self.dpi * TALLEST_MAP), MOST_MAP_PIXELS)

    def describe(self, inches: float) -> str:
        digits = 0 if self.unit == "mm" else 2
        return f"{round(inches * PER_INCH[self.unit], digits):g}"

    def _require_length(self, name: str, length: float) -> None:
        require_positive(name, length)
        if length / PER_INCH[self.unit] > LONGEST_INCHES:
            raise InputError(
                f"A {name} of {length:g} {self.unit} is over the limit of {self.describe(LONGEST_INCHES)} "
                f"{self.unit}. Check the unit."
            )
