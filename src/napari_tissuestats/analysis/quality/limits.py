"""Which cells lie within the limits, and the words for those that do not."""

from collections.abc import Mapping

import numpy as np

from napari_tissuestats.analysis.quality.measures import TITLES, Measure
from napari_tissuestats.analysis.quality.settings import QualitySettings
from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify

FEWEST_KEPT = 10


def beyond_limits(measures: Mapping[str, Measure], limits: QualitySettings) -> dict[str, Bools]:
    """The cells that each limit leaves out, by its name. A cell whose value is missing is within all."""
    beyond = {}
    for name, limit in limits.given.items():
        end, key = name.split("_")
        if key in measures:
            values = measures[key].values
            beyond[name] = values < limit if end == "min" else values > limit
    return beyond


def within_limits(measures: Mapping[str, Measure], limits: QualitySettings, n_cells: int) -> Bools:
    inside = np.ones(n_cells, bool)
    for cells in beyond_limits(measures, limits).values():
        inside &= ~cells
    return inside


def apply_limits(measures: Mapping[str, Measure], limits: QualitySettings, n_cells: int) -> Bools:
    """`within_limits`, with a notice of what they did, and an error if they leave too few cells."""
    beyond = beyond_limits(measures, limits)
    for name in limits.given:
        if name not in beyond:
            limit = by_place(python=name, command=named(name), window="A quality limit")
            notify(f"{limit} was not used, since these cells have no {_measure_of(name)}.")
    inside = within_limits(measures, limits, n_cells)
    if inside.all():
        return inside
    reasons = ", ".join(
        f"{int(cells.sum()):,} with {describe_limit(name, limits.given[name])}"
        for name, cells in beyond.items()
        if cells.any()
    )
    kept = int(inside.sum())
    if kept < FEWEST_KEPT:
        where = by_place(
            python='in settings["study"]["quality"]',
            command=f"({', '.join(map(named, beyond))})",
            window="under Quality",
        )
        raise InputError(
            f"The quality limits keep {kept} of {counted(n_cells, 'cell')}, too few to analyse. They leave out "
            f"{reasons}. Widen them {where}."
        )
    notify(f"The quality limits leave out {n_cells - kept:,} of {counted(n_cells, 'cell')}: {reasons}.")
    return inside


def describe_limit(name: str, limit: float) -> str:
    """What a cell beyond it has, such as "total counts under 500"."""
    number = f"{limit * 100:g}%" if name == "max_controls" else f"{limit:,.10g}"
    side = "under" if name.startswith("min") else "over"
    return f"{_measure_of(name)} {side} {number}"


def _measure_of(name: str) -> str:
    return TITLES[name.split("_")[1]].lower()
