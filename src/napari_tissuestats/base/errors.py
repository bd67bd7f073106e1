"""Errors, and the wording that their messages share."""

from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real


class InputError(ValueError):
    """The input cannot be used. The message gives the cause and a remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> try:
    ...     ts.autocorrelation(cells, ts.knn_graph(cells), ["SLC2A11"])
    ... except ts.InputError as error:
    ...     print(error)
    1 gene cannot be found: SLC2A11. Did you mean SLC2A1?
    """


class Cancelled(Exception):
    """Raise this from the callback of `watch` to stop the running function.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> def stop(step, fraction):
    ...     raise ts.Cancelled
    >>> try:
    ...     with ts.watch(stop):
    ...         cells = ts.simulate(300, 40)
    ... except ts.Cancelled:
    ...     print("stopped")
    stopped
    """


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    first = [str(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (" and more" if len(first) > most else "")


def require_choice(option: str, value: object, choices: Collection[object]) -> None:
    if value not in tuple(choices):
        raise InputError(f"{option} cannot be {value!r}; choose from {listed(map(repr, choices), 20)}.")


def require_whole(option: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number from {least} up, not {value!r}.")


def require_positive(option: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise InputError(f"{option} must be a number above 0, not {value!r}.")
