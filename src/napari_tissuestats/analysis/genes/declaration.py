"""The analysis of genes, and its options."""

from dataclasses import dataclass
from typing import Literal

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, HOTSPOT, SPATIAL_TEST, Analysis
from napari_tissuestats.analysis.study.settings import DatabaseSettings, TestedSettings, Testing
from napari_tissuestats.base.options import Condition, group, option

GeneChoice = Literal["all", "transporters", "metabolic"] | tuple[str, ...]
_FROM_A_DATABASE = Condition(
    holds=lambda section: section.genes in ("transporters", "metabolic"),
    words="for the transporters or the metabolic genes",
)


@dataclass(frozen=True, kw_only=True)
class GeneSettings(TestedSettings):
    genes: GeneChoice = option(
        "all",
        label="Genes",
        help="Which genes are tested. Transporters are the database's genes. The metabolic genes are those of "
        "Compass, which are downloaded once.",
        flag="--genes",
        takes="names",
    )
    top: int = option(
        50,
        label="Genes to pair",
        help="This many of the best significant genes are compared in pairs, to see which lie together.",
        flag="--top-genes",
        keyword="top_genes",
        least=0,
        usual=(0, 2000),
    )
    database: DatabaseSettings = group(DatabaseSettings(), when=_FROM_A_DATABASE)
    testing: Testing = group(Testing())


GENES = Analysis(
    key="genes",
    title="Genes",
    question="Which genes form patterns, and which of them lie together?",
    settings=GeneSettings,
    tables=("genes", "gene_pairs"),
    papers=(HOTSPOT, SPATIAL_TEST, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.genes.tables:analyse_genes",
    always=True,
    methods="napari_tissuestats.analysis.genes.sentences:methods",
    findings="napari_tissuestats.analysis.genes.sentences:findings",
    position=10,
)
