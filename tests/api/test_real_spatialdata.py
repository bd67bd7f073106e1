"""With spatialdata and napari-spatialdata themselves, which scripts/check_release installs."""

import os
from importlib import import_module

import anndata
import numpy as np
import pandas as pd
import pytest
import shapely

import napari_tissuestats as ts
from napari_tissuestats.io.formats.spatialdata.in_memory import cells_of_spatialdata
from napari_tissuestats.io.image_metadata import backdrops

GENES = {"genes": {}}
CASES = ["moved", "fields", "slides", "points", "visium_hd"]
# spatialdata and the libraries under it warn of each other's changes.
pytestmark = pytest.mark.filterwarnings("ignore")


def needs(name):
    if os.environ.get("TISSUESTATS_NEEDS_SPATIALDATA"):
        return import_module(name)
    return pytest.importorskip(name, reason=f"needs {name}: run scripts/check_release spatialdata")


@pytest.fixture
def sd():
    return needs("spatialdata")


@pytest.fixture
def cases(sd):
    return import_module("spatialdata_cases")


def rewritten(sd, sdata, path):
    sdata.write(path)
    return sd.read_zarr(path)


@pytest.mark.parametrize("case", CASES)
def test_a_store_and_its_object_both_give_spatialdatas_centroids(sd, cases, tmp_path, case):
    sdata = cases.CASES[case]()
    expected = cases.centroids(case, sdata).set_index(["where", "instance"])[["x", "y"]]
    unsaved = cells_of_spatialdata(sdata)
    reopened = cells_of_spatialdata(rewritten(sd, sdata, tmp_path / "s.zarr"))
    stored = ts.read(tmp_path / "s.zarr")
    for cells in (unsaved, reopened, stored):
        rows = pd.MultiIndex.from_frame(cells.obs[["where", "instance"]])
        np.testing.assert_allclose(cells.obsm["spatial"], expected.loc[rows], atol=1e-9)
    assert backdrops(reopened) == backdrops(stored)


@pytest.mark.parametrize("kind", ["points", "labels"])
def test_a_volume_gives_spatialdatas_centroids(sd, cases, tmp_path, kind):
    matrix = np.array([[0, 2, 0, 5], [1, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1]], float)
    systems = {"global": sd.transformations.Affine(matrix, ("z", "x", "y"), ("y", "z", "x"))}
    if kind == "points":
        places = pd.DataFrame(np.random.default_rng(0).random((36, 3)), cases.IDS, ["x", "y", "z"])
        element = sd.models.PointsModel.parse(places, transformations=systems)
    else:
        mask = np.kron(cases.IDS.reshape(3, 3, 4), np.ones((2, 2, 2), int))
        element = sd.models.Labels3DModel.parse(mask, dims=("z", "y", "x"), transformations=systems)
    sdata = sd.SpatialData(**{kind: {"cells": element}}, tables={"table": cases.table("cells")})
    expected = sd.get_centroids(element).compute().loc[sdata["table"].obs["instance"], ["x", "y", "z"]]
    np.testing.assert_allclose(cells_of_spatialdata(sdata).obsm["spatial"], expected)
    sdata.write(tmp_path / "s.zarr")
    np.testing.assert_allclose(ts.read(tmp_path / "s.zarr").obsm["spatial"], expected)


@pytest.mark.parametrize("case", ["fields", "visium_hd"])
def test_results_go_into_the_object_and_its_store(sd, cases, tmp_path, case):
    sdata = cases.CASES[case]()
    name = {"fields": "table", "visium_hd": "square_008um"}[case]
    table = sdata[name]
    table.obs_names = table.obs["instance"].astype(str).to_numpy()  # the same names in each field
    before = table.obsm["spatial"].copy()
    inside = (table.obs["instance"] <= 18).to_numpy()
    table.obs["upper"] = inside
    result = ts.analyse(sdata, {"genes": {}, "zones": {}}) | ts.describe_region(sdata, "upper")
    with pytest.raises(ts.InputError, match="cannot store the key"):
        result.write_to(sdata, key="run (1)")
    result.write_to(sdata)
    reopened = rewritten(sd, sdata, tmp_path / "s.zarr")[name]
    expected = result["genes"].set_index("gene")["z"]
    np.testing.assert_allclose(reopened.var["ts_genes_z"], expected[reopened.var_names])
    np.testing.assert_array_equal(reopened.obs.filter(like="_in_").squeeze(), inside)
    np.testing.assert_array_equal(reopened.obsm["spatial"], before)


def test_the_table_for_results_must_be_known(cases):
    sdata = cases.visium_hd()
    result = ts.analyse(sdata["square_016um"], GENES)
    with pytest.raises(ts.InputError, match="Set table to one of square_002um"):
        result.write_to(sdata)
    result.write_to(sdata, table="square_016um")
    assert [name for name, table in sdata.tables.items() if "ts" in table.uns] == ["square_016um"]


@pytest.mark.parametrize("case", ["fields", "visium_hd"])
def test_our_table_and_our_results_go_back_into_the_store(sd, cases, tmp_path, case):
    sdata = rewritten(sd, cases.CASES[case](), tmp_path / "s.zarr")
    cells = ts.read(tmp_path / "s.zarr")
    result = ts.analyse(cells, GENES)
    result.save(tmp_path / "out")
    saved = tmp_path / "out" / "results.h5ad"
    tables = {
        "read": cells,
        "results": ts.read(saved),
        "parsed": sd.models.TableModel.parse(anndata.read_h5ad(saved)),
    }
    if case == "visium_hd":
        tables["plain"] = anndata.read_h5ad(saved)
    for name, table in tables.items():
        sdata.tables[name] = table
        sdata.write_element(name)
    reopened = sd.read_zarr(tmp_path / "s.zarr")
    for name in tables:
        assert set(reopened.get_annotated_regions(reopened[name])) == set(cells.obs["where"])
        again = ts.read(tmp_path / "s.zarr", table=name)
        np.testing.assert_allclose(again.obsm["spatial"], cells.obsm["spatial"])
        assert backdrops(again) == backdrops(cells)
    np.testing.assert_allclose(
        reopened["results"].uns["tissuestats"]["tables"]["genes"]["z"], result["genes"]["z"]
    )


def test_ids_of_text_go_back_too(sd, cases, tmp_path):
    ids = [f"aa{number}-1" for number in cases.IDS]
    shapes = {"cells": cases.squares(ids=ids, **{"global": cases.shift(3, 4)})}
    sdata = sd.SpatialData(shapes=shapes, tables={"table": cases.table("cells", ids=ids)})
    ts.analyse(sdata, GENES).save(tmp_path / "results.h5ad")
    sdata.tables["results"] = ts.read(tmp_path / "results.h5ad")
    reopened = rewritten(sd, sdata, tmp_path / "s.zarr")
    _, joined = sd.join_spatialelement_table(
        reopened, spatial_element_names="cells", table_name="results", how="inner"
    )
    assert joined.n_obs == len(ids)


@pytest.fixture
def layer_of(sd, qtbot):
    from napari.components import ViewerModel
    from napari.utils.events import EventedList

    needs("napari_spatialdata")
    from napari_spatialdata._viewer import SpatialDataViewer

    def make(sdata, kind):
        viewer = SpatialDataViewer(ViewerModel(), EventedList([sdata]))
        getattr(viewer, f"add_sdata_{kind}")(sdata, "cells", "global", False)
        return viewer.viewer.layers[-1]

    return make


def source_of(layer):
    return import_module("napari_tissuestats.layers.sources.choice").source_of(layer)


@pytest.mark.parametrize("kind", ["shapes", "circles", "points", "labels"])
def test_a_layer_is_joined_on_ids_to_a_filtered_table(sd, cases, layer_of, kind):
    systems = {"global": cases.shift(100, 0)}
    places = pd.DataFrame(cases.GRID, cases.IDS, ["x", "y"])
    elements = {
        "shapes": {"shapes": {"cells": cases.squares(**systems)}},
        "circles": {"shapes": {"cells": cases.circles(**systems)}},
        "points": {"points": {"cells": sd.models.PointsModel.parse(places, transformations=systems)}},
        "labels": {"labels": {"cells": cases.labels(**systems)}},
    }
    table = cases.table("cells")[:30].copy()
    source = source_of(layer_of(sd.SpatialData(**elements[kind], tables={"table": table}), kind))
    tissue = source.tissue()
    assert set(tissue.cells.obs_names) == set(table.obs_names)
    np.testing.assert_array_equal(tissue.cells.X, table[tissue.cells.obs_names].X)
    np.testing.assert_allclose(tissue.positions + 0.5 * (kind == "labels"), tissue.cells.obsm["spatial"])
    assert len(source.centres) == 30
    assert "6 " in source.notices[0]


def test_touching_cells_come_from_the_true_shapes(sd, cases, layer_of):
    from geopandas import GeoDataFrame

    seeds = shapely.multipoints(np.random.default_rng(0).random((300, 2)) * 150)
    polygons = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds)), shapely.box(0, 0, 150, 150)
    )
    ids = np.arange(len(polygons))
    shapes = sd.models.ShapesModel.parse(GeoDataFrame(geometry=polygons))
    table = cases.table("cells", ids=ids, places=np.zeros((len(ids), 2)))
    layer = layer_of(sd.SpatialData(shapes={"cells": shapes}, tables={"table": table}), "shapes")
    tissue = source_of(layer).tissue()
    order = tissue.cells.obs["instance"].to_numpy()
    expected = shapely.intersects(polygons[order, None], polygons[order]) & ~np.eye(len(ids), dtype=bool)
    assert ts.contiguity_graph(list(layer.data)).weights.nnz < 0.9 * expected.sum()
    np.testing.assert_array_equal(tissue.touching(0).weights.toarray() > 0, expected)
    np.testing.assert_allclose(tissue.positions, sd.get_centroids(shapes).compute().loc[order])
