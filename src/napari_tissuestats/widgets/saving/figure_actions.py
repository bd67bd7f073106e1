"""From what the window shows to a figure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.file_dialogs import ask_where_to_save
from napari_tissuestats.widgets.saving.dock_parts import DockParts
from napari_tissuestats.widgets.saving.viewer_stage import stage_of

_FIGURES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


class FigureActions:
    def __init__(self, dock: DockParts, tell: Callable[[str, bool], None]) -> None:
        self._dock = dock
        self._tell = tell

    def of_maps(self) -> None:
        from napari_tissuestats.export.figures import map_figure, save_figure

        display = self._dock.display
        if (shown := display.legend.top) is None or display.source is None:
            raise InputError("No map is showing. Run a tab, and click a row.")
        if (path := ask_where_to_save(self._dock, "Save the map", shown.title, _FIGURES)) is not None:
            stage = stage_of(self._dock, display.source, zoomed=True)
            self._write(path, lambda: save_figure(partial(map_figure, stage(), shown), path))

    def of_plots(self) -> None:
        from napari_tissuestats.export.figure_options import FigureOptions
        from napari_tissuestats.export.page import compose, save_figure
        from napari_tissuestats.export.plot_figures import draw_plot

        if (plot := self._dock.results.plot.shown) is None:
            raise InputError("No plot is showing. Open a table that has one beside it.")
        if (path := ask_where_to_save(self._dock, "Save the plot", plot.title, _FIGURES)) is not None:
            self._write(
                path, lambda: save_figure(compose([partial(draw_plot, plot=plot)], FigureOptions()), path)
            )

    def _write(self, path: Path, work: Callable[[], None]) -> None:
        self._dock.runs.worker.start(work, lambda _: self._tell(f"Saved {path}.", False))
