"""Groups of options that several tabs have."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, FileEdit, FloatSlider, FloatSpinBox, LineEdit, SpinBox

from napari_tissuestats.analysis.study.settings import DatabaseSettings, Testing
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.tables import split_names
from napari_tissuestats.widgets.forms.option_boxes import choice, set_choice, set_number

_FILE, TYPED = "file", "typed"
_SHUFFLES, _SEQUENTIAL_SHUFFLES = 1000, 20_000


def names_box() -> LineEdit:
    box = LineEdit(label="Names", tooltip="Type or paste names, with commas between them.")
    box.native.setMaxLength(1_000_000)
    return box


def show_names(sets: ComboBox, names: LineEdit, chosen: str | tuple[str, ...] | None) -> None:
    set_choice(sets, TYPED if isinstance(chosen, tuple) else chosen)
    names.value = ", ".join(chosen) if isinstance(chosen, tuple) else ""


class TestingOptions:
    def __init__(
        self, first: str = "moments", fdr: FloatSlider | None = None, only: str | None = None
    ) -> None:
        """`fdr` is the tab's own slider, if it has one."""
        self.test = choice(
            "Test",
            [
                ("moments", "moments"),
                ("permutation", "permutation"),
                ("permutation, stopping early", "sequential"),
                ("normal (as published)", "normal"),
            ],
            "Moments gives the p of shuffling without shuffling. Stopping early spends the shuffles on strong rows. "
            "Normal is the published test, which raises false alarms on sparse data. Pairs always get the spatial "
            "test as well.",
        )
        self.test.value, self._only = only or first, only
        self.permutations = SpinBox(
            label="Shuffles",
            value=_SHUFFLES,
            min=1,
            max=1_000_000,
            step=1000,
            tooltip="p cannot be under 1 / (shuffles + 1).",
        )
        self.seed = SpinBox(label="Seed", value=0, max=2**31 - 1, tooltip="One seed gives one result.")
        self.fdr = fdr or FloatSpinBox(
            label="FDR",
            value=0.05,
            min=0.001,
            max=1,
            step=0.001,
            tooltip="Rows with q up to this are significant.",
        )
        self.test.changed.connect(self._suit_shuffles)
        self.widgets = [self.test, self.permutations, self.seed, *([] if fdr else [self.fdr])]

    def show_what_applies(self) -> None:
        self.test.visible = self._only is None
        self.permutations.visible = self.seed.visible = self.test.value in ("permutation", "sequential")

    def _suit_shuffles(self, test: str) -> None:
        """Unless the user has typed a number."""
        if self.permutations.value in (_SHUFFLES, _SEQUENTIAL_SHUFFLES):
            self.permutations.value = _SEQUENTIAL_SHUFFLES if test == "sequential" else _SHUFFLES

    def settings(self) -> Testing:
        return Testing(self.test.value, self.permutations.value, self.seed.value, round(self.fdr.value, 6))

    def show_settings(self, settings: Testing) -> None:
        set_choice(self.test, settings.test)
        for name in ("permutations", "fdr"):
            set_number(getattr(self, name), getattr(settings, name))
        self.seed.value = min(settings.seed, self.seed.max)


class DatabaseOptions:
    def __init__(self) -> None:
        self.source = choice(
            "Database",
            [
                ("automatic", None),
                ("HarremanDB", "harreman"),
                ("CellChatDB (signalling)", "cellchat"),
                ("core (small, offline)", "core"),
                ("a file", _FILE),
            ],
            "HarremanDB and CellChatDB are downloaded once. Core is a small, model-curated table.",
        )
        self.file = FileEdit(
            label="File", tooltip="Columns metabolite and transporter, or pathway, ligand and receptor."
        )
        self.file.choose_btn.text = "..."
        self.species = choice(
            "Species",
            [("automatic", None), ("human", "human"), ("mouse", "mouse")],
            "Automatic goes by the genes' names.",
        )

    def use_default(self, source: str) -> None:
        self.source.native.setItemText(0, f"automatic ({source})")

    def show_what_applies(self, needed: bool = True) -> None:
        self.source.visible = needed
        self.file.visible = needed and self.source.value == _FILE
        self.species.visible = needed and self.source.value != _FILE

    def settings(self) -> DatabaseSettings:
        if self.source.value != _FILE:
            return DatabaseSettings(self.source.value, self.species.value)
        if self.file.value == Path():
            raise InputError("No database file is chosen. Choose one, or another database.")
        return DatabaseSettings(str(self.file.value))

    def show_settings(self, settings: DatabaseSettings) -> None:
        is_file = settings.source == _FILE or settings.source not in self.source.choices
        self.source.value = _FILE if is_file else settings.source
        self.file.value = Path(settings.source or "") if is_file else Path()
        set_choice(self.species, settings.species)


class GeneOptions:
    def __init__(self, automatic: bool = False) -> None:
        self.genes = choice(
            "Genes",
            [
                *([("automatic", None)] if automatic else []),
                ("all", "all"),
                ("transporters", "transporters"),
                ("metabolic", "metabolic"),
                ("a list", TYPED),
            ],
            "Transporters are the database's genes. Metabolic genes are those of Compass, downloaded once.",
        )
        self.names = names_box()
        self.database = DatabaseOptions()
        self.widgets = [self.genes, self.names, self.database.source, self.database.file]

    def show_what_applies(self) -> None:
        self.names.visible = self.genes.value == TYPED
        self.database.show_what_applies(self.genes.value == "transporters")
        self.database.species.visible = self.genes.value in ("transporters", "metabolic")

    def show_settings(self, genes: str | tuple[str, ...] | None, database: DatabaseSettings) -> None:
        show_names(self.genes, self.names, genes)
        self.database.show_settings(database)

    def chosen(self) -> Any:
        return tuple(split_names(self.names.value)) if self.genes.value == TYPED else self.genes.value

    def settings(self) -> tuple[str | tuple[str, ...], DatabaseSettings]:
        genes = self.chosen()
        return genes, self.database.settings() if genes == "transporters" else DatabaseSettings(
            None, self.database.species.value
        )
