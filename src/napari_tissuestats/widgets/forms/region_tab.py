"""The Region tab."""

from collections.abc import Mapping

from magicgui.widgets import Container, PushButton
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QMenu

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.files.tables import split_names
from napari_tissuestats.layers.regions.drawn_regions import Sketch
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.forms.option_boxes import choice, distance_box, set_options
from napari_tissuestats.widgets.forms.option_groups import names_box
from napari_tissuestats.widgets.forms.tab import Tab

NO_REGION = "Draw on the tissue, or take a region from a map, a column or a file."


class RegionTab(Tab):
    title = "Region"

    def __init__(self) -> None:
        self.region = choice("Region", [("none yet", 0)], "The region that the tables describe.")
        self.against = choice("Against", [("the rest", 0)], "What it is compared with.")
        self.profile = names_box()
        self.profile.label = "Profile of"
        self.profile.tooltip = "Genes or metabolites, with commas between them."
        self.profile.native.setPlaceholderText("the chosen row")
        self.band = distance_box("Line width", "automatic", "A line takes the cells in a band this wide.")
        buttons = [PushButton(text=text) for text in ("Draw", "Take from", "Edit")]
        self.draw_menu, self.take_menu, self.edit_menu = menus = [QMenu(button.native) for button in buttons]
        for button, menu in zip(buttons, menus, strict=True):
            button.native.setMenu(menu)
        row = Container(widgets=buttons, layout="horizontal", labels=False)
        row.margins = (0, 0, 0, 0)
        self.digest = Text(NO_REGION)
        super().__init__([self.region, self.against], [self.profile, self.band], self.digest)
        self._buttons = row
        self.layout().insertWidget(0, row.native)

    @property
    def profiled(self) -> tuple[str, ...]:
        return tuple(split_names(self.profile.value))

    def list_regions(self, sketches: Mapping[int, Sketch], current: int) -> None:
        options = [(sketch.name, key) for key, sketch in sketches.items()]
        set_options(self.region, options or [("none yet", 0)])
        set_options(self.against, [("the rest", 0), *(option for option in options if option[1] != current)])
        with self.region.changed.blocked():
            self.region.value = current
        for place, sketch in enumerate(sketches.values()):
            swatch = QPixmap(12, 12)
            swatch.fill(QColor(sketch.colour))
            self.region.native.setItemIcon(place, QIcon(swatch))
        self.show_what_applies()

    def show_what_applies(self) -> None:
        self.against.visible = len(self.against.choices) > 1

    def show_study(self, study: Study) -> None:
        self.band.native.setSuffix(f" {study.tissue.unit}")
