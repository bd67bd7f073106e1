"""Figures without mathtext: a name with $ in it is no formula, and so no axis may write its numbers as one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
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
    with matplotlib.rc_context(PLAIN_TEXT):
        yield
    added = [one for one in axes.figure.axes if one not in others]
    for one in (axes, *axes.child_axes, *added):
        _write_numbers_plainly(one.xaxis)
        _write_numbers_plainly(one.yaxis)


def _write_numbers_plainly(axis: Axis) -> None:
    for formatter, replace in (
        (axis.get_major_formatter(), axis.set_major_formatter),
        (axis.get_minor_formatter(), axis.set_minor_formatter),
    ):
        if isinstance(formatter, LogFormatter):
            replace(_PlainLogFormatter(labelOnlyBase=formatter.labelOnlyBase))
        elif isinstance(formatter, ScalarFormatter):
            formatter.set_useMathText(False)
    # Ticks are made as they are needed, and those made later would follow the user's own settings.
    for tick in axis.majorTicks:
        tick.label1.set_parse_math(False)
