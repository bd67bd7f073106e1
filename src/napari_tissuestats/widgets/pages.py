"""What the chooser offers: a tab for each analysis, and the pages that are none."""

from collections.abc import Callable

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.widgets.conditions.cohort_page import CohortPage
from napari_tissuestats.widgets.conditions.conditions_tab import ConditionsTab
from napari_tissuestats.widgets.forms.distance_tab import DistanceTab
from napari_tissuestats.widgets.forms.domains_tab import DomainsTab
from napari_tissuestats.widgets.forms.gene_set_tab import GeneSetTab
from napari_tissuestats.widgets.forms.tab import Page, Tab
from napari_tissuestats.widgets.looking.quality_page import QualityPage
from napari_tissuestats.widgets.types.clusters_tab import ClustersTab
from napari_tissuestats.widgets.types.gates_tab import GatesTab

# By the analysis's key, where it needs more than the controls of its declared options.
OWN_TABS: dict[str, Callable[[Analysis], Tab]] = {
    "clusters": ClustersTab,
    "conditions": ConditionsTab,
    "gates": GatesTab,
    "distances": DistanceTab,
    "domains": DomainsTab,
    "gene_sets": GeneSetTab,
}

PAGES: list[Callable[[], Page]] = [
    QualityPage,
    CohortPage,
]


def position(tab: Tab) -> int:
    return tab.analysis.position


def make_analysis_tabs() -> dict[str, Tab]:
    tabs = [OWN_TABS.get(analysis.key, Tab)(analysis) for analysis in analyses()]
    return {tab.analysis.key: tab for tab in sorted(tabs, key=position)}


def make_pages() -> dict[str, Page]:
    pages = [make() for make in PAGES]
    return {page.analysis.key: page for page in pages}
