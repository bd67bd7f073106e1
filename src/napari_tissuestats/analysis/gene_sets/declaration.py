"""The analysis of gene sets, and its options."""

from dataclasses import dataclass

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, RECON_2, Analysis
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.base.options import like, option
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.databases.gene_sets.given import METABOLIC, GivenSets, parse_sets


@dataclass(frozen=True, kw_only=True)
class GeneSetSettings(Settings):
    sets: GivenSets = option(
        METABOLIC,
        label="Sets",
        help="The word metabolic gives Recon 2's pathways, which are downloaded once. Or give a GMT file, a table, or "
        'sets such as "Hypoxia: CA9, VEGFA; Stress: FOS, JUN".',
        flag="--gene-sets",
        takes="file",
        parse=parse_sets,
        starts=True,
    )
    min_genes: int | None = option(
        None,
        label="Fewest genes",
        help="A set needs this many detected genes to be scored. Automatic is 3 for Recon 2, and 1 for your own.",
        flag="--set-min-genes",
        keyword="set_min_genes",
        least=1,
        zero_is_unset=True,
        more=True,
        starts=True,
    )
    fdr: float = like(Testing, "fdr")


GENE_SETS = Analysis(
    key="gene_sets",
    title="Gene sets",
    question="Where is a pathway, or my own set of genes, high or low?",
    settings=GeneSetSettings,
    tables=("gene_sets", "gene_set_genes"),
    papers=(RECON_2, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.gene_sets.tables:analyse_gene_sets",
    methods="napari_tissuestats.analysis.gene_sets.tables:methods",
    makes_columns=True,
    position=45,
)
