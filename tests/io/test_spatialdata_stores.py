"""Stores that spatialdata wrote, against its own centroids. tests/spatialdata_cases.py makes both."""

import shutil
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import zarr
from napari.layers import Layer

import napari_tissuestats as ts
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.io.image_metadata import microns_per_unit
from napari_tissuestats.layers.sources.section_layers import layers_of

FOLDER = Path(__file__).parent / "spatialdata_stores"
PINK = [230, 150, 200]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    shutil.unpack_archive(FOLDER / "stores.tar.xz", folder, filter="data")
    return folder


def centroids(case, cells):
    expected = pd.read_csv(FOLDER / "centroids.csv").query("case == @case").set_index(["where", "instance"])
    return expected.loc[list(zip(cells.obs["where"], cells.obs["instance"], strict=True)), ["x", "y"]]


def images_of(cells):
    layers = [Layer.create(*one) for one in layers_of(cells, "cells") if one[2] == "image"]
    return {layer.name: layer for layer in layers}


def sample_of(cells):
    return "".join(find_samples(cells, cells.obsm["spatial"]).columns) or None


@pytest.mark.parametrize(
    ("case", "count"), [("moved", 180), ("fields", 72), ("slides", 108), ("points", 36), ("visium_hd", 36)]
)
def test_positions_are_spatialdatas_centroids(stores, case, count):
    cells = ts.read(stores / f"{case}.zarr")
    assert cells.n_obs == count
    np.testing.assert_allclose(cells.obsm["spatial"], centroids(case, cells), atol=1e-9)


def test_transforms_are_no_guess(stores, notices):
    cells = ts.read(stores / "moved.zarr")
    assert cells.obsm["spatial_in_table"].max() == 55
    assert not notices


def test_adjacent_fields_are_one_section_with_every_image_and_its_channels_names(stores, notices):
    cells = ts.read(stores / "fields.zarr")
    images = images_of(cells)
    assert sample_of(cells) is None
    assert not notices
    assert list(images) == ["stains0 DAPI", "stains0 CD45", "stains1 DAPI", "stains1 CD45"]
    assert all(layer.visible for layer in images.values())
    assert images["stains0 CD45"].colormap.name == images["stains1 CD45"].colormap.name
    np.testing.assert_allclose(images["stains1 DAPI"].data_to_world((0, 0)), (0.5, 60.5))
    assert images["stains1 CD45"].data[30, 30] == 500


def test_each_coordinate_system_is_a_sample_on_its_own_picture(stores):
    cells = ts.read(stores / "slides.zarr")
    assert cells.obs[sample_of(cells)].tolist() == [name[0] for name in cells.obs["where"]]
    images = images_of(cells)
    drawn = layers_of(cells, "cells")[-1][0]
    for name, region in (("he_a", "a1"), ("he_b", "b1")):
        assert images[name].rgb
        assert np.asarray(images[name].data[30, 30]).tolist() == PINK
        first = drawn[((cells.obs["where"] == region) & (cells.obs["instance"] == 1)).to_numpy()][0]
        np.testing.assert_allclose(images[name].world_to_data(first), (4.5, 4.5))


def test_an_image_with_swapped_axes_is_shown(stores):
    picture = images_of(ts.read(stores / "points.zarr"))["he"]
    assert picture.rgb
    np.testing.assert_allclose(picture.data_to_world((2, 30)), (30.5, 2.5), atol=1e-9)


def test_a_coordinate_system_can_be_chosen(stores):
    cells = ts.read(stores / "visium_hd.zarr", coordinate_system="run_hires")
    np.testing.assert_allclose(cells.obsm["spatial"], centroids("visium_hd", cells) / 2)
    assert microns_per_unit(cells) == pytest.approx(0.5)
    with pytest.raises(ts.InputError, match="choose from 'run', 'run_hires'"):
        ts.read(stores / "visium_hd.zarr", coordinate_system="global")


def test_a_choice_between_systems_that_differ_in_shape_is_said(stores, tmp_path, notices):
    store = shutil.copytree(stores / "points.zarr", tmp_path / "points.zarr")
    about = zarr.open_group(store / "points" / "nuclei").attrs
    (stretched,) = about["coordinateTransformations"]
    plain = {"type": "identity", "output": {"name": "pixels"}}
    about["coordinateTransformations"] = [plain, stretched]
    ts.read(store)
    assert notices == [
        "Positions are in the coordinate system global. The cells lie differently in pixels; "
        "set coordinate_system to choose."
    ]
    cells = ts.read(store, coordinate_system="pixels")
    assert cells.obsm["spatial"].max() == 55
    # The image is not in that system, and reaches it by way of the points.
    np.testing.assert_allclose(images_of(cells)["he"].data_to_world((2, 30)), (2.5 / 2, 30.5 / 3), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "size"), [({}, 8), ({"bin_size": 16}, 16), ({"table": "square_002um"}, 2)]
)
def test_visium_hd_opens_at_8_microns_unless_told(stores, notices, options, size):
    cells = ts.read(stores / "visium_hd.zarr", **options)
    assert set(cells.obs["where"]) == {f"run_square_{size:03}um"}
    assert microns_per_unit(cells) == pytest.approx(0.25)
    assert [notice[:22] for notice in notices] == ["Bins of 8 µm are read."] * (not options)


def test_a_bin_size_that_is_not_there_is_refused(stores):
    with pytest.raises(ts.InputError, match="choose from 2, 8, 16"):
        ts.read(stores / "visium_hd.zarr", bin_size=4)


def test_a_table_that_disagrees_with_untransformed_shapes_is_overruled_aloud(stores, tmp_path, notices):
    store = shutil.copytree(stores / "visium_hd.zarr", tmp_path / "hd.zarr")
    own = zarr.open_array(store / "tables" / "square_008um" / "obsm" / "spatial")
    own[:, 1] = -own[:, 1]
    cells = ts.read(store, bin_size=8)
    np.testing.assert_allclose(cells.obsm["spatial"], centroids("visium_hd", cells))
    assert "the table has other positions" in notices[0]


@pytest.mark.parametrize(
    ("kept", "region"), [(["still"], "still"), (["still", "turned"], ["still", "turned"])]
)
def test_saved_results_name_the_regions_as_spatialdata_wants(stores, tmp_path, kept, region):
    cells = ts.read(stores / "moved.zarr")
    assert isinstance(cells.uns["spatialdata_attrs"]["region"], list)
    cells = cells[cells.obs["where"].isin(kept)].copy()
    cells = cells[np.argsort(cells.obs["where"].to_numpy())].copy()
    ts.analyse(cells, {"genes": {}}).save(tmp_path / "results.h5ad")
    stated = ts.read(tmp_path / "results.h5ad").uns["spatialdata_attrs"]["region"]
    assert type(stated) is type(region)
    assert stated == region
    plain = anndata.read_h5ad(tmp_path / "results.h5ad").uns["spatialdata_attrs"]["region"]
    assert isinstance(plain, str) == (len(kept) == 1)


def test_analyse_has_the_choices_that_the_notices_name(stores, tmp_path):
    result = ts.analyse(stores / "visium_hd.zarr", {"genes": {}}, bin_size=16, coordinate_system="run_hires")
    result.save(tmp_path / "results.h5ad")
    cells = ts.read(tmp_path / "results.h5ad")
    assert set(cells.obs["where"]) == {"run_square_016um"}
    np.testing.assert_allclose(cells.obsm["spatial"], centroids("visium_hd", cells) / 2)
