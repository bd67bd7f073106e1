"""The TissueStats dock: its parts, and how they are wired to each other."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

from napari import Viewer
from napari.errors import ReaderPluginError
from napari.layers import Layer
from napari.utils.notifications import Notification, notification_manager
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QDockWidget, QMenu, QSizePolicy, QVBoxLayout, QWidget

from napari_tissuestats.analysis.cell_types.declaration import CELL_TYPES
from napari_tissuestats.analysis.genes.declaration import GENES
from napari_tissuestats.analysis.metabolites.declaration import METABOLITES, MetaboliteSettings
from napari_tissuestats.analysis.precompiling import start_precompiling
from napari_tissuestats.analysis.region.comparison import PROFILE
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.widgets.common.controls import add_action, main_window
from napari_tissuestats.widgets.common.wording import use_words
from napari_tissuestats.widgets.forms.cells_panel import CellsPanel
from napari_tissuestats.widgets.forms.region_tab import RegionTab
from napari_tissuestats.widgets.forms.tab import Page, Tab
from napari_tissuestats.widgets.layout.chooser import Chooser
from napari_tissuestats.widgets.layout.frame import WIDTH, DockFrame
from napari_tissuestats.widgets.looking.first_look import FirstLook
from napari_tissuestats.widgets.opening import FileOpener
from napari_tissuestats.widgets.pages import make_analysis_tabs, make_pages, position
from napari_tissuestats.widgets.regions.menus import RegionMenus
from napari_tissuestats.widgets.regions.tracker import RegionTracker
from napari_tissuestats.widgets.results.presenter import Presenter
from napari_tissuestats.widgets.runs import WHOLE, Runs
from napari_tissuestats.widgets.saving.reopening import Reopening
from napari_tissuestats.widgets.saving.save_menu import SaveMenu
from napari_tissuestats.widgets.sections import one_dock
from napari_tissuestats.widgets.sections.canvas_drops import CanvasDrops, dropped_paths
from napari_tissuestats.widgets.sections.switching import Sections
from napari_tissuestats.widgets.sections.unsaved import UnsavedWork
from napari_tissuestats.widgets.study_tracker import StudyTracker
from napari_tissuestats.widgets.user_names import SectionWords


class TissueStats(QWidget):
    def __new__(cls, napari_viewer: Viewer) -> "TissueStats":
        """napari makes a new widget each time, but a closed dock comes back with all its work."""
        return cast(TissueStats, one_dock.take_back(napari_viewer) or super().__new__(cls))

    def __init__(self, napari_viewer: Viewer) -> None:
        if "viewer" in vars(self):
            return
        super().__init__()
        self.viewer = napari_viewer
        self.cells = CellsPanel()
        self.region = RegionTab()
        self.analysis_tabs = make_analysis_tabs()
        self.analyses = tuple(self.analysis_tabs.values())
        self.pages = make_pages()
        choices = sorted([*self.analyses, *self.pages.values(), self.region], key=position)
        self.tabs = Chooser(choices, first=self.analysis_tabs[GENES.key])
        self.frame = DockFrame(self.cells, self.tabs)
        self.run_button = self.frame.run_bar.run
        self.cancel_button = self.frame.run_bar.cancel
        self.save_button = self.frame.run_bar.save
        self.progress = self.frame.run_bar.progress
        self.message = self.frame.message
        self.notes = self.frame.notes
        self.analyse_menu = QMenu(self)
        self.save_menu = QMenu(self)
        self.follower = StudyTracker(napari_viewer, self.cells, self)
        self.tracker = RegionTracker(napari_viewer, self.follower, self.region, self._live_region_settings)
        self.runs = Runs(self.follower, self.tracker, self)
        self.presenter = Presenter(napari_viewer, self.follower, self.tracker, self.runs, self.tab, self)
        self.results, self.display = self.presenter.results, self.presenter.display
        self.files = FileOpener(napari_viewer, self.follower, self.runs.worker, self)
        self.region_menus = RegionMenus(napari_viewer, self.region, self.tracker, self.display)
        self.looking = FirstLook(self.frame, self.follower, self.tracker, self.presenter)
        self.keeping = SaveMenu(self, self.save_menu)
        self._words = SectionWords(napari_viewer, self)
        self.sections = Sections(self)
        self._unsaved = UnsavedWork(self, self.sections, self.keeping)
        self._canvas_drops = CanvasDrops(self)
        self._laid_out = QTimer(self, singleShot=True, interval=100)
        self._laid_out.timeout.connect(self.frame.layers_button.make_room)
        self._following = False
        self._queue: list[Tab] = []
        self._likely_types: str | None = None
        self._attached = False
        self._lay_out()
        self._connect()
        self._restoring = Reopening(self, self.keeping)
        for key, tab in (self.analysis_tabs | self.pages).items():  # for scripts, as `dock.genes`
            if not hasattr(self, key):
                setattr(self, key, tab)
        for tab in self.tabs.pages:
            tab.connect_dock(self)
        self.frame.offer_to_enlarge()
        self._attach()
        self._on_tab()
        self._on_busy(False)
        start_precompiling()

    @property
    def tab(self) -> Tab:
        return self.tabs.currentWidget()

    @property
    def busy(self) -> bool:
        following = self.follower.worker.busy or self.follower.pause.isActive()
        drawing = self.presenter.busy or self.tracker.busy or self.looking.busy
        return following or drawing or self.runs.worker.busy or any(tab.busy for tab in self.tabs.pages)

    def run(self, *tabs: Tab, scope: int = WHOLE) -> None:
        """Run the open tab, or these tabs in turn."""
        tab, *self._queue = tabs or (self.tab,)
        self.tabs.setCurrentWidget(tab)
        if isinstance(tab, Page):
            tab.run()
        elif tab is not self.region:
            self._tell("", False)
            try:
                self.runs.start(tab, scope)
            except InputError as error:
                self._tell(str(error), True)

    def cancel(self) -> None:
        self._queue = []
        self.runs.worker.cancel()
        if (finished := self.presenter.finished) is not None and finished.run.by_sample is None:
            self.results.by_sample.setChecked(False)
        self._tell("Cancelled.", False)

    def state(self) -> dict[str, Any]:
        """What is open, for a saved analysis to open again."""
        names = {key: sketch.name for key, sketch in self.tracker.sketches.items()}
        keys = {
            "scope": self.presenter.scope,
            "region": self.tracker.current,
            "against": self.region.against.value,
        }
        options = {"width": self.region.band.value, "profile": self.region.profile.value}
        return {"tab": self.tab.analysis.key, **options, **self.results.state(), **self.looking.state()} | {
            one: names.get(key) for one, key in keys.items()
        }

    def show_state(self, state: Mapping[str, Any], regions: Mapping[Any, int]) -> None:
        self.region.band.value, self.region.profile.value = state.get("width", 0), state.get("profile", "")
        self.tracker.choose(regions.get(state.get("region"), 0))
        self.region.against.value = regions.get(state.get("against"), 0)
        if self.tab.stays_open:
            return
        tabs = [tab for tab in self.analyses if self.runs.scopes(tab)] or [self.region]
        # Format 2 wrote the key as words, such as "Hot spots".
        key = state.get("tab", "").lower().replace(" ", "_")
        tab = next((tab for tab in self.tabs.pages if tab.analysis.key == key), tabs[0])
        self.tabs.setCurrentWidget(tab)
        self.presenter.show(tab, regions.get(state.get("scope"), WHOLE))
        self.results.show_state(state)
        self.looking.show_state(state)

    def region_settings(self) -> RegionSettings:
        """The database, the threshold and the cell types are those of their own tabs."""
        metabolites = cast(MetaboliteSettings, self.analysis_tabs[METABOLITES.key].settings())
        return RegionSettings(
            database=metabolites.database,
            sd=metabolites.sd,
            types=self._chosen_types(),
            profile=self.region.profiled or None,
            width=self.region.band.value or None,
        )

    def comparison_settings(self) -> RegionSettings:
        """For a region's whole description, with a profile of the named features or else of the best."""
        return replace(self.region_settings(), types=self._type_column(), profile=self.region.profiled)

    def come_forward(self) -> None:
        """Also after it was closed or hidden."""
        if isinstance(self.parent(), QDockWidget):
            self.parent().show()
        elif not self.isVisible():
            self.viewer.window.add_plugin_dock_widget("napari-tissuestats", "TissueStats")

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, 500)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        """napari takes drops on its canvas only."""
        if dropped_paths(event) and not self.runs.worker.busy:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.files.open_each(dropped_paths(event))

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            self._shut_down()
        # napari takes a widget out of its dock when that is closed, and tells it nothing more.
        elif event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._put_away()
        elif event.type() == QEvent.Type.Hide and not self.window().isVisible() and not event.spontaneous():
            self.runs.worker.cancel()
            self.presenter.side_by_side.clear()
        elif event.type() == QEvent.Type.Show:
            self._attach()
            self._watch_window()
        return bool(super().event(event))

    def _lay_out(self) -> None:
        self.frame.key.addWidget(self.presenter.key)
        self.save_button.setMenu(self.save_menu)
        self.frame.add_pane(self.results)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 2)
        layout.addWidget(self.frame)
        self.setMinimumWidth(WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setAcceptDrops(True)

    def _connect(self) -> None:
        self.run_button.clicked.connect(self._on_run)
        self.frame.layers_button.made_room.connect(self.presenter.frame_soon)
        self.cancel_button.clicked.connect(self.cancel)
        self.tabs.currentChanged.connect(self._on_tab)
        self.tabs.box.activated.connect(self._forget_message)
        for tab in self.analyses:
            tab.changed.connect(self._update_texts)
            tab.rerun_wanted.connect(self._rerun)
            tab.level_changed.connect(self.results.follow_level)
            add_action(self.analyse_menu, tab.title, partial(self._analyse_region, tab))
        self.cells.open_files.clicked.connect(self.files.open_files)
        self.cells.open_folder.clicked.connect(self.files.open_folder)
        self.cells.open_sample.clicked.connect(self.files.open_sample)
        self.cells.close_section.clicked.connect(self._unsaved.close_section)
        self.cells.reading.clicked.connect(self._reading_options)
        self.cells.edges_toggled.connect(self._show_graph)
        self.follower.changed.connect(self._on_study)
        self.follower.leaving.connect(self._on_leaving)
        self.follower.removed.connect(self._on_removed)
        self.follower.added.connect(self.files.ask_about)
        self.files.attached.connect(self.follower.read_layer)
        self.runs.done.connect(self._on_done)
        self.runs.worker.busy_changed.connect(self._on_busy)
        self.runs.worker.busy_changed.connect(self.looking.follow_reading)
        self.looking.embedding.region_wanted.connect(self.region_menus.take_cells)
        self.runs.worker.progressed.connect(self.frame.run_bar.show_progress)
        for worker in (
            self.runs.worker,
            self.tracker.worker,
            self.tracker.scorer,
            self.tracker.compiler,
            *self.presenter.workers,
        ):
            worker.failed.connect(self._on_failed)
        for part in (
            self.results,
            self.presenter,
            self.region_menus,
            self.keeping,
            self.files,
            self.sections,
            self._unsaved,
        ):
            part.told.connect(self._tell)
        for signal in (self.presenter.changed, self.tracker.listed, self.runs.computing_changed):
            signal.connect(self._update_texts)
        self.presenter.readout.type_column = self._type_column
        self.presenter.readout.columns_of = self.follower.columns_of
        self.presenter.inspector.patch_wanted.connect(self._take_patch)
        for text, action in (
            ("Open another section...", self.files.open_files),
            ("Open another section's folder...", self.files.open_folder),
            ("Move an image into this section...", self.sections.ask_for_image),
            ("Open files as one study...", self.files.open_study),
            ("Open counts with a table of positions...", self.files.open_table),
            ("Attach measurements to this layer...", partial(self._attach_table, annotations=False)),
            ("Attach annotations to these cells...", partial(self._attach_table, annotations=True)),
        ):
            add_action(self.cells.files_menu, text, action)

    def _attach(self) -> None:
        if not self._attached:
            self._attached = True
            self.viewer.events.theme.connect(self._on_theme)
            self.viewer.layers.events.removing.connect(self._unsaved.before_removal)
            notification_manager.notification_ready.connect(self._on_notification)
            self._on_theme()
            self.follower.asleep = False
            if not self._following:
                self._following = True
                self.follower.attach()
                self.tracker.attach()
            self.presenter.attach()
            if self.follower.inputs is not None:
                self.follower.pause.start()
                self._laid_out.start()
            for layer in list(self.viewer.layers):
                self.files.ask_about(layer)

    def _detach(self) -> None:
        if getattr(self, "_attached", False):
            self._attached = False
            self.viewer.events.theme.disconnect(self._on_theme)
            self.viewer.layers.events.removing.disconnect(self._unsaved.before_removal)
            notification_manager.notification_ready.disconnect(self._on_notification)
            self.follower.asleep = True
            self._laid_out.stop()
            self.presenter.detach()
            self.frame.layers_button.restore()

    def _watch_window(self) -> None:
        if (window := main_window(self)) is None:
            return
        one_dock.remember(self)
        if self._unsaved.window is None:
            self._unsaved.watch(window)
            self._canvas_drops.watch(window)

    def _put_away(self) -> None:
        """Its layers are still followed, and a run goes on."""
        if self._unsaved.window is None:
            self._shut_down()
        else:
            self._detach()
            one_dock.put_away(self, self._unsaved.window)

    def _shut_down(self) -> None:
        self._detach()
        one_dock.forget(self)
        if self._following:
            self._following = False
            self.follower.detach()
            self.tracker.detach()
            self.runs.worker.cancel()

    def _on_leaving(self) -> None:
        self._queue = []
        self._tell("", False)

    def _on_theme(self) -> None:
        theme = get_theme(self.viewer.theme)
        self.results.plot.use_colours(
            theme.background.as_hex(format="long"), theme.text.as_hex(format="long")
        )

    def _on_notification(self, notification: Notification) -> None:
        """napari puts a reader's own sentence last in a long message, and folds that away."""
        error = getattr(notification, "exception", None)
        if isinstance(error, ReaderPluginError) and isinstance(error.original_error, InputError):
            self.files.unread = Origin.of(error.paths, {})
            self._tell(str(error.original_error), True)

    def _on_run(self) -> None:
        self.run()

    def _rerun(self) -> None:
        if (finished := self.presenter.finished) is not None and finished.inputs == self.follower.inputs:
            self.run(scope=self.presenter.scope)

    def _analyse_region(self, tab: Tab) -> None:
        self.run(tab, scope=self.tracker.current)

    def _take_patch(self, name: str, cells: Bools) -> None:
        if self.tracker.source is not None:
            self.region_menus.take_cells(name, cells, self.tracker.source)
            self.tabs.setCurrentWidget(self.region)

    def _type_column(self) -> str | None:
        return self._chosen_types() or self._likely_types

    def _chosen_types(self) -> str | None:
        return self.analysis_tabs[CELL_TYPES.key].form.controls["column"].value()

    def _live_region_settings(self) -> RegionSettings:
        """A profile is made only while its table is open, so that a moving shape is followed quickly."""
        table = self.results.table
        profile = (self.region.profiled or self.presenter.picked) if table and table.key == PROFILE else None
        return replace(self.region_settings(), types=self._type_column(), profile=profile)

    def _reading_options(self) -> None:
        inputs = self.follower.inputs
        self.files.offer_reading_options(inputs.source.layer if inputs else None)

    def _offer_reading_options(self) -> None:
        """A layer of the user's own has no file to read again."""
        inputs = self.follower.inputs
        origin = self.files.unread or (inputs and inputs.source.layer.metadata.get(ORIGIN))
        self.cells.reading.visible = bool(origin and origin.paths)

    def _attach_table(self, annotations: bool) -> None:
        if self.follower.inputs is None:
            self._tell("There is no layer to attach it to. Open a mask or points first.", True)
        else:
            self.files.attach(self.follower.inputs.source, annotations)

    def _on_study(self) -> None:
        if self.follower.inputs is not None and self._attached:
            self.frame.layers_button.make_room()
        if (study := self.follower.study) is None:
            self._tell("", False)
            if self.follower.inputs is None:
                self._show_graph()
        else:
            self._likely_types = study.tissue.likely_type_column()
            for tab in self.tabs.pages:
                tab.show_study(study)
            self._show_graph()
        self._update_texts()

    def _show_graph(self) -> None:
        inputs, study = self.follower.inputs, self.follower.study
        try:
            self.display.show_graph(
                inputs.source if inputs else None, study if study and self.cells.edges.value else None
            )
        except InputError as error:
            self._tell(str(error), True)

    def _on_tab(self) -> None:
        self.tracker.comparing = on_region = self.tab is self.region
        self.frame.run_bar.name_run("Analyse region" if on_region else self.tab.run_text)
        self.run_button.setMenu(self.analyse_menu if on_region else None)
        self.presenter.show(self.tab, self.presenter.scope)
        if on_region and self.tracker.source is not None:
            self.presenter.make_room()
        self.tracker.refresh()

    def _on_busy(self, busy: bool) -> None:
        self.frame.run_bar.show_busy(busy)
        # These share the worker, and would end its job without a word.
        for part in (self.cells.start, self.cells.files.native, self.cells.reading.native):
            part.setEnabled(not busy)
        if not busy and self.follower.study is None:
            self.follower.pause.start()

    def _on_failed(self, message: str) -> None:
        self._tell(message, True)

    def _on_done(self, tab: Tab, scope: int) -> None:
        if tab is self.tab:
            self.presenter.show(tab, scope)
        if self._queue:
            self.run(*self._queue)

    def _on_removed(self, layer: Layer) -> None:
        if self.runs.forget(layer):
            self.presenter.show(self.tab, self.presenter.scope)

    def _tell(self, message: str, warning: bool) -> None:
        self.message.say(message, warning)
        self._offer_reading_options()

    def _forget_message(self) -> None:
        self._tell("", False)

    def _update_texts(self) -> None:
        inputs, study, finished = self.follower.inputs, self.follower.study, self.presenter.finished
        on_region = self.tab is self.region
        self.run_button.setEnabled(inputs is not None and (not on_region or bool(self.tracker.current)))
        own = self.tracker.found if on_region else finished and finished.run
        notices = [
            *(self.tracker.regions.refusals.values() if on_region else ()),
            *(own.notices if own and on_region else ()),
            *(inputs.source.notices if inputs else ()),
            *(study.account.notes if study else ()),
            *(own.notices if own else ()),
        ]
        notices = [*self.tab.notices, *notices]
        cautions = self.tab.cautions(list(dict.fromkeys(notices)))
        self.results.caution.say(" ".join(cautions), warning=True)
        self.notes.list_notes(notice for notice in notices if notice not in cautions)
        self.presenter.say_state()
        self._offer_reading_options()
        self._reword()
        self.frame.expect_results(self.results.table is not None or on_region)

    def _reword(self) -> None:
        regions = [sketch.name for sketch in self.tracker.sketches.values()]
        words = self._words.now(self.follower.study, self.results.result, regions)
        use_words(self, words)
        self.tabs.reword()
        self.presenter.readout.cell_noun = words.cell
