"""Keeping a removed layer from crashing the window."""

from qtpy.QtWidgets import QOpenGLWidget, QWidget

from napari_tissuestats.widgets.common.controls import main_window


def use_canvas_context(dock: QWidget) -> None:
    """Call it before a layer is removed.

    napari frees the layer's shaders in whichever OpenGL context is current. If that is Qt's own, as it can be after
    the window was painted, Mesa's software driver crashes when points are next drawn.
    """
    window = main_window(dock)
    if window is not None and (canvas := window.centralWidget().findChild(QOpenGLWidget)) is not None:
        canvas.makeCurrent()
