"""The Cell types tab."""

from napari_tissuestats.analysis.cell_types.tables import NULL_MEANINGS, likely_type_column
from napari_tissuestats.analysis.study.settings import CellTypeSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.forms.option_boxes import (
    choice,
    count_box,
    count_of,
    many_of,
    set_choice,
    set_count,
    set_many,
    set_options,
)
from napari_tissuestats.widgets.forms.option_groups import DatabaseOptions, TestingOptions
from napari_tissuestats.widgets.forms.tab import Tab

_LAYERS = 0  # no column's name


class CellTypesTab(Tab):
    title = "Cell types"

    def __init__(self) -> None:
        self.column = choice("Types", [("automatic", None)], "The column that names each cell's type.")
        self.layers = many_of(
            "Layers", "For deconvolved spots: the layers that each hold one type's expression."
        )
        self.null = choice(
            "Shuffle",
            [
                ("values within types", "expression"),
                ("the types", "labels"),
                ("the receivers' values", "receiver"),
            ],
            "What chance means.",
        )
        self.top = count_box(
            "Test the top", 1, "all", "The best by autocorrelation. Fewer tests have more power."
        )
        self.database, self.testing, self.meaning = (
            DatabaseOptions(),
            TestingOptions(only="permutation"),
            Text(),
        )
        few = [self.column, self.layers, self.database.source, self.database.file, self.null]
        super().__init__(few, [self.top, self.database.species, *self.testing.widgets], self.meaning)

    @property
    def chosen_column(self) -> str | None:
        return None if self.column.value == _LAYERS else self.column.value

    def settings(self) -> CellTypeSettings:
        by_layer = self.column.value == _LAYERS
        if by_layer and not self.layers.value:
            raise InputError("No layer is chosen. Click the layer of each cell type.")
        return CellTypeSettings(
            self.chosen_column,
            tuple(self.layers.value) if by_layer else (),
            self.null.value,
            count_of(self.top),
            self.database.settings(),
            self.testing.settings(),
        )

    def show_settings(self, settings: CellTypeSettings) -> None:
        set_choice(self.column, _LAYERS if settings.layers else settings.column)
        self.layers.value = [name for name in settings.layers if name in self.layers.choices]
        set_choice(self.null, settings.null)
        set_count(self.top, settings.top)
        self.database.show_settings(settings.database)
        self.testing.show_settings(settings.testing)

    def show_what_applies(self) -> None:
        self.layers.visible = self.column.value == _LAYERS
        self.meaning.say(NULL_MEANINGS[self.null.value])
        self.database.show_what_applies()
        self.testing.show_what_applies()

    def show_study(self, study: Study) -> None:
        likely, layers = likely_type_column(study.tissue), list(filter(None, study.tissue.cells.layers))
        options = [
            (f"automatic ({likely or 'none found'})", None),
            *((name, name) for name in study.tissue.label_columns()),
        ]
        set_options(self.column, [*options, *([("one layer per type", _LAYERS)] if len(layers) > 1 else [])])
        set_many(self.layers, [(name, name) for name in layers], self.layers.value)
        self.database.use_default(study.tissue.default_database)
        self.show_what_applies()
