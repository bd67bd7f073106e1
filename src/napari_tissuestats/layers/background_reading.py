"""napari's reader, which reads on another thread while the window goes on handling events.

Nothing heavy is imported here, since the imports take longer than most files do.
"""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from napari import current_viewer
from napari.utils import cancelable_progress

from napari_tissuestats.base.errors import Cancelled
from napari_tissuestats.base.progress import watch

_POLL_SECONDS = 0.01
_NO_LAYERS = [(None,)]


class _Reading:
    def __init__(self, path: str | list[str]) -> None:
        self._paths = path if isinstance(path, list) else [path]
        self.step = "Reading"
        self.stop = threading.Event()

    def section(self) -> list[Any]:
        from napari_tissuestats.layers.reader import read_for_napari

        with watch(self._on_progress):
            return read_for_napari(self._paths)

    def photo(self) -> list[Any]:
        from napari_tissuestats.layers.reader import read_photo

        return read_photo(self._paths[0])

    def _on_progress(self, step: str, _fraction: float) -> None:
        if self.stop.is_set():
            raise Cancelled
        self.step = step


def read_in_background(path: str | list[str], is_photo: bool = False) -> list[Any]:
    """It returns only with the layers, as napari asks. napari's progress bar handles events at each update."""
    reading = _Reading(path)
    had_window = current_viewer() is not None
    pool = ThreadPoolExecutor(1, thread_name_prefix="tissuestats reader")
    layers = pool.submit(reading.photo if is_photo else reading.section)
    try:
        with cancelable_progress(total=0, desc=reading.step) as bar:
            while not wait([layers], _POLL_SECONDS).done:
                if not bar.desc.startswith(reading.step):
                    bar.set_description(reading.step)
                bar.update(0)
                if bar.is_canceled or (had_window and current_viewer() is None):
                    return _NO_LAYERS
    finally:
        reading.stop.set()
        pool.shutdown(wait=False)
    return layers.result()
