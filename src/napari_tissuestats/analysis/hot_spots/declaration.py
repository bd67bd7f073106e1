"""The analysis of hot spots, and its options."""

from dataclasses import dataclass
from typing import Literal

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, Analysis
from napari_tissuestats.analysis.study.settings import DatabaseSettings, TestedSettings, Testing
from napari_tissuestats.base import defaults
from napari_tissuestats.base.options import Condition, group, like, option

CLIFF_AND_ORD = "Cliff and Ord (1981). Spatial Processes."
GETIS_AND_ORD = "Getis and Ord (1992). Geographical Analysis."
BEST_FEATURES = 3
"""How many get a per-cell table where none is named."""
_OF_METABOLITES = Condition(
    holds=lambda section: section.features == "metabolites", words="for metabolite scores"
)


@dataclass(frozen=True, kw_only=True)
class LatticeTesting(Testing):
    test: defaults.Test = like(Testing, "test", "normal")
    fdr: float = like(Testing, "fdr", usual=(0.001, 0.25), live="map", more=False)


@dataclass(frozen=True, kw_only=True)
class HotSpotSettings(TestedSettings):
    features: Literal["all", "columns", "metabolites"] | tuple[str, ...] = option(
        "all",
        label="Features",
        help="All is every gene or measurement. Columns are the numeric ones of the cells' table, such as area.",
        flag="--features",
        takes="names",
        labels={"columns": "numeric columns", "metabolites": "metabolite scores"},
        starts=True,
    )
    database: DatabaseSettings = group(DatabaseSettings(), when=_OF_METABOLITES)
    lognormalize: bool = option(
        True,
        label="Log-normalize counts",
        help="Log-normalize counts.",
        flag="--lognormalize",
        needs_counts=True,
        more=True,
    )
    max_control_share: float | None = option(
        defaults.MAX_CONTROL_SHARE,
        label="Max control share",
        help="Leave out empty cells, and those with more than this share of their counts on negative controls.",
        flag="--max-control-share",
        least=0,
        most=1,
        step=0.01,
        unit="%",
        unset="keep every cell",
        unset_flag="--keep-all-cells",
        needs_counts=True,
        more=True,
    )
    style: Literal["binary", "row", "as-built"] | None = option(
        None,
        label="Weights",
        help="The convention is binary for Getis-Ord, and row-standardized for the others.",
        flag="--style",
        labels={"row": "row-standardized", "as-built": "as built"},
        unset="by convention",
        more=True,
    )
    power: Literal[2, 1] = option(
        defaults.LOSH_POWER,
        label="LOSH power",
        help="The power of LOSH's residuals. Power 1 is less swayed by single cells.",
        flag="--power",
        labels={2: "2: squared", 1: "1: absolute"},
        more=True,
    )
    orders: int = option(
        6,
        label="Correlogram steps",
        help="The number of steps in the correlogram.",
        flag="--steps",
        least=1,
        usual=(1, 30),
        more=True,
    )
    band: float | None = option(
        None,
        label="Step width",
        help="A distance makes the correlogram go by bands of that width.",
        flag="--band",
        above=0,
        zero_is_unset=True,
        unit="distance",
        unset="one neighbour",
        more=True,
    )
    local_tables: int | None = option(
        None,
        label="Per-cell tables",
        help="For how many of the best features the local measures of every cell are saved.",
        flag="--local",
        least=0,
        unset=f"those named, or {BEST_FEATURES}",
        more=True,
    )
    testing: Testing = group(LatticeTesting())


HOT_SPOTS = Analysis(
    key="hot_spots",
    title="Hot spots",
    question="Where is a feature high, low or uneven?",
    settings=HotSpotSettings,
    tables=("moran", "geary", "getis_ord", "correlogram"),
    papers=(CLIFF_AND_ORD, GETIS_AND_ORD, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.hot_spots.tables:analyse_hot_spots",
    switch="--hot-spots",
    methods="napari_tissuestats.analysis.hot_spots.sentences:methods",
    findings="napari_tissuestats.analysis.hot_spots.sentences:findings",
    position=30,
)
