"""The settings of the cells and their graph, and those that several analyses share. None is chosen from the data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from napari_tissuestats.analysis.quality.settings import QualitySettings
from napari_tissuestats.base import defaults
from napari_tissuestats.base.options import Condition, group, option
from napari_tissuestats.base.validation import Settings

ONE_SAMPLE = ""
_MOST_PLAIN_SHUFFLES = 10_000


def _in_graphs(*kinds: str) -> Condition:
    return Condition(
        holds=lambda study: (study.graph.kind or "nearest") in kinds,
        words=f"by the graph {' or '.join(kinds)}",
    )


_WITH_DISTANCES = Condition(
    holds=lambda study: study.graph.kind in (None, "nearest", "radius") and study.graph.order == 1,
    words="by the graph nearest or radius, with one step",
)
_WITH_SHUFFLES = Condition(holds=lambda section: section.shuffles, words="by a test that shuffles")


@dataclass(frozen=True, kw_only=True)
class GraphSettings(Settings):
    """Distances are in the tissue's world unit: micrometres, where the file gives a scale."""

    kind: Literal["nearest", "radius", "delaunay", "contiguity"] | None = option(
        None,
        label="Neighbours",
        more=True,
        help="Which cells count as next to each other. Automatic is radius if one is given, contiguity for a mask "
        "in which most cells touch, and else nearest.",
        flag="--graph",
        keyword="graph",
        labels={"radius": "within a radius", "delaunay": "Delaunay", "contiguity": "touching"},
    )
    k: int = option(
        defaults.NEIGHBOURS,
        label="Nearest cells",
        more=True,
        help="The number of nearest neighbours of each cell.",
        flag="--k -k",
        least=1,
        when=_in_graphs("nearest"),
    )
    radius: float | None = option(
        None,
        label="Radius",
        more=True,
        help="Use all cells within this distance: µm where the file gives a scale. 50 to 200 µm suits the "
        "exchange of metabolites.",
        flag="--radius",
        above=0,
        unit="distance",
        automatic=lambda study: study.settings.graph.radius,
        when=_in_graphs("radius"),
    )
    max_distance: float | None = option(
        None,
        label="Max distance",
        help="Cells that are further apart are no neighbours, so that no hole is bridged.",
        flag="--max-distance",
        above=0,
        unit="distance",
        unset="any distance",
        more=True,
        when=_in_graphs("nearest", "delaunay"),
    )
    weighted: bool = option(
        False,
        label="Nearer cells weigh more",
        help="Let weights fall off with distance, as in Hotspot.",
        flag="--weighted",
        more=True,
        when=_WITH_DISTANCES,
    )
    snap: float = option(
        0,
        label="Largest gap",
        more=True,
        help="Cells whose outlines are at most this far apart touch.",
        flag="--snap",
        least=0,
        unit="distance",
        when=_in_graphs("contiguity"),
    )
    order: int = option(
        1,
        label="Steps",
        help="With 2, neighbours' neighbours count too.",
        flag="--order",
        least=1,
        usual=(1, 10),
        more=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind is None and self.radius is not None:
            object.__setattr__(self, "kind", "radius")


@dataclass(frozen=True, kw_only=True)
class StudySettings(Settings):
    layer: str | None = option(
        None,
        label="Values",
        help="The matrix to use: X, raw or a layer's name. Automatic looks for counts.",
        flag="--layer",
        takes="matrix",
        more=True,
    )
    treat_as: defaults.TreatAs | None = option(
        None,
        label="Treat as",
        help="What the values are. Counts and unnormalized values allow for depth, and normalized ones are used "
        "as they stand. Automatic tells from the values.",
        flag="--treat-as",
        automatic=lambda study: study.values.kind.removeprefix("fractional "),
        more=True,
    )
    model: defaults.Model | None = option(
        None,
        label="Model",
        help="What a cell is expected to hold, given its library size. Automatic is the negative binomial for "
        "counts, and normal for other values. Bernoulli suits very sparse counts.",
        flag="--model",
        labels={"nb": "negative binomial", "bernoulli": "Bernoulli"},
        more=True,
    )
    sample: str | tuple[str, ...] | None = option(
        None,
        label="Samples",
        help="The column that names each cell's sample, several such as slide and field, or an empty name for one "
        "sample. Automatic looks for groups that lie on top of each other. Models, neighbours and shuffles stay "
        "within each.",
        flag="--sample",
        takes="column",
        labels={ONE_SAMPLE: "one sample"},
        more=True,
    )
    quality: QualitySettings = group(QualitySettings())
    graph: GraphSettings = group(GraphSettings())
    within: str | None = option(
        None,
        label="Allow for",
        help="Ask whether a pattern is more than where the groups of this column sit, such as the cell types.",
        flag="--within",
        takes="groups",
        unset="no column",
    )
    published: bool = option(
        False,
        label="Analyse as published",
        help="Give the numbers of Hotspot, Harreman and spdep. They include findings that come from library size "
        "or from noise.",
        flag="--published",
        more=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.sample, tuple) and len(self.sample) < 2:
            object.__setattr__(self, "sample", "".join(self.sample))


@dataclass(frozen=True, kw_only=True)
class Testing(Settings):
    test: defaults.Test = option(
        "moments",
        label="Test",
        help="Moments gives the p of shuffling without shuffling. Sequential stops shuffling early for weak rows. "
        "Normal is the published test. Pairs always get the spatial test as well.",
        flag="--test",
        labels={"sequential": "permutation, stopping early", "normal": "normal (as published)"},
        more=True,
    )
    permutations: int = option(
        defaults.PERMUTATIONS,
        label="Shuffles",
        help="The number of shuffles, or the most in a sequential test. p cannot be under 1 / (shuffles + 1).",
        flag="--permutations",
        least=1,
        usual=(1, 1_000_000),
        step=1000,
        more=True,
        when=_WITH_SHUFFLES,
    )
    seed: int = option(
        defaults.SEED,
        label="Seed",
        help="One seed gives one result.",
        flag="--seed",
        least=0,
        usual=(0, 2**31 - 1),
        more=True,
        when=_WITH_SHUFFLES,
    )
    fdr: float = option(
        defaults.FDR,
        label="FDR",
        help="Rows with q up to this are significant.",
        flag="--fdr",
        above=0,
        most=1,
        step=0.001,
        more=True,
    )

    @property
    def keywords(self) -> dict[str, Any]:
        return {"test": self.test, "permutations": self.permutations, "seed": self.seed}

    @property
    def plain_shuffles(self) -> int:
        """For tests that cannot stop early, and would take hours over the sequential test's limit."""
        if self.test == "sequential":
            return min(self.permutations, _MOST_PLAIN_SHUFFLES)
        return self.permutations


@dataclass(frozen=True, kw_only=True)
class TestedSettings(Settings):
    """The base of settings that have a field `testing`."""

    @property
    def shuffles(self) -> bool:
        return vars(self)["testing"].test in ("permutation", "sequential")


@dataclass(frozen=True, kw_only=True)
class DatabaseSettings(Settings):
    source: Literal["harreman", "cellchat", "core"] | str | None = option(
        None,
        label="Database",
        help="HarremanDB and CellChatDB are downloaded once, and core is a small, model-curated table. A file has "
        "the columns metabolite and transporter, or pathway, ligand and receptor.",
        flag="--database",
        keyword="database",
        automatic=lambda study: study.tissue.default_database,
        takes="file",
        labels={
            "harreman": "HarremanDB",
            "cellchat": "CellChatDB (signalling)",
            "core": "core (small, offline)",
        },
    )
    species: defaults.Species | None = option(
        None, label="Species", help="Automatic goes by the genes' names.", flag="--species", more=True
    )

    @property
    def modified(self) -> float | None:
        """Of a database file, so that an edit to it is noticed."""
        path = Path(self.source or "").expanduser()
        return path.stat().st_mtime if path.is_file() else None
