"""Follows the regions as they are drawn, moved and chosen, and compares the current one in the background."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Points, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from napari_tissuestats.analysis.region.comparison import (
    Comparison,
    MetaboliteMeans,
    compare,
    metabolite_means,
)
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.layers.maps.cell_marks import Marks
from napari_tissuestats.layers.regions.drawn_regions import CellSketch, ShapeSketch, Sketch
from napari_tissuestats.layers.regions.region_layers import RegionLayers
from napari_tissuestats.layers.regions.shape_kernels import compile_shape_kernels
from napari_tissuestats.layers.sections.membership import Section
from napari_tissuestats.layers.sources.source import FOR_REGIONS, MADE_BY_US, Source, has_table
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.plot_selection import MARK
from napari_tissuestats.widgets.forms.region_tab import NO_REGION, RegionTab
from napari_tissuestats.widgets.study_tracker import PLACEMENT_EVENTS, StudyTracker

SELECTED = -1
"""The key of the cells that are selected on the tissue or brushed in a plot."""
_EVENTS = ("inserted", "removed", "set_data", "data", "paint", "highlight", *PLACEMENT_EVENTS)
_SCORING = "The metabolites are being scored..."


@dataclass(frozen=True, eq=False)
class Located:
    source: Source
    sketch: Sketch
    region: Region
    marks: Any = None
    comparison: Comparison | None = None
    problem: str = ""
    notices: tuple[str, ...] = ()


class RegionTracker(QObject):
    located = Signal()
    """The current region's cells, or their comparison."""
    listed = Signal()
    line_drawn = Signal()

    def __init__(
        self,
        viewer: ViewerModel,
        follower: StudyTracker,
        tab: RegionTab,
        settings: Callable[[], RegionSettings],
    ) -> None:
        super().__init__(follower)
        self._viewer, self._follower, self._tab, self.settings = viewer, follower, tab, settings
        self._by_section: WeakKeyDictionary[Section, RegionLayers] = WeakKeyDictionary()
        self.marks = Marks(viewer)
        self.worker, self.scorer = Worker(self, "Comparing the region"), Worker(self)
        self.compiler = Worker(self, "Preparing the drawing tools")
        self._can_draw = False
        self.current = 0
        self.found: Located | None = None
        self.comparing = False
        """Only while the Region tab is open."""
        self.linked = False
        """Whether a plot shows the current region, which is then marked on the tissue too."""
        self._listed: Any = None
        self._metabolites: tuple[Any, MetaboliteMeans | str] = None, _SCORING
        self._selected: frozenset[int] = frozenset()
        self._finishing: Shapes | None = None
        # napari is still inside its own handler when it says that a shape is finished.
        self._finish = QTimer(self, singleShot=True, interval=0)
        self._finish.timeout.connect(self._on_finished_shape)
        tab.region.changed.connect(self.choose)
        for option in (tab.against, tab.profile, tab.band):
            option.changed.connect(self.refresh)
        self.columns_of = follower.columns_of
        follower.changed.connect(self._on_cells)
        follower.entering.connect(self._on_switch)
        self.worker.lasted.connect(self._on_wait)
        self.compiler.lasted.connect(tab.digest.say)

    @property
    def regions(self) -> RegionLayers:
        """Of the current section."""
        return self.regions_of(self._follower.membership.current)

    def regions_of(self, section: Section) -> RegionLayers:
        if section not in self._by_section:
            membership = self._follower.membership
            weak = ref(section)  # so that the regions go with their section
            self._by_section[section] = RegionLayers(self._viewer, lambda: membership.layers(weak()))
        return self._by_section[section]

    @property
    def busy(self) -> bool:
        return bool(self.worker.busy or self.scorer.busy or self.compiler.busy or self._finish.isActive())

    @property
    def source(self) -> Source | None:
        """Once its cells are read."""
        return self._follower.inputs.source if self._follower.inputs and self._follower.study else None

    @property
    def sketches(self) -> dict[int, Sketch]:
        """Lists of cells belong to one layer; shapes serve for any of their section."""
        layer = self._follower.inputs and self._follower.inputs.source.layer.unique_id
        listed = self.regions.sketches.items()
        return {key: one for key, one in listed if not isinstance(one, CellSketch) or one.layer_id == layer}

    def attach(self) -> None:
        self._viewer.layers.events.connect(self._on_layers)
        for layer in self._viewer.layers:
            if isinstance(layer, Shapes):
                self.regions_of(self._follower.membership.section_of(layer)).read_shapes(layer)
        self.choose(self.current)

    def detach(self) -> None:
        self._viewer.layers.events.disconnect(self._on_layers)
        self._finish.stop()
        self.worker.cancel()
        self.scorer.cancel()
        self.compiler.cancel()

    def when_shapes_are_ready(self, action: Callable[[], None]) -> None:
        """At once, but for the first time: napari would compile its kernels on the window's thread."""
        if self._can_draw:
            action()
        else:
            self.compiler.start(compile_shape_kernels, partial(self._on_compiled, action))

    def _on_compiled(self, action: Callable[[], None], _: None) -> None:
        self._can_draw = True
        action()

    def choose(self, key: int) -> None:
        sketches = self.sketches
        key = (
            key if key in sketches else self.current if self.current in sketches else next(iter(sketches), 0)
        )
        is_new, self.current = key != self.current, key
        if self._listed != (
            listed := (key, [(one, sketch.name, sketch.colour) for one, sketch in sketches.items()])
        ):
            self._listed = listed
            self._tab.list_regions(sketches, key)
        if is_new and isinstance(sketch := sketches.get(key), ShapeSketch) and sketch.is_line:
            self.line_drawn.emit()
        self.listed.emit()
        self.refresh()

    def select(self, cells: Bools | None) -> None:
        if cells is None or not cells.any() or self.source is None:
            self.regions.sketches.pop(SELECTED, None)
        else:
            self.regions.add_cells(self.source, Region("Selected cells", cells), MARK, SELECTED)
        self.choose(SELECTED)

    def refresh(self, *_: Any) -> None:
        source, study, sketch = self.source, self._follower.study, self.sketches.get(self.current)
        if source is None or study is None or sketch is None:
            self.worker.cancel()
            self._show(None)
            return
        try:
            settings = self.settings()
        except InputError as error:
            self._tab.digest.say(str(error), True)
            return
        work = None
        if self.comparing:
            work = partial(compare, study, settings=settings, metabolites=self._scored(study, settings))
        is_in_use = self.comparing or self.linked or self.current == SELECTED
        marked = is_in_use and not isinstance(sketch, ShapeSketch)
        other = self.sketches.get(self._tab.against.value)
        self.worker.start(
            partial(_locate, source, sketch, other, settings.width, marked, work), self._show, interrupt=False
        )

    def _scored(self, study: Study, settings: RegionSettings) -> MetaboliteMeans | str:
        inputs, means = self._metabolites
        return means if inputs == _scoring_inputs(study, settings) else _SCORING

    def _score(self, study: Study, settings: RegionSettings) -> None:
        """Only once the genes are shown, so that they have every core until then."""
        if self._metabolites[0] != (inputs := _scoring_inputs(study, settings)):
            self._metabolites = inputs, _SCORING
            self.scorer.start(partial(metabolite_means, study, settings), self._on_scored)

    def _on_scored(self, means: MetaboliteMeans | str) -> None:
        self._metabolites = self._metabolites[0], means
        self.refresh()

    def _show(self, found: Located | None) -> None:
        self.found = found
        if found and found.comparison and (study := self._follower.study):
            self._score(study, found.comparison.settings)
        if found is None or found.marks is None:
            self.marks.clear()
        else:
            self.marks.show_cells(found.source, found.marks, found.region.name, found.region.colour)
        if found is None:
            self._tab.digest.say(NO_REGION)
        elif found.problem or found.comparison:
            self._tab.digest.say(
                found.comparison.digest if found.comparison else found.problem, bool(found.problem)
            )
        self.located.emit()

    def _on_wait(self, text: str) -> None:
        """A large tissue's first region takes a while; later ones leave the last digest to be read."""
        if not (self.found and self.found.comparison):
            self._tab.digest.say(text)

    def _on_switch(self) -> None:
        self.compiler.cancel()
        self.worker.cancel()
        self.scorer.cancel()
        self._metabolites = None, _SCORING
        self.found = self._listed = None
        self._selected = frozenset()
        self.marks.clear()

    def _on_cells(self) -> None:
        if self._follower.study is None:
            self.scorer.cancel()
            self._metabolites = None, _SCORING
        self.choose(self.current)

    def _on_layers(self, event: Any) -> None:
        if event.type not in _EVENTS:
            return
        layer = event.value if event.type in ("inserted", "removed") else event.sources[0]
        if event.type == "removed":
            if [regions for regions in list(self._by_section.values()) if regions.forget(layer)]:
                self.choose(self.current)
        elif (
            section := self._follower.membership.section_of(layer)
        ) is not self._follower.membership.current:
            if isinstance(layer, Shapes) and event.type != "highlight":
                self.regions_of(section).read_shapes(layer)
        elif isinstance(layer, Shapes) and event.type != "highlight":
            if (key := self.regions.read_shapes(layer)) is not None:
                self.choose(key)
            if FOR_REGIONS in layer.metadata and str(getattr(event, "action", "")) == "added":
                self._finishing = layer
                self._finish.start()
        elif isinstance(layer, Points) and event.type == "highlight":
            self._on_selection(layer)
        elif isinstance(layer, Labels) and event.type not in ("inserted", "set_data", "highlight"):
            self._on_paint(layer, event.type == "paint")

    def _on_finished_shape(self) -> None:
        if (layer := self._finishing) is not None and layer.mode.startswith("add"):
            layer.mode = "select"
        if layer is not None:
            self.regions.restyle(layer)
        self._finishing = None

    def _on_selection(self, layer: Points) -> None:
        source, ours = self.source, bool(layer.metadata.get(MADE_BY_US))
        if source is not None and (len(layer.data) == len(source.centres) if ours else source.lies_on(layer)):
            selected = frozenset(layer.selected_data)
            active = self._viewer.layers.selection.active
            if selected != self._selected and active is not None and active.unique_id == layer.unique_id:
                self._selected = selected
                points = np.arange(len(source.centres)) if ours else source.rows_in_layer
                self.select(np.isin(points, list(selected)))

    def _on_paint(self, layer: Labels, stroke: bool) -> None:
        """A layer that is painted on while the Region tab is open is taken as regions, unless it holds the cells."""
        inputs = self._follower.inputs
        is_cells = has_table(layer) or (inputs is not None and inputs.source.lies_on(layer))
        wanted = FOR_REGIONS in layer.metadata or (stroke and self.comparing and not is_cells)
        if wanted or layer.unique_id in self.regions.painted:
            try:
                self.take_labels(layer)
            except InputError as error:
                self._tab.digest.say(str(error), True)

    def take_labels(self, layer: Labels) -> None:
        key = self.regions.read_labels(layer)
        self._follower.choice.ignored.add(layer.unique_id)
        self.choose(key)


def _scoring_inputs(study: Study, settings: RegionSettings) -> tuple[Any, ...]:
    return study, settings.database, settings.database.modified, settings.sd


def _locate(
    source: Source,
    sketch: Sketch,
    other: Sketch | None,
    width: float | None,
    marked: bool,
    work: Callable[[Region, Region | None], Comparison] | None,
) -> Located:
    region = sketch.region(source, width)
    found = Located(source, sketch, region, source.render_marks(region.inside) if marked else None)
    with collect_notices() as notices:
        try:
            found = replace(
                found,
                comparison=work(region, other.region(source, width) if other else None) if work else None,
            )
        except InputError as error:
            found = replace(found, problem=str(error))
    return replace(found, notices=(*region.notices, *notices))
