import gc
import os
import sys
import threading

import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMenu, QScrollArea


class Window:
    """napari with the dock, driven by real clicks."""

    def __init__(self, viewer, qtbot):
        from mouse import Mouse

        self.viewer, self.qtbot = viewer, qtbot
        self.dock = viewer.window.add_plugin_dock_widget("napari-tissuestats", "TissueStats")[1]
        self.results, self.mouse = self.dock.results, Mouse(self.dock)

    def settle(self):
        self.qtbot.waitUntil(lambda: not self.dock.busy, timeout=120_000)

    def open(self, path):
        layers = self.viewer.open(path, plugin=None)
        self.settle()
        return layers

    def drop(self, *paths):
        """On the dock."""
        from mouse import drop

        drop(self.dock, *paths)
        self.settle()

    def click(self, button):
        assert button.isVisible() and button.isEnabled()
        # One that was just shown has no room yet, and a click would miss it.
        self.qtbot.waitUntil(lambda: not button.size().isEmpty())
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def run(self, tab):
        self.dock.tabs.setCurrentWidget(tab)
        self.click(self.dock.run_button)
        self.settle()
        assert self.dock.message.text() == ""

    def show_table(self, title):
        bar = self.results.tables
        place = [bar.tabText(place) for place in range(bar.count())].index(title)
        self.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(place).center())
        self.settle()

    def click_row(self, number):
        view, index = self.results.view, self.results.model.index(number, 0)
        view.scrollTo(index)
        self.qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualRect(index).center())
        self.settle()
        return self.results.model.shown().iloc[number]

    def show_view(self, name):
        assert self.results.views.findText(name) >= 0
        self.results.views.setCurrentText(name)
        self.settle()

    def show_group(self, name):
        assert self.results.groups.findText(name) >= 0
        self.results.groups.setCurrentText(name)
        self.settle()

    def menu(self, text):
        next(action for action in self.dock.cells.files_menu.actions() if action.text() == text).trigger()
        self.settle()

    def choose(self, **values):
        shown = self.results.model.shown()
        return self.click_row((shown[list(values)] == list(values.values())).all(axis=1).tolist().index(True))

    def trigger(self, menu, *texts):
        """Through submenus, each shown as a click would show it."""
        for text in texts:
            menu.aboutToShow.emit()
            action = next(action for action in menu.actions() if action.text() == text)
            assert action.isEnabled()
            menu = next((one for one in menu.findChildren(QMenu) if one.menuAction() is action), None)
        action.trigger()
        self.settle()

    def open_tab(self, tab):
        self.dock.tabs.setCurrentWidget(tab)
        self.settle()

    def table(self, key):
        return self.results.result[key].frame

    def assert_fits(self):
        assert self.dock.window().width() <= 1366 and self.dock.window().height() <= 740
        for area in self.dock.findChildren(QScrollArea):
            assert not area.horizontalScrollBar().isVisible()

    @property
    def headings(self):
        model, view = self.results.model, self.results.view
        shown = [column for column in range(model.columnCount()) if not view.isColumnHidden(column)]
        return [model.headerData(column, Qt.Orientation.Horizontal) for column in shown]

    @property
    def region(self):
        return self.dock.tracker.found.region

    @property
    def map(self):
        return self.dock.display.layers[0]

    @property
    def legend(self):
        key = self.dock.presenter.key
        if not key.isVisible():
            return []
        classes = [key.classes.item(row).text() for row in range(key.classes.count())]
        return [f"{key.title.text()}\n{key.caption.text()}", *classes]


@pytest.fixture
def _quick_collections():
    """napari collects garbage at every layer's removal. What is there before a test need not be gone through."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def window(request, _quick_collections):
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs a display: run scripts/test")
    qtbot = request.getfixturevalue("qtbot")
    # napari's fixture fails a test that leaks a widget.
    viewer = request.getfixturevalue("make_napari_viewer")(show=True, strict_qt="raise")
    viewer.window.set_geometry(0, 0, 1366, 740)
    from npe2 import PluginManager

    PluginManager.instance().discover()
    yield Window(viewer, qtbot)
    viewer.layers.clear()
    qtbot.waitUntil(
        lambda: not [one for one in threading.enumerate() if "tissuestats" in one.name], timeout=60_000
    )


@pytest.fixture
def save_as(monkeypatch, tmp_path):
    """Answers the next file dialogs with this name."""

    def answer(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return answer
