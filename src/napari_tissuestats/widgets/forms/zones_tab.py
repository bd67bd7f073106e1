"""The Zones tab."""

from magicgui.widgets import FloatSpinBox, SpinBox

from napari_tissuestats.analysis.study.settings import ZoneSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.widgets.forms.option_boxes import count_box, count_of, set_count, set_number
from napari_tissuestats.widgets.forms.option_groups import GeneOptions, TestingOptions
from napari_tissuestats.widgets.forms.tab import Tab


class ZonesTab(Tab):
    title = "Zones"

    def __init__(self) -> None:
        self.genes, self.testing = GeneOptions(automatic=True), TestingOptions()
        self.min_genes = count_box(
            "Smallest module", 2, "automatic", "In genes. Changing it regroups at once."
        )
        self.top = SpinBox(
            label="Group the top",
            value=500,
            min=2,
            max=3000,
            step=100,
            tooltip="At most this many significant genes.",
        )
        self.sd = FloatSpinBox(
            label="Active above",
            value=1,
            max=4,
            step=0.05,
            tooltip="The threshold for the metabolites by zone.",
        )
        self.sd.native.setSuffix(" SD")
        database = self.genes.database
        more = [self.top, database.source, database.file, database.species, self.sd, *self.testing.widgets]
        super().__init__([self.genes.genes, self.genes.names, self.min_genes], more)
        self.min_genes.changed.connect(self._on_size)

    def settings(self) -> ZoneSettings:
        return ZoneSettings(
            self.genes.chosen(),
            self.top.value,
            count_of(self.min_genes),
            self.sd.value,
            self.genes.database.settings(),
            self.testing.settings(),
        )

    def show_settings(self, settings: ZoneSettings) -> None:
        self.genes.show_settings(settings.genes, settings.database)
        set_number(self.top, settings.top)
        set_number(self.sd, settings.sd)
        with self.min_genes.changed.blocked():
            set_count(self.min_genes, settings.min_genes)
        self.testing.show_settings(settings.testing)

    def show_what_applies(self) -> None:
        self.genes.show_what_applies()
        self.genes.database.show_what_applies()
        self.testing.show_what_applies()

    def show_study(self, study: Study) -> None:
        self.genes.database.use_default(study.tissue.default_database)

    def _on_size(self) -> None:
        self.rerun_wanted.emit()
