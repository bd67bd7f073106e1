"""Figures without mathtext: a name with $ in it is no formula, and so no axis may write its numbers as one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, ScalarFormatter

PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that matplotlib would, as 1,000 in place of a power of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        label = f"{x:,.7g}"
        return self.fix_minus(label)


@contextmanager
def plain_text(axes: Axes) -> Iterator[None]:
    """For all that the block draws on these axes, and for the colour bars that it adds."""
    others = set(axes.figure.axes)
    before = _labels(axes)
    with matplotlib.rc_context(PLAIN_TEXT):
        yield
    # These may have been made with the axes, under the user's own settings.
    for label, text in _labels(axes).items():
        if text != before.get(label, ""):
            label.set(parse_math=False, usetex=False)
    added = [one for one in axes.figure.axes if one not in others]
    for one in (axes, *axes.child_axes, *added):
        _write_numbers_plainly(one.xaxis)
        _write_numbers_plainly(one.yaxis)


def _labels(axes: Axes) -> dict[Text, str]:
    labels = [one for one in axes.get_children() if isinstance(one, Text)]
    for axis in (axes.xaxis, axes.yaxis):
        labels += [axis.label, *(tick.label1 for tick in axis.majorTicks)]
    return {label: label.get_text() for label in labels}


def _write_numbers_plainly(axis: Axis) -> None:
    for formatter, replace in (
        (axis.get_major_formatter(), axis.set_major_formatter),
        (axis.get_minor_formatter(), axis.set_minor_formatter),
    ):
        if isinstance(formatter, LogFormatter):
            replace(_PlainLogFormatter(labelOnlyBase=formatter.labelOnlyBase))
        elif isinstance(formatter, ScalarFormatter):
            formatter.set_useMathText(False)
