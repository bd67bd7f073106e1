"""GeoParquet tables, with their geometry as WKB or in GeoArrow's nested lists."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely


def read_geoparquet(path: Path) -> tuple[pd.DataFrame, Any]:
    """The other columns, and the column `geometry` as an array of shapely geometries."""
    table = pyarrow.parquet.read_table(path)
    geometry = table["geometry"].combine_chunks()
    geometry = getattr(geometry, "storage", geometry)  # an extension type, once geoarrow is imported
    if pa.types.is_nested(geometry.type):
        encoding = json.loads(table.schema.metadata[b"geo"])["columns"]["geometry"]["encoding"]
        shapes = _from_nested(geometry, shapely.GeometryType[encoding.upper()])
    else:
        shapes = shapely.from_wkb(geometry.to_numpy(zero_copy_only=False))
    return table.drop_columns("geometry").to_pandas(), shapes


def _from_nested(geometry: Any, kind: shapely.GeometryType) -> Any:
    offsets: list[Any] = []
    while not pa.types.is_struct(geometry.type):
        offsets.insert(0, np.array(geometry.offsets, np.int64))  # shapely takes the innermost first
        geometry = geometry.values
    vertices = np.column_stack([geometry.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    return shapely.from_ragged_array(kind, vertices, tuple(offsets) or None)
