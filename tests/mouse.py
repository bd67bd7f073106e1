"""Real mouse events on napari's canvas, at places in the world. The benchmarks and the animation use it too."""

import numpy as np
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


def send(widget, kind, pixel, button=LEFT, held=LEFT):
    point = QPointF(*pixel)
    screen = QPointF(widget.mapToGlobal(point.toPoint()))
    QApplication.sendEvent(
        widget, QMouseEvent(kind, point, screen, button, held, Qt.KeyboardModifier.NoModifier)
    )


def drag_pixels(widget, *pixels):
    send(widget, QEvent.Type.MouseButtonPress, pixels[0])
    for pixel in pixels[1:]:
        QTest.qWait(25)
        send(widget, QEvent.Type.MouseMove, pixel, NONE)
    QTest.qWait(25)
    send(widget, QEvent.Type.MouseButtonRelease, pixels[-1], held=NONE)


class Mouse:
    def __init__(self, dock):
        self.viewer, self.canvas = dock.viewer, dock.window().findChild(QtViewer).canvas.native

    def pixel(self, world):
        camera, size = self.viewer.scene.camera, np.array([self.canvas.height(), self.canvas.width()])
        return ((np.asarray(world) - camera.center[-2:]) * camera.zoom + size / 2).round()[::-1]

    def hover(self, world):
        send(self.canvas, QEvent.Type.MouseMove, self.pixel(world), NONE, NONE)
        QTest.qWait(25)

    def press(self, world):
        self.hover(world)
        send(self.canvas, QEvent.Type.MouseButtonPress, self.pixel(world))

    def move(self, world, wait=25):
        send(self.canvas, QEvent.Type.MouseMove, self.pixel(world), NONE)
        QTest.qWait(wait)

    def release(self, world):
        send(self.canvas, QEvent.Type.MouseButtonRelease, self.pixel(world), held=NONE)
        QTest.qWait(25)

    def click(self, world):
        self.press(world)
        self.release(world)

    def drag(self, *path):
        self.hover(path[0])
        drag_pixels(self.canvas, *map(self.pixel, path))

    def polygon(self, corners):
        for corner in corners:
            self.click(corner)
        send(self.canvas, QEvent.Type.MouseButtonDblClick, self.pixel(corners[-1]))
        self.release(corners[-1])


def drop(widget, *paths):
    """Files, as from a file manager."""
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    how = Qt.DropAction.CopyAction, files, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    for event in (QDragEnterEvent(QPointF(9, 9), *how), QDropEvent(QPointF(9, 9), *how)):
        QApplication.sendEvent(widget, event)


def click_dot(plot, subject):
    """A subject's first dot, in the plot of a comparison of conditions."""
    dot = plot.shown.dots.set_index("subject").loc[[subject]].iloc[0]
    place = plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(dot["x"], dot["value"])))
    plot.scene().sigMouseMoved.emit(plot.mapToScene(place))
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
