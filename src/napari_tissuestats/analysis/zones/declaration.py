"""The analysis of gene modules and their zones, and its options."""

from dataclasses import dataclass
from typing import Literal

from napari_tissuestats.analysis.declaration import (
    FALSE_DISCOVERY_RATE,
    HARREMAN,
    HOTSPOT,
    RECON_2,
    SPATIAL_TEST,
    Analysis,
)
from napari_tissuestats.analysis.genes.declaration import GeneChoice, GeneSettings
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.study.settings import DatabaseSettings, TestedSettings, Testing
from napari_tissuestats.base.options import group, like, option


@dataclass(frozen=True, kw_only=True)
class ZoneSettings(TestedSettings):
    genes: GeneChoice | None = like(
        GeneSettings,
        "genes",
        None,
        help="Which genes are grouped. Automatic is the metabolic genes, or all genes of a small panel.",
        flag="--zone-genes",
        keyword="zone_genes",
        starts=True,
    )
    min_genes: int | None = option(
        None,
        label="Smallest module",
        help="A module needs this many genes. Automatic is a tenth of the genes, from 3 to 20.",
        flag="--min-genes",
        least=2,
        zero_is_unset=True,
        live="run",
        starts=True,
    )
    top: int = option(
        500,
        label="Genes to group",
        help="At most this many significant genes are grouped.",
        flag="--zone-top",
        keyword="zone_top",
        least=2,
        usual=(2, 3000),
        step=100,
        more=True,
    )
    gene_sets: Literal["metabolic", "none"] | str | None = option(
        None,
        label="Name by",
        help="The gene sets that modules are named by. Automatic is metabolic, Recon 2's pathways, or none with the "
        "database core.",
        flag="--zone-gene-sets",
        keyword="zone_gene_sets",
        takes="file",
        labels={"metabolic": "metabolic pathways (Recon 2)"},
        more=True,
        starts=True,
    )
    database: DatabaseSettings = group(DatabaseSettings(), more=True)
    sd: float = like(MetaboliteSettings, "sd", live=None, more=True)
    testing: Testing = group(Testing())


ZONES = Analysis(
    key="zones",
    title="Zones",
    question="Which genes form modules, and where does each module lie?",
    settings=ZoneSettings,
    tables=(
        "modules",
        "module_genes",
        "module_pairs",
        "zone_metabolites",
        "module_pathways",
        "module_metabolites",
    ),
    papers=(HOTSPOT, HARREMAN, RECON_2, SPATIAL_TEST, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.zones.tables:analyse_zones",
    makes_columns=True,
    switch="--zones",
    methods="napari_tissuestats.analysis.zones.sentences:methods",
    findings="napari_tissuestats.analysis.zones.sentences:findings",
    position=40,
)
