"""Everything that decides a result. None means that the value is chosen from the data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_tissuestats.base.errors import require_choice, require_whole
from napari_tissuestats.stats.matrix.cell_screening import MAX_CONTROL_SHARE
from napari_tissuestats.stats.metabolites.indicators import DEPTH_MODELS
from napari_tissuestats.stats.nulls.significance import DEFAULT_FDR, Null, require_fdr

ONE_SAMPLE = ""
FEATURE_SETS = ("all", "columns", "metabolites")
STYLES = ("binary", "row", "as-built")
GENE_SETS = ("all", "transporters", "metabolic")
_MOST_PLAIN_SHUFFLES = 10_000


@dataclass(frozen=True)
class GraphSettings:
    """Distances are in the tissue's world unit: micrometres, where the file gives a scale."""

    kind: str | None = None
    """nearest, radius, delaunay or contiguity. None is contiguity where most cells touch, and else nearest."""
    k: int = 6
    radius: float | None = None
    max_distance: float | None = None
    weighted: bool = False
    snap: float = 0
    order: int = 1


@dataclass(frozen=True)
class StudySettings:
    layer: str | None = None
    model: str | None = None
    sample: str | None = None
    """An obs column, or `ONE_SAMPLE`."""
    graph: GraphSettings = GraphSettings()
    within: str | None = None
    """An obs column to allow for: models are fitted, and cells shuffled, within its groups."""
    published: bool = False
    """Analyse as the methods were published, without the allowances that keep false discoveries down."""


@dataclass(frozen=True)
class Testing:
    test: str = "moments"
    permutations: int = 1000
    seed: int = 0
    fdr: float = DEFAULT_FDR

    def __post_init__(self) -> None:
        Null(**self.keywords)
        require_fdr(self.fdr)

    @property
    def keywords(self) -> dict[str, Any]:
        return {"test": self.test, "permutations": self.permutations, "seed": self.seed}

    @property
    def plain_shuffles(self) -> int:
        """For tests that cannot stop early, and would take hours over the sequential test's limit."""
        return (
            min(self.permutations, _MOST_PLAIN_SHUFFLES) if self.test == "sequential" else self.permutations
        )


@dataclass(frozen=True)
class DatabaseSettings:
    source: str | None = None
    species: str | None = None

    @property
    def modified(self) -> float | None:
        """Of a database file, so that an edit to it is noticed."""
        path = Path(self.source or "").expanduser()
        return path.stat().st_mtime if path.is_file() else None


@dataclass(frozen=True)
class GeneSettings:
    genes: str | tuple[str, ...] = "all"
    """One of `GENE_SETS`, or the genes themselves."""
    top: int = 50
    """How many of the best significant genes are paired."""
    database: DatabaseSettings = DatabaseSettings()
    testing: Testing = Testing()

    def __post_init__(self) -> None:
        require_whole("The number of top genes", self.top, 0)


@dataclass(frozen=True)
class MetaboliteSettings:
    database: DatabaseSettings = DatabaseSettings()
    sd: float = 1.0
    top: int | None = None
    """Pair this many of the best metabolites, significant or not. None pairs the significant ones."""
    testing: Testing = Testing()
    min_group: int = 3
    per_cell_p: bool = False
    depth_model: str | None = None
    """How pairs allow for depth: one of `DEPTH_MODELS`. None is by classes, or not at all as published."""
    standardized: bool = False
    """Score from the model's standardized values, and not from log-normalized counts."""
    drugs: bool = False
    """Also show and pair the sets of transporters that the database lists for drugs alone."""

    def __post_init__(self) -> None:
        require_choice("The depth model", self.depth_model, (None, *DEPTH_MODELS))
        if self.top is not None:
            require_whole("The number of top metabolites", self.top, 0)


@dataclass(frozen=True)
class HotSpotSettings:
    features: str | tuple[str, ...] = "all"
    """One of `FEATURE_SETS`, or the genes and columns themselves."""
    lognormalize: bool = True
    max_control_share: float | None = MAX_CONTROL_SHARE
    """None keeps every cell, even empty ones."""
    style: str | None = None
    """One of `STYLES`. None is binary for Getis-Ord, and row-standardized for the others."""
    power: int = 2
    orders: int = 6
    band: float | None = None
    """The correlogram goes by distance in bands of this width; with None, by steps in the graph."""
    local_tables: int = 0
    """For how many of the best features the per-cell table is made."""
    database: DatabaseSettings = DatabaseSettings()
    testing: Testing = Testing("normal")

    def __post_init__(self) -> None:
        require_choice("The style of weights", self.style, (None, *STYLES))
        require_choice("The power of LOSH", self.power, (1, 2))
        require_whole("The number of local tables", self.local_tables, 0)


@dataclass(frozen=True)
class ZoneSettings:
    genes: str | tuple[str, ...] | None = None
    """As in `GeneSettings`. None is the metabolic genes, or all genes of a small panel."""
    top: int = 500
    """At most this many of the significant genes are grouped."""
    min_genes: int | None = None
    """None is a tenth of the genes grouped, but from 3 to 20."""
    sd: float = 1.0
    database: DatabaseSettings = DatabaseSettings()
    testing: Testing = Testing()

    def __post_init__(self) -> None:
        require_whole("The number of genes to group", self.top, 2)


@dataclass(frozen=True)
class CellTypeSettings:
    column: str | None = None
    """None is the column whose name suggests cell types."""
    layers: tuple[str, ...] = ()
    """For deconvolved spots: one layer per type, in place of a column."""
    null: str = "expression"
    top: int | None = None
    """Test only this many metabolites, the best by their autocorrelation. None tests all."""
    database: DatabaseSettings = DatabaseSettings()
    testing: Testing = Testing("permutation")

    def __post_init__(self) -> None:
        if self.top is not None:
            require_whole("The number of top metabolites", self.top, 1)


@dataclass(frozen=True)
class RegionSettings:
    database: DatabaseSettings = DatabaseSettings()
    sd: float = 1.0
    types: str | None = None
    """The column of cell types. None is the one whose name suggests them."""
    profile: tuple[str, ...] | None = None
    """Genes and metabolites. Empty is the three genes of largest effect, and None is no profile."""
    width: float | None = None
    """Of the band along a line. None is six times the cells' spacing."""
