"""The window's maps and plots, on a matplotlib Axes. Neither napari nor Qt is needed."""

from napari_tissuestats.pl.drawing import map, neighbours, plot, spatial, views

__all__ = ["map", "neighbours", "plot", "spatial", "views"]
