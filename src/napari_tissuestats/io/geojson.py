"""Regions from GeoJSON, as QuPath exports its annotations."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import shape

from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.files.text import read_json, reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.geometry import enclosed

MOST_REGIONS = 200
_DETECTIONS = {"detection", "cell", "tile", "PathDetectionObject", "PathCellObject", "PathTileObject"}


def read_regions(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read regions from GeoJSON, as QuPath exports its annotations.

    A region is named by its name, or else its class. Outlines with one name are one region.

    Parameters
    ----------
    path
        A feature collection, a list of features or one geometry, gzipped or not.

    Returns
    -------
    DataFrame
        A row per region, indexed by name. ``outline`` is a shapely geometry in the file's own coordinates, which
        for QuPath are pixels of the image at full resolution. ``colour`` is missing where the file gives none.

    Examples
    --------
    >>> import json
    >>> import tempfile
    >>> from pathlib import Path
    >>> import napari_tissuestats as ts
    >>> square = {"type": "Polygon", "coordinates": [[[0, 0], [200, 0], [200, 200], [0, 200], [0, 0]]]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "regions.geojson"
    ...     _ = path.write_text(json.dumps({"geometry": square, "properties": {"name": "Tumour"}}))
    ...     regions = ts.read_regions(path)
    >>> regions.loc["Tumour", "outline"].area
    40000.0
    """
    path = Path(path).expanduser()
    with reading(path, "GeoJSON"):
        features = list(_features(read_json(path)))
        wanted = [one for one in features if not _is_detection(one)] or features
        rows = [row for number, one in enumerate(wanted, 1) if (row := _row(one, number))]
    if not rows:
        raise InputError(f"{path.name} has no polygon. Export annotations that enclose an area.")
    if len(rows) < len(features):
        notify(
            f"Left out {counted(len(features) - len(rows), 'object')} of {path.name}: cells, points or lines."
        )
    groups = pd.DataFrame(rows, columns=["name", "outline", "colour"]).groupby("name", sort=False)
    if len(groups) > MOST_REGIONS:
        raise InputError(
            f"{path.name} has {len(groups):,} regions; the limit is {MOST_REGIONS}. Give them classes in place "
            "of names, or export fewer."
        )
    return pd.DataFrame(
        {"outline": groups["outline"].agg(shapely.union_all), "colour": groups["colour"].first()}
    )


def _features(content: Any) -> Iterator[dict[str, Any]]:
    for one in content if isinstance(content, list) else content.get("features", [content]):
        feature = one if "geometry" in one else {"geometry": one if "type" in one else None}
        properties = feature.get("properties") or {}
        if feature["geometry"]:
            yield {**feature, "properties": properties}
        yield from _features(properties.get("childObjects", []))


def _is_detection(feature: dict[str, Any]) -> bool:
    properties = feature["properties"]
    kinds = properties.get("objectType"), properties.get("object_type"), feature.get("id")
    return not _DETECTIONS.isdisjoint(map(str, kinds))


def _row(feature: dict[str, Any], number: int) -> tuple[str, Any, str | None] | None:
    try:
        outline, own = enclosed(shapely.force_2d(shape(feature["geometry"]))), feature["properties"]
    except (shapely.errors.ShapelyError, InputError) as error:  # as a ValueError, it gets the file's name
        raise ValueError(f"object {number}: {str(error).partition('. ')[0]}") from error
    kind = own.get("classification") or {}
    kind = kind if isinstance(kind, dict) else {"name": kind}
    name = own.get("name") or kind.get("name") or ": ".join(kind.get("names", ())) or f"Annotation {number}"
    return None if outline.is_empty else (str(name), outline, _colour(own) or _colour(kind))


def _colour(properties: dict[str, Any]) -> str | None:
    """Three numbers, or in older versions one packed integer."""
    colour = properties.get("color", properties.get("colorRGB"))
    if isinstance(colour, int):
        return f"#{colour & 0xFFFFFF:06x}"
    if isinstance(colour, list) and len(colour) >= 3 and all(part in range(256) for part in colour):
        return f"#{bytes(map(int, colour[:3])).hex()}"
    return None
