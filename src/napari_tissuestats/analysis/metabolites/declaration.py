"""The analysis of metabolites, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, HARREMAN, SPATIAL_TEST, Analysis
from napari_tissuestats.analysis.study.settings import DatabaseSettings, TestedSettings, Testing
from napari_tissuestats.base import defaults
from napari_tissuestats.base.options import group, option


@dataclass(frozen=True, kw_only=True)
class MetaboliteSettings(TestedSettings):
    database: DatabaseSettings = group(DatabaseSettings())
    sd: float = option(
        defaults.THRESHOLD_SD,
        label="Threshold (SD)",
        help="A cell is active where its score is this many standard deviations above the mean.",
        flag="--sd",
        usual=(0, 4),
        step=0.05,
        unit="SD",
        live="map",
    )
    top: int | None = option(
        None,
        label="Number to pair",
        help="Pair the significant metabolites, or this many of the best, significant or not.",
        flag="--top-metabolites",
        keyword="top_metabolites",
        least=0,
        usual=(2, 1000),
        unset="all significant",
    )
    drugs: bool = option(
        False,
        label="Include drugs",
        help="Also show and pair the transporters that are listed for drugs alone.",
        flag="--drugs",
        more=True,
    )
    depth_model: defaults.DepthModel | None = option(
        None,
        label="Library size",
        help="How pairs allow for library size. Automatic is by classes, which take out the most.",
        flag="--depth-model",
        needs_counts=True,
        labels={"classes": "by depth classes", "bernoulli": "by the Bernoulli model"},
        more=True,
    )
    standardized: bool = option(
        False,
        label="Score standardized values",
        help="Score standardized values in place of log-normalized counts. Scores then follow library size less, "
        "but are also high where neighbours are all low.",
        flag="--standardized",
        more=True,
    )
    min_group: int = option(
        defaults.SMALLEST_GROUP,
        label="Smallest group",
        help="A group needs this many metabolites with different measured genes.",
        flag="--min-group",
        least=2,
        usual=(2, 100),
        more=True,
    )
    per_cell_p: bool = option(
        False,
        label="Map a p-value per cell",
        help="Give each cell's score a p-value, by shuffling.",
        flag="--per-cell-p",
        more=True,
    )
    testing: Testing = group(Testing())

    @property
    def shuffles(self) -> bool:
        return self.per_cell_p or super().shuffles


METABOLITES = Analysis(
    key="metabolites",
    title="Metabolites",
    question="Which metabolites may neighbouring cells exchange, and where?",
    settings=MetaboliteSettings,
    tables=("metabolites", "crosstalk_pairs", "metabolite_pairs", "metabolite_groups"),
    papers=(HARREMAN, SPATIAL_TEST, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.metabolites.tables:analyse_metabolites",
    always=True,
    methods="napari_tissuestats.analysis.metabolites.sentences:methods",
    findings="napari_tissuestats.analysis.metabolites.sentences:findings",
    position=20,
)
