"""Things a user should know about a result: warnings in Python, lines of text in the dock."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


class Notice(UserWarning):
    """The result is valid, but something about the input is worth knowing.

    It is a `UserWarning`, so the filters of `warnings` can silence it or make it an error.

    Examples
    --------
    >>> import warnings
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ts.Notice)
    ...     table = ts.compare_region(cells, cells.obs_names == "cell0")
    >>> print(caught[0].message)
    One side has only 1 cell, so its means are mostly chance.
    """


def notify(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, Notice, stacklevel=_depth_of_caller())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather this thread's notices, which `warnings.catch_warnings` cannot do safely."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def _depth_of_caller() -> int:
    """The stack level at which the warning points at the user's own line."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("napari_tissuestats", "functools")):
        frame, depth = frame.f_back, depth + 1
    return depth
