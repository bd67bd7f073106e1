"""Small synthetic SpatialData objects. Run this file to write them, with spatialdata's centroids, for the tests."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData
from geopandas import GeoDataFrame
from spatialdata import SpatialData, get_centroids
from spatialdata.models import Image2DModel, Labels2DModel, PointsModel, ShapesModel, TableModel
from spatialdata.transformations import Affine, Identity, MapAxis, Scale, Sequence, Translation

XY = ("x", "y")
SIDE = 6
GRID = np.indices((SIDE, SIDE)).reshape(2, -1).T[:, ::-1] * 10.0 + 5
IDS = np.arange(1, len(GRID) + 1)
PINK = (230, 150, 200)


def shift(x, y):
    return Translation([x, y], XY)


def affine(*rows):
    return Affine(np.array([*rows, [0, 0, 1]], float), XY, XY)


def labels(**systems):
    mask = np.kron(IDS.reshape(SIDE, SIDE), np.ones((10, 10))).astype(np.uint16)
    return Labels2DModel.parse(mask, dims=("y", "x"), transformations=systems)


def circles(places=GRID, **systems):
    return ShapesModel.parse(places, geometry=0, radius=4.0, index=IDS, transformations=systems)


def squares(places=GRID, half=5.0, ids=IDS, **systems):
    boxes = shapely.box(*(places - half).T, *(places + half).T)
    return ShapesModel.parse(GeoDataFrame(geometry=boxes, index=ids), transformations=systems)


def image(colour, names=None, **systems):
    pixels = np.tile(np.array(colour)[:, None, None], (1, 60, 60))
    pixels[:, :10] //= 2
    pixels = pixels.astype(np.uint8 if pixels.max() < 256 else np.uint16)
    return Image2DModel.parse(pixels, dims=("c", "y", "x"), c_coords=names, transformations=systems)


def table(*regions, ids=IDS, places=GRID, **columns):
    """The rows are shuffled, and `obsm["spatial"]` has each element's own, untransformed, coordinates."""
    random = np.random.default_rng(0)
    obs = pd.concat([pd.DataFrame({"where": name, "instance": ids, **columns}) for name in regions])
    obs["where"] = obs["where"].astype("category")
    obs.index = [f"cell{row}" for row in range(len(obs))]
    counts = random.poisson(5, (len(obs), 6)).astype(np.float32)
    cells = AnnData(counts, obs, obsm={"spatial": np.tile(places, (len(regions), 1))})
    cells.var_names = [f"gene{column}" for column in range(6)]
    cells = cells[random.permutation(len(obs))].copy()
    return TableModel.parse(cells, region=list(regions), region_key="where", instance_key="instance")


def moved():
    """Most coordinates are the table's own."""
    shapes = {
        "still": circles(**{"global": Identity()}),
        "shifted": circles(**{"global": shift(1000, 0)}),
        "nudged": circles(**{"global": shift(60.5, 0)}),
        "turned": circles(**{"global": affine([0.6, -0.8, 300], [0.8, 0.6, 0])}),
    }
    masks = {"mirrored": labels(**{"global": affine([-1, 0, 600], [0, 1, 0])})}
    return SpatialData(shapes=shapes, labels=masks, tables={"table": table(*shapes, *masks)})


def fields():
    """Each field has a coordinate system of its own too, as spatialdata-io gives CosMx."""
    systems = [{f"fov{n}": Identity(), "slide": shift(60 * n, 0)} for n in range(2)]
    masks = {f"cells{n}": labels(**systems[n]) for n in range(2)}
    images = {f"stains{n}": image((900, 500), ["DAPI", "CD45"], **systems[n]) for n in range(2)}
    return SpatialData(images=images, labels=masks, tables={"table": table(*masks)})


def slides():
    """Two slides on the same coordinates, of which the first has two fields."""
    shapes = {
        "a1": circles(a=Identity()),
        "a2": circles(a=shift(60, 0)),
        "b1": circles(b=Identity()),
    }
    images = {
        "he_a": image(PINK, a=Identity()),
        "he_b": image(PINK[::-1], ["b", "g", "r"], b=Identity()),
    }
    return SpatialData(images=images, shapes=shapes, tables={"table": table(*shapes)})


def points():
    swap = Sequence([MapAxis({"x": "y", "y": "x"}), Scale([2.0, 3.0], XY)])
    places = pd.DataFrame(GRID, IDS, list(XY))
    return SpatialData(
        images={"he": image(PINK, ["r", "g", "b"], **{"global": MapAxis({"x": "y", "y": "x"})})},
        points={"nuclei": PointsModel.parse(places, npartitions=2, transformations={"global": swap})},
        tables={"table": table("nuclei")},
    )


def visium_hd():
    """As spatialdata-io names it, at 4 pixels to the µm."""
    shapes = {}
    tables = {}
    for size in (2, 8, 16):
        name = f"square_{size:03}um"
        places = GRID * size * 0.4
        shapes[f"run_{name}"] = squares(places, 2.0 * size, run=Identity(), run_hires=Scale([0.5, 0.5], XY))
        row, column = np.divmod(np.arange(len(IDS)), SIDE)
        tables[name] = table(f"run_{name}", places=places, array_row=row, array_col=column)
    return SpatialData(shapes=shapes, tables=tables)


CASES = {case.__name__: case for case in (moved, fields, slides, points, visium_hd)}
SYSTEMS = {"fields": ["slide"], "slides": ["a", "b"], "visium_hd": ["run"]}


def centroids(case, sdata):
    found = []
    for system in SYSTEMS.get(case, ["global"]):
        for kind, name, element in sdata.filter_by_coordinate_system(system).gen_spatial_elements():
            if kind != "images":
                places = get_centroids(element, system).compute()[list(XY)]
                found.append(places.rename_axis("instance").reset_index().assign(where=name, case=case))
    return pd.concat(found)


def _write_all(folder):
    expected = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, case in CASES.items():
            sdata = case()
            expected.append(centroids(name, sdata))
            sdata.write(Path(scratch) / f"{name}.zarr", consolidate_metadata=False)
        shutil.make_archive(str(folder / "stores"), "xztar", scratch)
    pd.concat(expected).to_csv(folder / "centroids.csv", index=False)


if __name__ == "__main__":
    _write_all(Path(__file__).parent / "io" / "spatialdata_stores")
