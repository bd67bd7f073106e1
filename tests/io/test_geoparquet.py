import pytest
import shapely

from napari_tissuestats.io.tables.geoparquet import read_geoparquet

RING = shapely.box(0, 0, 9, 7) - shapely.box(1, 2, 3, 4)


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.Point(1, 2), shapely.Point(3, 5)],
        [RING, shapely.box(10, 0, 11, 3)],
        [RING | shapely.box(20, 0, 21, 3), shapely.box(10, 0, 11, 3)],
    ],
)
def test_both_encodings_that_spatialdata_writes(tmp_path, shapes, encoding):
    geopandas = pytest.importorskip("geopandas")
    written = geopandas.GeoDataFrame({"radius": [4.0, 6.0]}, index=[7, 3], geometry=shapes)
    written.to_parquet(tmp_path / "shapes.parquet", geometry_encoding=encoding)
    table, found = read_geoparquet(tmp_path / "shapes.parquet")
    assert table["radius"].to_dict() == {7: 4, 3: 6} and shapely.equals(found, shapes).all()
