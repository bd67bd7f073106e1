"""What goes into a figure. It is noted on the window's thread, and drawn on another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from napari_tissuestats.analysis.results.pictures import Map, Plot
from napari_tissuestats.analysis.study.words import Words
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.export.figure_options import FigureOptions, require_panel_count
from napari_tissuestats.widgets.saving.figure_form import MAPS, PLOTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from napari_tissuestats.export.figures import Stage
    from napari_tissuestats.export.panel import Draw

NO_MAP = "No map is showing. Run an analysis, and click a row."
NO_PLOT = "No plot is showing. Open a table that has one."
Shown = tuple[Map | None, Plot | None]


@dataclass(frozen=True)
class FigureContents:
    name: str
    """For the file."""
    rows: Callable[[], list[Shown]]
    stage: Callable[[int], "Stage"] | None
    """From the pixels that a map can use."""
    words: Words

    def figure(self, content: str, options: FigureOptions, pixels: int | None = None) -> "Figure":
        """matplotlib is imported only now, and off the window's thread."""
        from napari_tissuestats.export.figures import draw_map
        from napari_tissuestats.export.page import compose
        from napari_tissuestats.export.plot_figures import draw_plot
        from napari_tissuestats.export.wording import reworded

        panels = self._panels(content)
        require_panel_count(len(panels))
        draws: list[Draw] = []
        for panel in panels:
            if not isinstance(panel, Map):
                draws.append(partial(draw_plot, plot=panel))
            elif self.stage is not None:
                stage = self.stage(pixels or options.panel_pixels(len(panels)))
                draws.append(partial(draw_map, stage=stage, shown=panel))
        return compose([reworded(draw, self.words) for draw in draws], options)

    def _panels(self, content: str) -> list[Map | Plot]:
        """Each map is followed by its plot. A plot that the rows share comes once, at the end."""
        maps = [None if content == PLOTS else shown for shown, _ in self.rows()]
        plots = [None if content == MAPS else plot for _, plot in self.rows()]
        if len(set(map(id, plots))) == 1:
            plots[:-1] = [None] * (len(plots) - 1)
        panels = [panel for pair in zip(maps, plots, strict=True) for panel in pair if panel is not None]
        if not panels:
            raise InputError(NO_PLOT if content == PLOTS else NO_MAP)
        return panels
