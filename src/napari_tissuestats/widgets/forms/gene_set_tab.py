"""The options of gene sets: Recon 2, a file, or a box to type or paste sets into."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui.widgets import FileEdit, TextEdit, Widget

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.gene_sets.declaration import GeneSetSettings
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.databases.gene_sets.given import METABOLIC, GivenSets, as_text, typed_sets
from napari_tissuestats.widgets.forms.option_boxes import choice
from napari_tissuestats.widgets.forms.option_controls import A_FILE, A_LIST
from napari_tissuestats.widgets.forms.tab import Tab

_BOX_HEIGHT = 64


class GeneSetTab(Tab):
    def __init__(self, analysis: Analysis) -> None:
        offers = [("metabolic pathways (Recon 2)", METABOLIC), ("typed", A_LIST), ("a file", A_FILE)]
        self.source = choice("Sets", offers, "Recon 2's pathways are downloaded once.")
        self.file = FileEdit(label="File", tooltip="A GMT file, or a CSV or xlsx table that is long or wide.")
        self.file.choose_btn.text = "..."
        self.typed = TextEdit(label="Genes", tooltip="A set on each line: its name, a colon and its genes.")
        self.typed.native.setAcceptRichText(False)
        self.typed.native.setPlaceholderText("Hypoxia: CA9, VEGFA\nStress: FOS, JUN")
        self.typed.native.setFixedHeight(_BOX_HEIGHT)
        super().__init__(analysis, only=("min_genes", "fdr"))

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        own = [] if more else [self.source, self.file, self.typed]
        return [*own, *super().own_widgets(more=more)]

    def settings(self) -> Settings:
        settings = super().settings()
        assert isinstance(settings, GeneSetSettings)
        return replace(settings, sets=self._sets())

    def show_settings(self, settings: Settings) -> None:
        assert isinstance(settings, GeneSetSettings)
        if isinstance(settings.sets, tuple):
            self.typed.native.setPlainText(as_text(settings.sets))
            self.source.value = A_LIST
        elif settings.sets == METABOLIC:
            self.source.value = METABOLIC
        else:
            self.file.value = Path(settings.sets)
            self.source.value = A_FILE
        super().show_settings(settings)

    def take_options(self) -> dict[str, Any]:
        return super().take_options() | {"sets": (self.source.value, self.file.value, self.typed.value)}

    def put_options(self, options: Mapping[str, Any]) -> None:
        super().put_options(options)
        source, file, typed = options["sets"]
        self.source.value = source
        self.file.value = file
        self.typed.native.setPlainText(typed)

    def show_what_applies(self) -> None:
        super().show_what_applies()
        self.file.visible = self.source.value == A_FILE
        self.typed.visible = self.source.value == A_LIST

    def _sets(self) -> GivenSets:
        if self.source.value == A_LIST:
            return typed_sets(self.typed.value)
        if self.source.value == METABOLIC:
            return METABOLIC
        if self.file.value == Path():
            raise InputError("No file is chosen for “Sets”. Choose one, or another entry.")
        return str(self.file.value)
