"""Progress and cancelling, for every long function at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
ProgressCallback = Callable[[str, float], None]

_callback: ContextVar[ProgressCallback | None] = ContextVar("progress", default=None)
_last: ContextVar[tuple[str, float]] = ContextVar("last step", default=("Working", 0.0))


@contextmanager
def watch(callback: ProgressCallback) -> Iterator[None]:
    """A context in which long functions report their progress.

    Parameters
    ----------
    callback
        Called as `callback(step, fraction)` on the calling thread, with the step's name and the part of it
        that is done, from 0 to 1. It may raise `Cancelled` to stop the work.

    Yields
    ------
    None
        Nothing: use it in a `with` statement.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> done = {}
    >>> with ts.watch(lambda step, fraction: done.update({step: fraction})):
    ...     cells = ts.simulate(300, 40)
    >>> done["Simulating"]
    1.0
    """
    token = _callback.set(callback)
    try:
        yield
    finally:
        _callback.reset(token)


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Within the block, each step's name starts with `label`."""
    outer = _callback.get() or (lambda step, fraction: None)
    with watch(lambda step, fraction: outer(f"{label}: {step}", fraction)):
        yield


def report(step: str, fraction: float) -> None:
    if (callback := _callback.get()) is not None:
        _last.set((step, fraction))
        callback(step, fraction)


def report_again() -> None:
    """A chance to cancel, in the middle of a long step."""
    report(*_last.get())


def track(items: Iterable[T], total: int, step: str) -> Iterator[T]:
    report(step, 0.0)
    for done, item in enumerate(items, start=1):
        yield item
        report(step, min(done / total, 1.0))


def part_of_step(number: int, parts: int) -> AbstractContextManager[None]:
    """Within the block, fractions are of one of several equal parts."""
    outer = _callback.get() or (lambda step, fraction: None)
    return watch(lambda step, fraction: outer(step, (number + fraction) / parts))


def as_one_step(step: str, fraction: float) -> AbstractContextManager[None]:
    """Within the block, this is reported in place of any other step."""
    outer = _callback.get() or (lambda step, fraction: None)
    return watch(lambda *_: outer(step, fraction))
