"""What saving, reopening and switching between sections need of the dock."""

from collections.abc import Mapping
from typing import Any, Protocol

from napari import Viewer

from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.widgets.forms.cells_panel import CellsPanel
from napari_tissuestats.widgets.forms.region_tab import RegionTab
from napari_tissuestats.widgets.forms.tab import Tab
from napari_tissuestats.widgets.layout.chooser import Chooser
from napari_tissuestats.widgets.opening import FileOpener
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.results.panel import ResultsPanel
from napari_tissuestats.widgets.results.presenter import Presenter
from napari_tissuestats.widgets.runs import Runs
from napari_tissuestats.widgets.study_tracker import StudyTracker


class DockParts(Protocol):
    viewer: Viewer
    cells: CellsPanel
    analysis_tabs: dict[str, Tab]
    tabs: Chooser
    region: RegionTab
    follower: StudyTracker
    tracker: RegionTracker
    runs: Runs
    presenter: Presenter
    results: ResultsPanel
    display: MapDisplay
    files: FileOpener

    @property
    def tab(self) -> Tab: ...

    def region_settings(self) -> RegionSettings: ...

    def comparison_settings(self) -> RegionSettings: ...

    def come_forward(self) -> None: ...

    def isVisible(self) -> bool: ...

    def state(self) -> dict[str, Any]: ...

    def show_state(self, state: Mapping[str, Any], regions: Mapping[Any, int]) -> None: ...
