"""The Region tab's menus: the ways to make a region, and to change one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QObject, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QFileDialog, QInputDialog, QMenu

from napari_tissuestats.analysis.results.pictures import NEUTRAL
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.geojson import read_regions
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.regions.drawn_regions import CellSketch
from napari_tissuestats.layers.regions.imported_outlines import as_shapes, pixel_grids
from napari_tissuestats.layers.sources.source import MADE_BY_US, Source
from napari_tissuestats.widgets.common.controls import add_action, menu_text
from napari_tissuestats.widgets.forms.region_tab import RegionTab
from napari_tissuestats.widgets.regions.tracker import SELECTED, RegionTracker

_TOOLS = {
    "Polygon": ("add_polygon", "Click each corner, and double-click the last."),
    "Lasso": ("add_polygon_lasso", "Drag around the cells."),
    "Rectangle": ("add_rectangle", "Drag from corner to corner."),
    "Ellipse": ("add_ellipse", "Drag across the cells."),
    "Line, for a profile": ("add_line", "Drag across the tissue."),
}
_MOST_VALUES = 60


class RegionMenus(QObject):
    told = Signal(str, bool)

    def __init__(
        self, viewer: ViewerModel, tab: RegionTab, tracker: RegionTracker, display: MapDisplay
    ) -> None:
        super().__init__(tab)
        self._viewer, self._tab, self._tracker, self._display = viewer, tab, tracker, display
        for name, tool in _TOOLS.items():
            self._add(tab.draw_menu, name, partial(self._with_shapes, partial(self._draw, *tool)))
        self._add(tab.draw_menu, "Paint", self._paint)
        for text, action in (
            ("Rename...", self._rename),
            ("Colour...", self._recolour),
            ("Remove", self._remove),
        ):
            self._add(tab.edit_menu, text, partial(self._edit, action))
        tab.take_menu.aboutToShow.connect(self.fill_take_menu)

    def fill_take_menu(self) -> None:
        menu, source, shown = self._tab.take_menu, self._tracker.source, self._display.shown
        for child in menu.findChildren(QMenu):
            child.deleteLater()
        menu.clear()
        self._add(menu, "Selected or brushed cells", self._take_selection)
        classes, columns, painted = map(
            menu.addMenu, ("The map's zones or classes", "A column", "A Labels layer")
        )
        self._add(menu, "A GeoJSON file (QuPath)...", partial(self._with_shapes, self._take_file))
        if source is not None:
            shown = shown if self._display.source is source else None
            if shown is not None and (classed := shown if shown.values is None else shown.twin) is not None:
                for code, (name, colour) in enumerate(classed.classes):
                    if (name, colour) not in NEUTRAL:
                        title = name if name.startswith("zone") else f"{shown.title} {name}"
                        self._add(classes, name, partial(self.take_cells, title, classed.codes == code))
            tissue = self._tracker.columns_of(source)
            for name in dict.fromkeys([*tissue.group_columns(), *tissue.label_columns()]):
                values = columns.addMenu(menu_text(name))
                values.aboutToShow.connect(partial(self.fill_values, values, tissue.obs[name]))
            for layer in self._viewer.layers:
                if (
                    isinstance(layer, Labels)
                    and MADE_BY_US not in layer.metadata
                    and not source.lies_on(layer)
                ):
                    self._add(painted, layer.name, partial(self._take_labels, layer))
        for one in (classes, columns, painted):
            one.setEnabled(not one.isEmpty())

    def fill_values(self, menu: QMenu, column: pd.Series) -> None:
        if menu.isEmpty():
            codes, names = pd.factorize(column.dropna().astype(str).reindex(column.index), sort=True)
            for code in np.sort(np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:_MOST_VALUES]):
                self._add(menu, names[code], partial(self._take_value, names[code], codes, code))

    def take_cells(self, name: str, cells: Bools, source: Source, colour: str | None = None) -> None:
        self._tracker.choose(self._tracker.regions.add_cells(source, Region(name, cells), colour))

    def _add(self, menu: QMenu, text: str, action: Callable[[Source], None]) -> None:
        add_action(menu, text, partial(self._guarded, action))

    def _guarded(self, action: Callable[[Source], None]) -> None:
        self.told.emit("", False)
        try:
            if (source := self._tracker.source) is None:
                raise InputError(
                    "There are no cells to make a region of. Open a tissue, and wait for its summary."
                )
            action(source)
        except InputError as error:
            self.told.emit(str(error), True)

    def _with_shapes(self, action: Callable[[Source], None], _source: Source) -> None:
        self._tracker.when_shapes_are_ready(partial(self._guarded, action))

    def _draw(self, mode: str, hint: str, source: Source) -> None:
        self._viewer.layers.selection.active = layer = self._tracker.regions.own_shapes(source)
        self._tracker.regions.start_shape(layer)
        layer.visible, layer.mode = True, mode
        self._tab.digest.say(hint)

    def _paint(self, source: Source) -> None:
        self._viewer.layers.selection.active = layer = self._tracker.regions.own_labels(source)
        layer.visible, layer.mode = True, "paint"
        self._tab.digest.say("Drag over the cells.")

    def _take_value(self, name: str, codes: Any, code: int, source: Source) -> None:
        self.take_cells(name, codes == code, source)

    def _take_selection(self, source: Source) -> None:
        if not isinstance(sketch := self._tracker.sketches.get(SELECTED), CellSketch):
            raise InputError("No cell is selected. Use a Points layer's selection tool, or drag in a plot.")
        self._tracker.select(None)
        self.take_cells("Selection", sketch.cells.inside, source)

    def _take_labels(self, layer: Labels, _source: Source) -> None:
        self._tracker.take_labels(layer)

    def _take_file(self, source: Source) -> None:
        kinds = "GeoJSON (*.geojson *.json *.gz *.zip);;All files (*)"
        if not (path := QFileDialog.getOpenFileName(self._tab, "Regions from GeoJSON", "", kinds)[0]):
            return
        with collect_notices() as notices:
            regions = read_regions(path)
        grids = pixel_grids(source, self._tracker.regions.layers(), regions["outline"])
        name, accepted = next(iter(grids)), True
        if len(grids) > 1:
            name, accepted = QInputDialog.getItem(
                self._tab, "Regions from GeoJSON", "Its coordinates are", list(grids), 0, False
            )
        if accepted:
            shapes = [
                (one.Index, one.colour if pd.notna(one.colour) else None, as_shapes(one.outline, grids[name]))
                for one in regions.itertuples()
            ]
            self._tracker.choose(self._tracker.regions.add_shapes(source, shapes))
            self.told.emit(" ".join(notices), False)

    def _edit(self, action: Callable[[int], None], _source: Source) -> None:
        if not self._tracker.current:
            raise InputError("There is no region to change. Draw one first.")
        action(self._tracker.current)
        self._tracker.choose(self._tracker.current)

    def _rename(self, key: int) -> None:
        name, accepted = QInputDialog.getText(
            self._tab, "Rename", "Name", text=self._tracker.sketches[key].name
        )
        if accepted:
            self._tracker.regions.change(key, name=name.strip())

    def _recolour(self, key: int) -> None:
        if (colour := QColorDialog.getColor(QColor(self._tracker.sketches[key].colour), self._tab)).isValid():
            self._tracker.regions.change(key, colour=colour.name())

    def _remove(self, key: int) -> None:
        self._tracker.regions.remove(key)
