"""Work in the background, where only the newest request counts."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import advising
from napari_tissuestats.base.compiling import compiling
from napari_tissuestats.base.errors import Cancelled, InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.base.progress import watch

_POLL_MS = 5
_NOTICED_AFTER_SECONDS = 0.5


@dataclass
class _Job:
    work: Callable[[], Any]
    progress: tuple[str, float]
    stop: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.monotonic)
    finished: bool = False
    result: Any = None
    error: str | None = None

    @property
    def lasts(self) -> bool:
        return time.monotonic() - self.began > _NOTICED_AFTER_SECONDS

    @property
    def shown(self) -> tuple[str, float]:
        """Compiling has no fraction, so a count of seconds shows that it goes on."""
        if (text := compiling.text) is None:
            return self.progress
        return f"{text} ({time.monotonic() - self.began:.0f} s)", 0.0

    def run(self) -> None:
        try:
            with watch(self._on_progress), collect_notices(), advising(reader_in("window")):
                self.result = self.work()
        except Cancelled:
            self.stop.set()
        except Exception as error:
            self.error = explain(error)
        self.finished = True

    def _on_progress(self, step: str, fraction: float) -> None:
        if self.stop.is_set() or not threading.main_thread().is_alive():
            raise Cancelled
        self.progress = step, fraction


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer genes or neighbours, or close other programs."
    logging.getLogger("napari_tissuestats").error("Unexpected error", exc_info=error)
    return f"Something went wrong in TissueStats ({type(error).__name__}: {error}). napari's log has the details."


class Worker(QObject):
    """Runs one job at a time. A timer looks in on it, so its thread never touches Qt and may outlive the window."""

    progressed = Signal(str, float)
    lasted = Signal(str)
    """Progress as text, once a job takes long enough to be noticed."""
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject, doing: str = "Working") -> None:
        """`doing` stands for the step until a job reports one."""
        super().__init__(parent)
        self._doing = doing
        self._job: _Job | None = None
        self._done: Callable[[Any], None] | None = None
        self._waiting: tuple[_Job, Callable[[Any], None]] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._look_in)

    @property
    def busy(self) -> bool:
        return self._done is not None or self._waiting is not None

    @property
    def worth_interrupting(self) -> bool:
        """The job is long, and reports progress, which is when it can be stopped."""
        return self._job is not None and self._job.lasts and self._job.progress[1] > 0

    def start(self, work: Callable[[], Any], done: Callable[[Any], None], *, interrupt: bool = True) -> None:
        """Without `interrupt`, a job under way is delivered first, so a stream of requests still shows results."""
        if interrupt:
            self.cancel()
        self._waiting = _Job(work, (self._doing, 0.0)), done
        self._start_waiting()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        was_busy = self.busy
        if self._job is not None:
            self._job.stop.set()
        self._job = self._done = self._waiting = None
        self._timer.stop()
        if was_busy:
            self.busy_changed.emit(False)

    def _start_waiting(self) -> None:
        if self._job is None and self._waiting is not None:
            (self._job, self._done), self._waiting = self._waiting, None
            threading.Thread(target=self._job.run, name="tissuestats job").start()
            self._timer.start()

    def _look_in(self) -> None:
        job, done = self._job, self._done
        if job is None or done is None:
            return
        if not job.finished:
            step, fraction = job.shown
            self.progressed.emit(step, fraction)
            if job.lasts:
                self.lasted.emit(f"{step}: {fraction:.0%}" if fraction else f"{step}...")
            return
        self._job = self._done = None
        self._timer.stop()
        self._start_waiting()
        try:
            if job.error is None and not job.stop.is_set():
                done(job.result)
        except Exception as error:
            job.error = explain(error)
        if job.error is not None:
            self.failed.emit(job.error)
        self.busy_changed.emit(self.busy)
