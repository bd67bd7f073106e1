"""The analysis of distances to a type, a domain or a region, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.neighbours.declaration import NeighbourSettings
from napari_tissuestats.analysis.study.settings import DatabaseSettings
from napari_tissuestats.base.options import group, like, option
from napari_tissuestats.base.validation import Settings


@dataclass(frozen=True, kw_only=True)
class DistanceSettings(Settings):
    column: str | None = like(NeighbourSettings, "column", flag="--distance-types", keyword="distance_types")
    to: tuple[str, ...] | None = option(
        None,
        label="To",
        help="The types or domains of that column to measure to. Each gives a distance of its own.",
        flag="--distance-to",
        keyword="distance_to",
        unset="each type",
        starts=True,
    )
    region: str | None = option(
        None,
        label="Region",
        help="Measure to regions in place of types: a GeoJSON file, or a name, = and a shape as WKT. Both are in "
        "the unit of the positions.",
        flag="--distance-region",
        keyword="distance_region",
        unset="none",
        more=True,
        starts=True,
    )
    signed: bool = option(
        False,
        label="Negative inside",
        help="Give the cells inside a domain or region their distance to its border, below 0, in place of 0.",
        flag="--signed-distance",
        starts=True,
    )
    profile: tuple[str, ...] | None = option(
        None,
        label="Profile of",
        help="The genes, metabolites or types of the table of profiles. Without names, it has the three that are "
        "highest near each target.",
        flag="--distance-profile",
        keyword="distance_profile",
        takes="names",
        unset="the highest nearby",
        more=True,
        starts=True,
    )
    database: DatabaseSettings = group(DatabaseSettings(), more=True)


DISTANCES = Analysis(
    key="distances",
    title="Distances",
    question="What changes with the distance to a cell type, a domain or a region?",
    settings=DistanceSettings,
    tables=("distances", "distance_trends", "distance_profiles"),
    run="napari_tissuestats.analysis.distances.tables:analyse_distances",
    methods="napari_tissuestats.analysis.distances.tables:methods",
    makes_columns=True,
    needs_matrix=False,
    switch="--distances",
    position=7,
)
