"""The Hot spots tab."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, FloatSpinBox, SpinBox
from qtpy.QtWidgets import QDoubleSpinBox

from napari_tissuestats.analysis.study.settings import HotSpotSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.files.tables import split_names
from napari_tissuestats.widgets.forms.option_boxes import choice, distance_box, set_number
from napari_tissuestats.widgets.forms.option_groups import (
    TYPED,
    DatabaseOptions,
    TestingOptions,
    names_box,
    show_names,
)
from napari_tissuestats.widgets.forms.tab import Tab


class HotSpotsTab(Tab):
    title = "Hot spots"

    def __init__(self) -> None:
        self.features = choice(
            "Features",
            [
                ("all", "all"),
                ("numeric columns", "columns"),
                ("metabolite scores", "metabolites"),
                ("a list", TYPED),
            ],
            "All is every gene or measurement. Numeric columns are those of the cells' table, such as area.",
        )

        self.slider = FloatSlider(
            label="FDR",
            value=0.05,
            min=0.001,
            max=0.25,
            step=0.001,
            tooltip="Cells with q up to this get a class.",
        )
        self.slider.native.findChild(QDoubleSpinBox).setDecimals(3)
        self.names, self.database, self.testing = (
            names_box(),
            DatabaseOptions(),
            TestingOptions("normal", self.slider),
        )
        self.lognormalize = CheckBox(text="Log-normalize counts", value=True)
        self.leave_out = CheckBox(
            text="Leave out poor cells",
            value=True,
            tooltip="Empty cells, and those with many counts on negative controls.",
        )
        self.controls = FloatSpinBox(
            label="Controls up to", value=10, max=100, step=1, tooltip="The share of a cell's counts."
        )
        self.controls.native.setSuffix(" %")
        self.weights = choice(
            "Weights",
            [
                ("by convention", None),
                ("binary", "binary"),
                ("row-standardized", "row"),
                ("as built", "as-built"),
            ],
            "The convention is binary for Getis-Ord, and row-standardized for the others.",
        )
        self.power = choice(
            "LOSH power", [("2: squared", 2), ("1: absolute", 1)], "Power 1 is less swayed by single cells."
        )
        self.orders = SpinBox(label="Correlogram steps", value=6, min=1, max=30)
        self.band = distance_box(
            "Each step is", "one neighbour", "A distance makes the correlogram go by bands of that width."
        )
        self._counts = True
        super().__init__(
            [self.features, self.names, self.database.source, self.database.file, self.slider],
            [
                self.lognormalize,
                self.leave_out,
                self.controls,
                self.weights,
                self.power,
                self.orders,
                self.band,
                self.database.species,
                *self.testing.widgets,
            ],
        )

    def settings(self) -> HotSpotSettings:
        features = self.features.value
        chosen = HotSpotSettings(
            tuple(split_names(self.names.value)) if features == TYPED else features,
            self.lognormalize.value,
            self.controls.value / 100 if self.leave_out.value else None,
            self.weights.value,
            self.power.value,
            self.orders.value,
            self.band.value or None,
            testing=self.testing.settings(),
        )
        return replace(chosen, database=self.database.settings()) if features == "metabolites" else chosen

    def outdates(self, settings: Any) -> bool:
        return self.settings() != replace(settings, testing=replace(settings.testing, fdr=self.level))

    def show_settings(self, settings: HotSpotSettings) -> None:
        show_names(self.features, self.names, settings.features)
        self.lognormalize.value, self.leave_out.value = (
            settings.lognormalize,
            settings.max_control_share is not None,
        )
        if settings.max_control_share is not None:
            self.controls.value = 100 * settings.max_control_share
        self.weights.value, self.power.value, self.band.value = (
            settings.style,
            settings.power,
            settings.band or 0,
        )
        set_number(self.orders, settings.orders)
        self.database.show_settings(settings.database)
        self.testing.show_settings(settings.testing)

    def show_what_applies(self) -> None:
        self.names.visible = self.features.value == TYPED
        self.database.show_what_applies(self.features.value == "metabolites")
        self.lognormalize.visible = self.leave_out.visible = self._counts
        self.controls.visible = self._counts and self.leave_out.value
        self.testing.show_what_applies()

    def show_study(self, study: Study) -> None:
        self._counts = study.values.are_counts
        self.database.use_default(study.tissue.default_database)
        self.band.native.setSuffix(f" {study.tissue.unit}")
        self.show_what_applies()
