"""The Metabolites tab."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, SpinBox

from napari_tissuestats.analysis.study.settings import MetaboliteSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.widgets.forms.option_boxes import choice, set_number
from napari_tissuestats.widgets.forms.option_groups import DatabaseOptions, TestingOptions
from napari_tissuestats.widgets.forms.tab import Tab


class MetabolitesTab(Tab):
    title = "Metabolites"

    def __init__(self) -> None:
        self.database, self.testing = DatabaseOptions(), TestingOptions()
        self.slider = FloatSlider(
            label="Threshold",
            value=1.0,
            min=0.0,
            max=4.0,
            step=0.05,
            tooltip="A cell is active where its score is this many standard deviations above the mean.",
        )
        self.paired = choice(
            "Pair",
            [("the significant ones", False), ("the top ones", True)],
            "Which metabolites are tested for overlap.",
        )
        self.top = SpinBox(
            label="How many", value=20, min=2, max=1000, tooltip="The best by p, significant or not."
        )
        self.min_group = SpinBox(
            label="Smallest group",
            value=3,
            min=2,
            max=100,
            tooltip="Metabolites with different measured genes.",
        )
        self.per_cell_p = CheckBox(
            text="Map a p-value per cell", tooltip="By shuffling, each time a row is drawn that way."
        )
        self.depth_model = choice(
            "Allow for depth",
            [("automatic", None), ("by depth classes", "classes"), ("by the Bernoulli model", "bernoulli")],
            "When pairing, let the chance of being active depend on total counts. Automatic is by classes.",
        )
        self.standardized = CheckBox(
            text="Score standardized values",
            tooltip="In place of log-normalized counts. Scores then follow depth less, but are also high where "
            "neighbours are all low.",
        )
        self.drugs = CheckBox(
            text="Include drugs",
            tooltip="Also show and pair the transporters that are listed for drugs alone.",
        )
        more = [
            self.drugs,
            self.depth_model,
            self.standardized,
            self.min_group,
            self.per_cell_p,
            self.database.species,
        ]
        few = [self.database.source, self.database.file, self.slider, self.paired, self.top]
        super().__init__(few, [*more, *self.testing.widgets])

    def settings(self) -> MetaboliteSettings:
        top = self.top.value if self.paired.value else None
        return MetaboliteSettings(
            self.database.settings(),
            self.level,
            top,
            self.testing.settings(),
            self.min_group.value,
            self.per_cell_p.value,
            self.depth_model.value,
            self.standardized.value,
            self.drugs.value,
        )

    def outdates(self, settings: Any) -> bool:
        return self.settings() != replace(settings, sd=self.level)

    def show_settings(self, settings: MetaboliteSettings) -> None:
        self.database.show_settings(settings.database)
        set_number(self.slider, settings.sd)
        self.paired.value, self.per_cell_p.value = settings.top is not None, settings.per_cell_p
        set_number(self.top, self.top.value if settings.top is None else settings.top)
        set_number(self.min_group, settings.min_group)
        self.depth_model.value, self.standardized.value = settings.depth_model, settings.standardized
        self.drugs.value = settings.drugs
        self.testing.show_settings(settings.testing)

    def show_what_applies(self) -> None:
        self.top.visible = self.paired.value
        self.database.show_what_applies()
        self.testing.show_what_applies()
        if self.per_cell_p.value:
            self.testing.permutations.visible = self.testing.seed.visible = True

    def show_study(self, study: Study) -> None:
        self.database.use_default(study.tissue.default_database)
