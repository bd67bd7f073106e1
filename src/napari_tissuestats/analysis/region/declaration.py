"""The description of a region, and its options. It follows a moving shape, and is never run as the others are."""

from dataclasses import dataclass

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.declaration import HARREMAN, Analysis
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.study.settings import DatabaseSettings
from napari_tissuestats.base.options import group, like, option
from napari_tissuestats.base.validation import Settings


@dataclass(frozen=True, kw_only=True)
class RegionSettings(Settings):
    database: DatabaseSettings = group(DatabaseSettings())
    sd: float = like(MetaboliteSettings, "sd", live=None)
    types: str | None = like(CellTypeSettings, "column", when=None)
    profile: tuple[str, ...] | None = option(
        None,
        label="Profile of",
        help="The genes or metabolites of the profile. Without names, it has the three genes of largest effect.",
        takes="names",
        unset="the chosen row",
        more=True,
    )
    width: float | None = option(
        None,
        label="Line width",
        help="A line takes the cells in a band this wide. Automatic is six times the cells' spacing.",
        above=0,
        zero_is_unset=True,
        unit="distance",
        more=True,
    )


REGION = Analysis(
    key="region",
    title="Region",
    question="What is special about this region?",
    settings=RegionSettings,
    tables=("region_genes", "region_metabolites", "region_types", "region_profile"),
    papers=(HARREMAN,),
    methods="napari_tissuestats.analysis.region.sentences:methods",
    findings="napari_tissuestats.analysis.region.sentences:findings",
    position=1000,
)
