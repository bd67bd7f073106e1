"""The window's maps and plots, on a matplotlib Axes. Neither napari nor Qt is needed."""

from napari_tissuestats.pl.drawing import map, neighbours, plot, spatial, views
from napari_tissuestats.pl.panels import figure

__all__ = ["figure", "map", "neighbours", "plot", "spatial", "views"]
