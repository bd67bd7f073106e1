"""What distances are measured to: the types of a column, or regions."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from napari_tissuestats.analysis.distances.declaration import DistanceSettings
from napari_tissuestats.analysis.neighbours.type_column import named_types, type_column
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import track
from napari_tissuestats.io.geojson import read_regions
from napari_tissuestats.stats.neighbourhoods.distances import distance_to_cells, distance_to_outline

PREFIX = "distance to "
_MOST_UNASKED = 40
_NO_NAME = re.compile(r"-?[\d.]+|True|False")
"""Labels that say nothing without their column."""


def region_as_text(region: Region, places: Floats) -> str:
    """The value of the option `region`. One with no outline is given by the places of its cells."""
    shape = region.line or region.outline or shapely.multipoints(places[region.inside, :2])
    return f"{region.name}={shapely.to_wkt(shape, rounding_precision=-1)}"


def measure(study: Study, settings: DistanceSettings) -> pd.DataFrame:
    """Cells x targets, in the world unit. It is missing in the samples that lack the target."""
    find = _to_regions if settings.region else _to_types
    scale = study.tissue.scale
    columns = {PREFIX + name: (scale * values).astype(np.float32) for name, values in find(study, settings)}
    distances = pd.DataFrame(columns, study.tissue.obs.index)
    if lacking := [name.removeprefix(PREFIX) for name, values in columns.items() if np.isnan(values).any()]:
        or_only = ", or no other cell" * settings.signed
        notify(
            f"Some samples have no cell of {listed(lacking)}{or_only}, so their cells have no distance to it."
        )
    return distances


def _to_types(study: Study, settings: DistanceSettings) -> Iterator[tuple[str, Floats]]:
    column = type_column(study, settings.column, "distance_types")
    types = named_types(study, column)
    option = named("distance_to")
    if not len(types):
        raise InputError(
            f"No cell has a type in {column}. Choose another column with {named('distance_types')}."
        )
    if not settings.to and len(types) > _MOST_UNASKED:
        raise InputError(
            f"{column} has {len(types):,} types, too many to measure to each. Name some with {option}."
        )
    names = _named_among(settings.to, types.names.tolist(), column)
    for name in track(names, len(names), "Measuring distances"):
        chosen = types.codes == types.names.get_loc(name)
        if chosen.all():
            raise InputError(
                f"Every cell is {name}, so none has a distance to it. Use a column of two or more types."
            )
        yield (
            f"{column} {name}" if _NO_NAME.fullmatch(name) else name,
            distance_to_cells(study.tissue.positions, study.graph.samples, chosen, signed=settings.signed),
        )


def _named_among(wanted: tuple[str, ...] | None, names: list[str], source: str) -> list[str]:
    """In any letter case. The command cuts its text at commas, which a name may hold."""
    if not wanted:
        return names
    if ",".join(wanted) in names:
        return [",".join(wanted)]
    loosely = {name.casefold(): name for name in names}
    found = {one: one if one in names else loosely.get(one.strip().casefold()) for one in wanted}
    if unknown := [one for one, name in found.items() if name is None]:
        raise InputError(
            f"{source} has no {listed(unknown)}. Set {named('distance_to')} to some of: {listed(names, 20)}."
        )
    return list(dict.fromkeys(filter(None, found.values())))


def _to_regions(study: Study, settings: DistanceSettings) -> Iterator[tuple[str, Floats]]:
    shapes = _shapes(str(settings.region))
    tissue = study.tissue
    samples = study.graph.samples
    for name in _named_among(settings.to, list(shapes), "The list of regions"):
        shape = shapes[name]
        distances = distance_to_outline(tissue.places, shape, signed=settings.signed)
        inside = distances <= 0
        if isinstance(shape, shapely.MultiPoint) and inside.any():
            yield name, distance_to_cells(tissue.positions, samples, inside, signed=settings.signed)
            continue
        if not inside.any() and shape.area:
            notify(f"{name} holds no cell. Check that it is in the unit of the cells' positions.")
        if tissue.drawn is not None:
            # The samples were moved apart to be drawn, so the gaps between them are no distances.
            reached = inside | (distances <= max(distances.min(), tissue.spacing))
            distances[samples.sum(reached.astype(np.float64))[samples.codes] == 0] = np.nan
        elif len(samples) > 1:
            notify(f"The regions are laid over each of the {counted(len(samples), 'sample')}.")
        yield name, distances


def _shapes(text: str) -> dict[str, Any]:
    name, _, written = text.rpartition("=")
    if (shape := shapely.from_wkt(written, on_invalid="ignore")) is not None:
        return {name.strip() or "the region": shape}
    if text.rstrip().endswith(")"):
        raise InputError(
            f"{named('distance_region')} is no valid shape. Write it like tumour=POLYGON ((0 0, 9 0, 9 9, 0 0)), "
            "or give a GeoJSON file."
        )
    return {str(name): outline for name, outline in read_regions(text)["outline"].items()}
