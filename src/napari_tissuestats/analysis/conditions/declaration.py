"""The comparison of conditions, and its options."""

import re
from dataclasses import dataclass
from typing import Any

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, HARREMAN, HOTSPOT, Analysis
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.study.settings import DatabaseSettings, Testing
from napari_tissuestats.base.options import group, like, option
from napari_tissuestats.base.validation import Settings

LIMMA = "Smyth (2004). Statistical Applications in Genetics and Molecular Biology."
MEDIAN_OF_RATIOS = "Anders and Huber (2010). Genome Biology."
WELCH = "Welch (1947). Biometrika."
SUBJECT_NAMES = ("subject", "patient", "donor", "participant", "individual", "animal", "mouse", "case")
CONDITION_NAMES = ("condition", "treatment", "genotype", "disease", "diagnosis", "stage", "group", "status")


def column_named(columns: Any, words: tuple[str, ...]) -> str | None:
    """The first column that is called one of these words, perhaps with "id" or the like after it."""
    plain = {name: re.sub(r"[\W_]+", "", str(name).lower()) for name in columns}
    patterns = (re.compile(f"{word}(id|name|number|no|nr|state|status|group)?") for word in words)
    return next((name for one in patterns for name in plain if one.fullmatch(plain[name])), None)


@dataclass(frozen=True, kw_only=True)
class ConditionSettings(Settings):
    condition: str | None = option(
        None,
        label="Condition",
        help="The column that names each cell's condition, such as disease or treatment.",
        flag="--condition",
        takes="column",
        automatic=lambda study: column_named(study.values.obs, CONDITION_NAMES) or "none found",
        starts=True,
    )
    subject: str | None = option(
        None,
        label="Subject",
        help="The column that names the patient or animal. A subject counts once, however many cells it has.",
        flag="--subject",
        takes="column",
        automatic=lambda study: column_named(study.values.obs, SUBJECT_NAMES) or "none found",
        starts=True,
    )
    reference: str | None = option(
        None,
        label="Reference",
        help="The condition that each other one is compared with. Automatic is one named like a control, or the first.",
        flag="--reference",
        live="run",
    )
    covariates: tuple[str, ...] = option(
        (),
        label="Covariates",
        help="The columns to allow for, such as batch, sex or age.",
        flag="--covariates",
        takes="names",
        unset="none",
    )
    types: str | None = option(
        None,
        label="Types",
        help="The column of cell types, whose shares, neighbours and genes are compared.",
        flag="--condition-types",
        keyword="condition_types",
        takes="column",
        automatic=lambda study: study.tissue.likely_type_column() or "none found",
    )
    domains: str | None = option(
        "domain",
        label="Domains",
        help="The column of spatial domains, whose shares and genes are compared if the cells have it.",
        flag="--condition-domains",
        keyword="condition_domains",
        takes="column",
        unset="none",
        more=True,
    )
    database: DatabaseSettings = group(DatabaseSettings(), more=True)
    sd: float = like(MetaboliteSettings, "sd", live=None, more=True)
    fdr: float = like(Testing, "fdr")


CONDITIONS = Analysis(
    key="conditions",
    title="Compare conditions",
    question="Does any of it differ between groups of patients or animals?",
    settings=ConditionSettings,
    tables=(
        "genes_by_condition",
        "patterns_by_condition",
        "metabolites_by_condition",
        "metabolite_pairs_by_condition",
        "types_by_condition",
        "neighbours_by_condition",
        "type_genes_by_condition",
        "domains_by_condition",
        "domain_genes_by_condition",
        "subjects",
    ),
    papers=(WELCH, LIMMA, MEDIAN_OF_RATIOS, HOTSPOT, HARREMAN, FALSE_DISCOVERY_RATE),
    run="napari_tissuestats.analysis.conditions.tables:analyse_conditions",
    methods="napari_tissuestats.analysis.conditions.prose:methods",
    findings="napari_tissuestats.analysis.conditions.prose:findings",
    switch="--conditions",
    needs_matrix=False,
    position=1100,
)
