"""From what the window shows to the dialog that makes a figure of it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import cast

from qtpy.QtWidgets import QWidget

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.progress import report_again
from napari_tissuestats.export.figure_options import require_panel_count
from napari_tissuestats.widgets.common.wording import words_of
from napari_tissuestats.widgets.saving.dock_parts import DockParts
from napari_tissuestats.widgets.saving.figure_contents import NO_MAP, NO_PLOT, FigureContents, Shown
from napari_tissuestats.widgets.saving.figure_dialog import FigureDialog
from napari_tissuestats.widgets.saving.figure_form import MAPS, PLOTS
from napari_tissuestats.widgets.saving.viewer_stage import stage_of


class FigureActions:
    """There is one dialog, so that its options hold from one figure to the next."""

    def __init__(self, dock: DockParts, tell: Callable[[str, bool], None]) -> None:
        self._dock = dock
        self._tell = tell
        self.dialog: FigureDialog | None = None

    def of_maps(self) -> None:
        if self._dock.display.legend.top is None:
            raise InputError(NO_MAP)
        self._open(MAPS)

    def of_plots(self) -> None:
        if self._dock.results.plot.shown is None:
            raise InputError(NO_PLOT)
        self._open(PLOTS)

    def _open(self, content: str) -> None:
        contents = self._contents()
        if self.dialog is None:
            self.dialog = FigureDialog(cast(QWidget, self._dock))
            self.dialog.told.connect(self._tell)
            self.dialog.take_button.clicked.connect(partial(self._take_again, self.dialog))
        self.dialog.form.content.setCurrentText(content)
        self.dialog.show_contents(contents)

    def _take_again(self, dialog: FigureDialog, *_: object) -> None:
        try:
            dialog.show_contents(self._contents())
        except InputError as error:
            dialog.status.say(str(error), True)

    def _contents(self) -> FigureContents:
        """The selected rows if there are several, and else the map and the plot that are showing."""
        dock = self._dock
        membership = dock.follower.membership
        if any(
            membership.section_of(layer) is not membership.current for layer in dock.display.legend.layers
        ):
            raise InputError("The map on top is of another section. Hide it, or choose that section.")
        source = dock.display.source
        stage = None if source is None else lru_cache(maxsize=2)(stage_of(dock, source, zoomed=True))
        words = words_of(dock.results)
        table = dock.results.table
        selection = dock.results.selection()
        positions = dock.results.selected_rows()
        if table is None or selection is None or len(positions) < 2:
            shown = dock.display.legend.top
            plot = dock.results.plot.shown
            name = next((one.title for one in (shown, plot) if one is not None), "figure")
            return FigureContents(name, lambda: [(shown, plot)], stage, words)
        require_panel_count(len(positions))
        view = selection[0]
        level = dock.tab.level

        @cache
        def draw(position: int) -> Shown:
            report_again()
            picture = view.draw(table.frame.iloc[position], level)
            return dock.display.styled(picture.map), picture.named_plot or table.plot

        return FigureContents(table.title, lambda: [draw(position) for position in positions], stage, words)
