"""Compiled kernels, and the thread pool that runs them."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from napari_tissuestats.base.advice import current_reader
from napari_tissuestats.base.compiling import compiling
from napari_tissuestats.base.errors import require_whole
from napari_tissuestats.base.progress import report_again

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_WORKING_BYTES = 1_800_000_000
_PATIENCE = 0.2
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def kernel(function: F) -> F:
    """Compile without the GIL, so the window stays alive and a plain thread pool scales.

    numba's own `parallel=True` can abort the process when two threads enter it at once.
    Each NumPy function that a kernel calls is compiled too, so a default run's kernels allocate nothing.
    """
    return _compiled(function)


def summing_kernel(function: F) -> F:
    """A `kernel` that may fuse and regroup its sums, which lets them vectorize."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def kernel_part(function: F) -> F:
    """Compiled only as a part of the kernel that calls it, which is quicker than compiling both."""
    return _compiled(function, inline="always")


def _compiled(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba can write neither beside the source nor in the user's cache folder
        compiling.cached = False
        return cast(F, numba.njit(**options)(function))


class _CompileListener(event.Listener):
    """numba sends no event for a kernel that it finds in its cache.

    Compiling makes so many objects that the garbage collector would go through the whole heap again and again, so it
    is paused for each kernel.
    """

    _was_collecting = False

    def on_start(self, happened: Any) -> None:
        if self._is_ours(happened):
            if compiling.started == compiling.ended:
                self._was_collecting = gc.isenabled()
                gc.disable()
            compiling.start()

    def on_end(self, happened: Any) -> None:
        if self._is_ours(happened):
            compiling.end()
            if compiling.started == compiling.ended and self._was_collecting:
                gc.enable()

    @staticmethod
    def _is_ours(happened: Any) -> bool:
        return str(getattr(happened.data["dispatcher"], "__module__", "")).startswith("napari_tissuestats")


event.register("numba:compile", _CompileListener())


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """A context that limits the number of threads that the statistics run on.

    Parameters
    ----------
    count
        The most threads to run at once. With None, as outside the context, it is `NUMBA_NUM_THREADS` if that
        is set, or else every core.

    Yields
    ------
    None
        Nothing: use it in a `with` statement.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> with ts.use_threads(1):
    ...     graph = ts.knn_graph(cells)
    >>> graph.n_cells
    300
    """
    if count is not None:
        require_whole("threads", count, 1)
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def chosen_threads() -> int | None:
    """What `use_threads` set, if anything."""
    return _threads.get()


def thread_count() -> int:
    return _threads.get() or int(numba.config.NUMBA_NUM_THREADS)


def threads_for(task_bytes: float) -> int:
    """How many tasks of this size may run at once."""
    return min(thread_count(), max(int(_WORKING_BYTES / max(task_bytes, 1)), 1))


def map_in_order(function: Callable[[T], R], items: Iterable[T], task_bytes: float = 0) -> Iterator[R]:
    """`map` on the pool. Few tasks are in flight, and fewer if they are large, so memory is bounded."""
    threads = threads_for(task_bytes)
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads, "tissuestats", current_reader.set, (current_reader.get(),))

    def next_result() -> R:
        while not wait([pending[0]], _PATIENCE).done:
            report_again()
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * threads:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        # After a cancel, a long task finishes unseen.
        running = [future for future in pending if not future.cancel()]
        pool.shutdown(wait=not wait(running, _PATIENCE).not_done)


def for_each(function: Callable[[T], None], items: Iterable[T]) -> None:
    """On the pool, for tasks that each write their own part of one array."""
    deque(map_in_order(function, items), maxlen=0)


def cancellable(function: Callable[[], R]) -> R:
    """For one long call that releases the GIL."""
    result = next(map_in_order(lambda _: function(), [None]))
    report_again()  # in case its end held the GIL
    return result


def slices(length: int, size: float) -> list[slice]:
    step = max(int(size), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
