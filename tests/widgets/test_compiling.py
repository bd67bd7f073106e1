import gc
import threading

import numba
from numba.extending import overload

from napari_tissuestats.base.parallel import map_in_order
from napari_tissuestats.base.progress import report


def test_the_progress_line_says_compiling_while_a_pool_thread_compiles(window):
    compiled, finished = threading.Event(), threading.Event()

    def slow_to_compile():
        pass

    @overload(slow_to_compile)
    def _():
        compiled.wait()
        return lambda: 1

    def function(_):
        return slow_to_compile()

    def work():
        report("Testing patterns", 0.0)
        list(map_in_order(numba.njit(function), [0]))
        finished.wait()

    function.__module__ = "napari_tissuestats.stats"
    window.dock.runs.worker.start(work, lambda _: None)
    try:
        window.qtbot.waitUntil(lambda: window.dock.progress.text().startswith("Compiling"), timeout=60_000)
        assert not gc.isenabled()
        compiled.set()
        window.qtbot.waitUntil(lambda: window.dock.progress.text() == "Testing patterns...", timeout=60_000)
    finally:
        compiled.set()
        finished.set()
    window.settle()
    assert gc.isenabled()
