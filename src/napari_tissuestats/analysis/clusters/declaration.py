"""The analysis that clusters cells, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.clusters.names import Names, parse_names
from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.base import defaults
from napari_tissuestats.base.options import option
from napari_tissuestats.base.validation import Settings

LEIDEN = "Traag, Waltman and van Eck (2019). From Louvain to Leiden. Scientific Reports."


@dataclass(frozen=True, kw_only=True)
class ClusterSettings(Settings):
    resolution: float = option(
        1.0,
        label="Resolution",
        help="Higher gives more and smaller clusters.",
        flag="--resolution",
        above=0,
        most=100,
        usual=(0.02, 10),
        step=0.1,
        more=True,
        live="run",
        starts=True,
    )
    features: tuple[str, ...] | None = option(
        None,
        label="Cluster by",
        help="The genes or markers to go by. Automatic is all, or the 2,000 most variable of more.",
        flag="--cluster-by",
        keyword="cluster_by",
        takes="names",
        more=True,
        starts=True,
    )
    even_out: bool = option(
        False,
        label="Even out the samples",
        help="Take away each sample's mean first. It lessens batch effects, but also real differences between "
        "samples that hold different types.",
        flag="--even-out",
        more=True,
        live="run",
        starts=True,
    )
    seed: int = option(
        defaults.SEED,
        label="Seed",
        help="The same seed gives the same clusters.",
        flag="--cluster-seed",
        keyword="cluster_seed",
        least=0,
        usual=(0, 1_000_000),
        more=True,
    )
    names: Names | None = option(
        None,
        label="Names",
        help="Names for the clusters that have these markers, such as 'Astrocyte: Gfap Aqp4; Microglia: Cx3cr1'. "
        "The window saves its names, merges and splits here too.",
        flag="--cluster-names",
        keyword="cluster_names",
        unset="none",
        parse=parse_names,
        starts=True,
    )


CLUSTERS = Analysis(
    key="clusters",
    title="Cell types",
    question="Which kinds of cells are there, and what marks each?",
    settings=ClusterSettings,
    tables=("clusters", "cluster_markers"),
    papers=(LEIDEN,),
    run="napari_tissuestats.analysis.clusters.tables:analyse_clusters",
    methods="napari_tissuestats.analysis.clusters.prose:methods",
    findings="napari_tissuestats.analysis.clusters.prose:findings",
    makes_columns=True,
    switch="--clusters",
    position=2,
)
