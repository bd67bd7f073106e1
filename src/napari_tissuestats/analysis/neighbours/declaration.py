"""The analysis of which cell types are neighbours, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.cell_types.declaration import CellTypeSettings
from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, SPATIAL_TEST, Analysis
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.base.options import like, option
from napari_tissuestats.base.validation import Settings

JOIN_COUNTS = "Cliff and Ord (1981). Spatial Processes: Models and Applications. Pion."


@dataclass(frozen=True, kw_only=True)
class NeighbourSettings(Settings):
    column: str | None = like(
        CellTypeSettings,
        "column",
        help="The column that names each cell's type, cluster or domain.",
        flag="--neighbour-types",
        keyword="neighbour_types",
        when=None,
    )
    reach: float | None = option(
        None,
        label="Curves up to",
        help="The greatest distance of the co-occurrence curves. Automatic is about 18 times the cells' spacing.",
        flag="--co-occurrence-reach",
        above=0,
        zero_is_unset=True,
        unit="distance",
        more=True,
        starts=True,
    )
    fdr: float = like(Testing, "fdr")


NEIGHBOURS = Analysis(
    key="neighbours",
    title="Neighbours",
    question="Which cell types lie next to each other, and which avoid each other?",
    settings=NeighbourSettings,
    tables=("neighbours", "co_occurrence"),
    papers=(JOIN_COUNTS, SPATIAL_TEST, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.neighbours.tables:analyse_neighbours",
    methods="napari_tissuestats.analysis.neighbours.wording:methods",
    needs_matrix=False,
    switch="--neighbours",
    position=6,
)
