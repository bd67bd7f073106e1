"""Using the real window with the mouse, at 1366 x 768, and taking its picture."""

import sys
from pathlib import Path

from PIL import Image, ImageQt
from qtpy.QtCore import QEvent, QPoint, Qt, QTimer
from qtpy.QtGui import QCursor
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QComboBox, QLineEdit, QMenu, QPushButton, QWidget

from napari_tissuestats.widgets.launch import open_viewer

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from mouse import LEFT, NONE, Mouse, click_dot, drop, send


class User:
    def __init__(self, theme: str = "dark") -> None:
        self.dock = open_viewer(None, "")
        self.viewer = self.dock.viewer
        self.results = self.dock.results
        self.mouse = Mouse(self.dock)
        self.viewer.theme = theme
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        QCursor.setPos(900, 8)  # off the canvas, or napari reports on a place that nobody points at
        self.wait()

    def wait(self) -> None:
        for _ in range(2):  # a finished job may start the next a moment later
            while self.dock.busy:
                QTest.qWait(20)
            QTest.qWait(200)

    def drop(self, *paths: Path) -> None:
        drop(self.dock, *paths)
        self.wait()

    def click(self, part: QWidget, place: QPoint | None = None) -> None:
        if not (part.isVisible() and part.isEnabled()):
            raise RuntimeError(f"{part} cannot be clicked.")
        QTest.mouseClick(part, LEFT, pos=place or part.rect().center())
        self.wait()

    def type(self, box: QLineEdit, text: str) -> None:
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)
        self.wait()

    def pick(self, box: QComboBox, text: str) -> None:
        texts = [box.itemText(place) for place in range(box.count())]
        entry = box.model().index(texts.index(text), 0)
        self.click(box)
        box.view().scrollTo(entry)
        place = box.view().visualRect(entry).center()
        send(box.view().viewport(), QEvent.Type.MouseMove, (place.x(), place.y()), NONE, NONE)
        QTest.qWait(QApplication.doubleClickInterval())  # until then the list ignores a release
        self.click(box.view().viewport(), place)
        if box.currentText() != text:
            raise RuntimeError(f"The click did not choose {text}.")

    def pick_from_menu(self, button: QPushButton, start: str) -> None:
        """The entry that starts with these words."""
        # A click on the button returns only once its menu has closed.
        QTimer.singleShot(300, lambda: _click_entry(button.menu(), start))
        self.click(button)
        self.wait()

    def run(self, analysis: str) -> None:
        self.pick(self.dock.tabs.box, analysis)
        self.click(self.dock.run_button)

    def open_table(self, title: str) -> None:
        bar = self.results.tables
        place = [bar.tabText(place) for place in range(bar.count())].index(title)
        self.click(bar, bar.tabRect(place).center())

    def click_row(self, **values: str) -> None:
        matches = (self.results.model.shown()[list(values)] == list(values.values())).all(axis=1)
        view = self.results.view
        entry = self.results.model.index(matches.tolist().index(True), 0)
        view.scrollTo(entry)
        self.click(view.viewport(), view.visualRect(entry).center())

    def click_dot(self, subject: str) -> None:
        click_dot(self.results.plot, subject)
        self.wait()

    def look(self) -> Image.Image:
        self.wait()
        screen = self.dock.screen().grabWindow(self.dock.window().winId())
        return ImageQt.fromqpixmap(screen).convert("RGB")


def _click_entry(menu: QMenu, start: str) -> None:
    try:
        entry = next(action for action in menu.actions() if action.text().startswith(start))
        QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(entry).center())
    finally:
        menu.close()
