"""The Region tab."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import Container, PushButton, Widget
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QMenu

from napari_tissuestats.analysis.region.declaration import REGION
from napari_tissuestats.layers.regions.drawn_regions import Sketch
from napari_tissuestats.widgets.forms.option_boxes import choice, set_options
from napari_tissuestats.widgets.forms.tab import Tab

NO_REGION = "Draw on the tissue, or take a region from a map, a column or a file."


class RegionTab(Tab):
    def __init__(self) -> None:
        self.region = choice("Region", [("none yet", 0)], "The region that the tables describe.")
        self.against = choice("Against", [("the rest", 0)], "What it is compared with.")
        buttons = [PushButton(text=text) for text in ("Draw", "Take from", "Edit")]
        self.draw_menu, self.take_menu, self.edit_menu = menus = [QMenu(button.native) for button in buttons]
        for button, menu in zip(buttons, menus, strict=True):
            button.native.setMenu(menu)
        row = Container(widgets=buttons, layout="horizontal", labels=False)
        row.margins = (0, 0, 0, 0)
        # The database, the threshold and the cell types are those of their own tabs.
        super().__init__(REGION, only=("profile", "width"))
        self.digest = self.text
        self.digest.say(NO_REGION)
        self.profile = self.form.controls["profile"].box
        self.band = self.form.controls["width"].box
        self._buttons = row
        self.layout().insertWidget(0, row.native)

    @property
    def profiled(self) -> tuple[str, ...]:
        return self.form.controls["profile"].value() or ()

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        return self.form.widgets(more=True) if more else [self.region, self.against]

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
