"""The analysis of crosstalk between cell types, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, HARREMAN, Analysis
from napari_tissuestats.analysis.study.settings import DatabaseSettings, TestedSettings, Testing
from napari_tissuestats.base import defaults
from napari_tissuestats.base.options import Condition, group, like, option

_NULL_MEANINGS = {
    "expression": "Given where the types sit, are the genes co-expressed across them?",
    "labels": "Given where the genes are expressed, do these two types explain it?",
    "receiver": "Do the receivers put their gene next to these fixed senders?",
}
_NEVER = Condition(holds=lambda _: False, words="elsewhere: cell types are always tested by permutation")
_WITHOUT_LAYERS = Condition(holds=lambda section: not section.layers, words="without a layer per type")


@dataclass(frozen=True, kw_only=True)
class TypeTesting(Testing):
    test: defaults.Test = like(Testing, "test", "permutation", when=_NEVER)


@dataclass(frozen=True, kw_only=True)
class CellTypeSettings(TestedSettings):
    column: str | None = option(
        None,
        label="Types",
        help="The column that names each cell's type. In the command, it adds this analysis.",
        flag="--cell-types",
        keyword="cell_type",
        takes="column",
        automatic=lambda study: study.tissue.likely_type_column() or "none found",
        when=_WITHOUT_LAYERS,
        starts=True,
    )
    layers: tuple[str, ...] = option(
        (),
        label="Type layers",
        help="For deconvolved spots: the layers that each hold one type's expression, in place of a column.",
        flag="--type-layers",
        takes="layers",
        unset="none",
        more=True,
        starts=True,
    )
    database: DatabaseSettings = group(DatabaseSettings())
    null: defaults.TypeNull = option(
        "expression",
        label="Shuffle",
        help="What chance means: shuffled values within each type, shuffled types, or shuffled receivers.",
        flag="--null",
        meanings=_NULL_MEANINGS,
        labels={
            "expression": "values within types",
            "labels": "the types",
            "receiver": "the receivers' values",
        },
    )
    top: int | None = option(
        None,
        label="Number to test",
        help="Test only this many metabolites, the best by autocorrelation. Fewer tests have more power.",
        flag="--type-top",
        keyword="type_top",
        least=1,
        unset="all",
        more=True,
    )
    testing: Testing = group(TypeTesting())

    @property
    def shuffles(self) -> bool:
        return True


CELL_TYPES = Analysis(
    key="cell_types",
    title="Cell-cell communication",
    question="Which cell type may send a metabolite or signal to which?",
    settings=CellTypeSettings,
    tables=("cell_types", "cell_type_pairs"),
    papers=(HARREMAN, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.cell_types.tables:analyse_cell_types",
    methods="napari_tissuestats.analysis.cell_types.sentences:methods",
    position=25,
)
