"""The longest pause of the window while a file is read, and while the first region is drawn.

Run: xvfb-run -s "-screen 0 1366x768x24" python benchmarks/pauses.py SECTION [canvas|dock]

Each run is a new process, since imports and compiling pause only the first time.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.qt import QtViewer
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QWidget

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from mouse import Mouse, drop

TICK_MS = 10


def longest_pause(name: str, action: Callable[[], Any], busy: Callable[[], bool]) -> None:
    """The processor's times say how much of a pause is work, on a machine that is doing other things too."""
    ticks = []
    loop = QEventLoop()
    started = []

    def tick() -> None:
        ticks.append((time.perf_counter(), time.process_time(), time.thread_time()))
        if started and not busy():
            loop.quit()

    def act() -> None:
        action()
        started.append(True)

    timer = QTimer(interval=TICK_MS)
    timer.timeout.connect(tick)
    timer.start()
    tick()
    QTimer.singleShot(0, act)
    loop.exec()
    timer.stop()
    gap, process, main = np.diff(ticks, axis=0).max(axis=0)
    print(
        f"{name}: {ticks[-1][0] - ticks[0][0]:.1f} s in all, longest pause {gap:.2f} s "
        f"(processor time in one pause: {process:.2f} s, the main thread's {main:.2f} s)",
        flush=True,
    )


def measure(path: Path, target: str) -> None:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    if target == "canvas":
        canvas = viewer.window.add_dock_widget(QWidget()).window().findChild(QtViewer)
        longest_pause("A drop on the canvas", lambda: drop(canvas, path), lambda: not viewer.layers)
        viewer.close()
        return
    dock = viewer.window.add_plugin_dock_widget("napari-tissuestats", "TissueStats")[1]
    longest_pause("A drop on the dock", lambda: drop(dock, path), lambda: dock.busy)
    longest_pause("The Region tab", lambda: dock.tabs.setCurrentWidget(dock.region), lambda: dock.busy)
    low, high = viewer.layers.get_extent([dock.tracker.source.layer]).world
    corners = low + (high - low) * np.array([(0.3, 0.2), (0.25, 0.5), (0.5, 0.6), (0.7, 0.45), (0.65, 0.2)])
    longest_pause("Draw > Polygon", dock.region.draw_menu.actions()[0].trigger, lambda: dock.busy)
    longest_pause("The first shape", lambda: Mouse(dock).polygon(corners), lambda: dock.busy)
    viewer.close()


if __name__ == "__main__":
    measure(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else "dock")
