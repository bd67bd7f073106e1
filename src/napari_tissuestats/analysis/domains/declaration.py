"""The analysis of spatial domains, and its options."""

from dataclasses import dataclass
from typing import Any, Literal

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.study.settings import DatabaseSettings
from napari_tissuestats.base.options import Condition, group, like, option
from napari_tissuestats.base.validation import Settings

AUTOCORRELATION_FACTORS = "Switzer and Green (1984). Min/max autocorrelation factors. Stanford University."
SCIKIT_LEARN = "Pedregosa et al. (2011). Scikit-learn. Journal of Machine Learning Research."
_FROM_EXPRESSION = Condition(holds=lambda section: section.types is None, words="for domains from expression")


def _source(study: Any) -> str:
    if study.values.n_genes:
        return "expression"
    return study.tissue.likely_type_column() or "no types found"


@dataclass(frozen=True, kw_only=True)
class DomainSettings(Settings):
    n_domains: int | None = option(
        None,
        label="Domains",
        help="The number of domains. Automatic is the number that the data support best.",
        flag="--n-domains",
        least=1,
        most=100,
        live="run",
        starts=True,
    )
    types: str | None = option(
        None,
        label="From",
        help="With a column of cell types, the domains are niches, found from the types around each cell. "
        "Automatic is expression, if the cells have any.",
        flag="--niche-types",
        takes="column",
        automatic=_source,
        starts=True,
    )
    describe_by: str | None = option(
        None,
        label="List types",
        help="The column of cell types whose shares describe each domain. It does not change the domains.",
        flag="--domain-types",
        takes="column",
        automatic=lambda study: study.tissue.likely_type_column() or "none found",
        when=_FROM_EXPRESSION,
        more=True,
    )
    batches: Literal["remove", "keep"] = option(
        "remove",
        label="Batch offsets",
        help="Whether each sample's offset is taken out of its expression. Keep it if a whole sample may be a "
        "domain of its own, as a tissue core may.",
        flag="--domain-batches",
        when=_FROM_EXPRESSION,
        more=True,
    )
    database: DatabaseSettings = group(DatabaseSettings(), more=True)
    sd: float = like(MetaboliteSettings, "sd", live=None, more=True)
    seed: int = option(
        0, label="Seed", help="The same seed gives the same domains.", flag="--seed", least=0, more=True
    )


DOMAINS = Analysis(
    key="domains",
    title="Spatial domains",
    question="Which parts does the tissue have, and what sets each apart?",
    settings=DomainSettings,
    tables=("domains", "domain_markers", "domain_types", "domain_metabolites", "domain_samples"),
    papers=(AUTOCORRELATION_FACTORS, SCIKIT_LEARN),
    run="napari_tissuestats.analysis.domains.tables:analyse_domains",
    methods="napari_tissuestats.analysis.domains.sentences:methods",
    findings="napari_tissuestats.analysis.domains.sentences:findings",
    makes_columns=True,
    needs_matrix=False,
    switch="--domains",
    position=4,
)
