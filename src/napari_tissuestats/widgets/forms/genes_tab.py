"""The Genes tab."""

from magicgui.widgets import SpinBox

from napari_tissuestats.analysis.study.settings import GeneSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.widgets.forms.option_boxes import set_number
from napari_tissuestats.widgets.forms.option_groups import GeneOptions, TestingOptions
from napari_tissuestats.widgets.forms.tab import Tab


class GenesTab(Tab):
    title = "Genes"

    def __init__(self) -> None:
        self.genes, self.testing = GeneOptions(), TestingOptions()
        self.top = SpinBox(
            label="Pair the top",
            value=50,
            max=2000,
            tooltip="This many of the best significant genes are paired.",
        )
        super().__init__(
            [*self.genes.widgets, self.top], [self.genes.database.species, *self.testing.widgets]
        )

    def settings(self) -> GeneSettings:
        genes, database = self.genes.settings()
        return GeneSettings(genes, self.top.value, database, self.testing.settings())

    def show_settings(self, settings: GeneSettings) -> None:
        self.genes.show_settings(settings.genes, settings.database)
        set_number(self.top, settings.top)
        self.testing.show_settings(settings.testing)

    def show_what_applies(self) -> None:
        self.genes.show_what_applies()
        self.testing.show_what_applies()

    def show_study(self, study: Study) -> None:
        self.genes.database.use_default(study.tissue.default_database)
