"""A figure in the words of its data: spots, bins or cells, and genes or markers."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.text import Text

from napari_tissuestats.analysis.study.words import Words


def reword(axes: Axes, words: Words) -> None:
    """Its title, and the labels of its axes and its colour bar. Ticks and legends hold the user's names."""
    labels = [one for one in axes.get_children() if isinstance(one, Text) and one not in axes.texts]
    for one in (axes, *axes.child_axes):
        labels += [one.xaxis.label, one.yaxis.label]
    for label in labels:
        label.set_text(words.say(label.get_text()))


def reworded(draw: Callable[[Axes], object], words: Words) -> Callable[[Axes], None]:
    def draw_and_reword(axes: Axes) -> None:
        draw(axes)
        reword(axes, words)

    return draw_and_reword
