"""What can be compared between conditions."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Measure:
    name: str
    title: str
    keys: tuple[str, ...]
    """The columns that name a row."""
    noun: str
    kind: Literal["level", "share", "pattern", "contacts"]
    """A level is summed counts or a mean, and a share is a number of cells. The others are compared as they are."""
    more: str
    less: str
    """What a difference above and below 0 is called."""

    @property
    def table(self) -> str:
        return f"{self.name}_by_condition"

    @property
    def subject_table(self) -> str:
        return f"{self.name}_by_subject"

    def scale(self, are_counts: bool) -> str:
        """What a subject's value is."""
        return {
            "level": "log2 counts per million" if are_counts else "mean value",
            "share": "logit of the share",
            "pattern": "effect size c",
            "contacts": "log2 of observed over expected contacts",
        }[self.kind]


_LEVEL = {"more": "higher", "less": "lower"}
_SHARE = {"more": "more common", "less": "less common"}
_PATTERN = {"more": "more patterned", "less": "less patterned"}
_TOGETHER = {"more": "more together", "less": "less together"}

GENES = Measure(name="genes", title="Gene levels", keys=("gene",), noun="gene", kind="level", **_LEVEL)
PATTERNS = Measure(
    name="patterns", title="Gene patterns", keys=("gene",), noun="gene pattern", kind="pattern", **_PATTERN
)
METABOLITES = Measure(
    name="metabolites",
    title="Metabolites",
    keys=("metabolite",),
    noun="metabolite",
    kind="pattern",
    **_PATTERN,
)
METABOLITE_PAIRS = Measure(
    name="metabolite_pairs",
    title="Metabolite pairs",
    keys=("a", "b"),
    noun="metabolite pair",
    kind="pattern",
    **_TOGETHER,
)
TYPES = Measure(name="types", title="Types", keys=("type",), noun="cell type", kind="share", **_SHARE)
NEIGHBOURS = Measure(
    name="neighbours", title="Neighbours", keys=("a", "b"), noun="type pair", kind="contacts", **_TOGETHER
)
TYPE_GENES = Measure(
    name="type_genes",
    title="Genes in types",
    keys=("type", "gene"),
    noun="gene level",
    kind="level",
    **_LEVEL,
)
DOMAINS = Measure(name="domains", title="Domains", keys=("domain",), noun="domain", kind="share", **_SHARE)
DOMAIN_GENES = Measure(
    name="domain_genes",
    title="Genes in domains",
    keys=("domain", "gene"),
    noun="gene level",
    kind="level",
    **_LEVEL,
)
MEASURES = (
    GENES,
    PATTERNS,
    METABOLITES,
    METABOLITE_PAIRS,
    TYPES,
    NEIGHBOURS,
    TYPE_GENES,
    DOMAINS,
    DOMAIN_GENES,
)
ALWAYS_LISTED = MEASURES[:6]
"""These have a table even where it has no rows, which then says why."""
