import json
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
import zarr
from formulas import tissue
from napari.layers import Layer
from PIL import Image
from scipy import ndimage

import napari_tissuestats as ts
from napari_tissuestats.io.image_metadata import microns_per_unit, tissue_images
from napari_tissuestats.io.images import pyramids as images
from napari_tissuestats.layers.drawing import mosaics as rasters
from napari_tissuestats.layers.first_look import get_reader
from napari_tissuestats.layers.sources.section_layers import layers_of


def made(cells):
    return {layer.name: layer for layer in (Layer.create(*one) for one in layers_of(cells, "cells"))}


def under(layer, positions):
    """The layer's pixel under each x, y; NaN outside it."""
    pixels = np.round([layer.world_to_data(place[::-1]) for place in positions]).astype(int)
    data = np.asarray(layer.data[0] if layer.multiscale else layer.data)
    inside = ((pixels >= 0) & (pixels < data.shape[:2])).all(axis=1)
    found = np.full((len(pixels), *data.shape[2:]), np.nan)
    found[inside] = data[tuple(pixels[inside].T)]
    return found


@pytest.mark.parametrize(
    ("name", "shape", "controls", "first", "position"),
    [
        ("visium_v1_tiny", (100, 100), 0, "AAACAAGTATCTCCCA-1", (9811, 8513)),
        ("visium_hd_tiny", (10, 10), 0, "s_002um_00305_01021-1", (13608.743, 2385.629)),
        ("xenium_brain", (36602, 541), 293, "2", (1895.305, 2532.627)),
        ("xenium_v1_tiny", (526, 30), 3, "jccimfne-1", (1308.146, 1365.465)),
        ("cosmx_lung", (9233, 980), 20, "10_2", (7990.556, 147686.556)),
        ("cosmx_breast", (905, 1010), 10, "16_2", (153700.638, 22192.620)),
        ("merscope", (1058, 88), 39, "112824700230101252", (6720.030, 1196.244)),
        ("mibi_colon.zarr", (3309, 36), 0, "9376-1", (6, 37)),
        ("bulb_st", (262, 16218), 0, "X16.945x11.075", (16.945, 11.075)),
        ("cortex_osmfish", (5328, 33), 0, "cell_1409", (19838.081, 6456.145)),
    ],
)
def test_every_folder_opens_and_can_be_saved(data, tmp_path, name, shape, controls, first, position):
    cells = ts.read(data / name)
    assert (cells.shape, cells.var["control"].sum()) == (shape, controls)
    assert cells[first].obsm["spatial"][0] == pytest.approx(position, abs=1e-3)
    cells.write_h5ad(tmp_path / "saved.h5ad")
    assert list(made(ts.read(tmp_path / "saved.h5ad"))) == list(made(cells))


def test_counts_agree_with_the_instruments_own_totals(data, lung):
    xenium = ts.read(data / "xenium_brain")
    assert np.array_equal(
        np.ravel(xenium[:, ~xenium.var["control"]].X.sum(axis=1)), xenium.obs["transcript_counts"]
    )
    merscope = ts.read(data / "merscope")
    assert (
        merscope.to_df().iloc[0, :4].tolist() == [0, 0, 0, 1]
        and microns_per_unit(merscope) == microns_per_unit(xenium) == 1
    )
    cosmx = ts.read(data / "cosmx_lung")
    assert (
        (cosmx.X != lung.X).nnz == 0
        and not cosmx.obs["cell_ID"].is_unique
        and cosmx.obs["fov"].nunique() == 2
    )


@pytest.mark.parametrize("name", ["xenium_v1_tiny", "cosmx_breast", "merscope"])
@pytest.mark.parametrize("top_level", [4096, 256], ids=["at once", "lazily"])
def test_outlines_are_filled_around_their_cells(data, name, top_level, monkeypatch):
    monkeypatch.setattr(rasters, "LARGEST_TOP_LEVEL", top_level)
    monkeypatch.setattr(rasters, "_TILE", 300)
    cells = ts.read(data / name)
    layer, polygons = made(cells)["cells"], shapely.make_valid(shapely.polygons(cells.obsm["outlines"]))
    inner = shapely.get_coordinates(shapely.point_on_surface(polygons))
    assert (
        layer.multiscale == (top_level == 256)
        and (under(layer, inner) == np.arange(1, cells.n_obs + 1)).mean() > 0.95
    )
    assert shapely.contains_xy(polygons, *cells.obsm["spatial"].T).mean() > 0.9
    graph = ts.contiguity_graph(cells, snap=2)
    assert graph.n_neighbours[0] == (shapely.distance(polygons[0], polygons) <= 2).sum() - 1


def test_merscope_cells_lie_within_their_membranes_also_with_the_older_files(copy_of):
    folder = copy_of("merscope")
    cells = ts.read(folder)
    stain = made(cells)["Cellbound3"]
    # A membrane stain is brighter on the outlines than at the centres, unless the image is out of place.
    contrast = [
        np.nanmean(under(stain, cells.obsm["outlines"][:, 0] + shift))
        - np.nanmean(under(stain, cells.obsm["spatial"] + shift))
        for shift in ((0, 0), (3, 0), (-3, 0), (0, 3), (0, -3))
    ]
    assert contrast[0] > max(0, *contrast[1:])
    (folder / "cell_boundaries.parquet").unlink()
    (folder / "images" / "manifest.json").unlink()
    (folder / "images" / "micron_to_mosaic_pixel_transform.csv").write_text(
        "2.3149 0 -15047.1\n0 2.3149 -2778.2\n0 0 1\n"
    )
    older = ts.read(folder)
    has_outline = ~np.isnan(older.obsm["outlines"][:, 0, 0])
    assert (
        has_outline.sum() > 50
        and np.abs(older.obsm["outlines"].mean(axis=1) - cells.obsm["spatial"])[has_outline].max() < 15
    )
    np.testing.assert_allclose(made(older)["Cellbound3"].translate, stain.translate, atol=0.1)


def test_cropped_cosmx_fields_lie_under_their_transcripts(data):
    cells, transcripts = (
        ts.read(data / "cosmx_masks"),
        pd.read_csv(data / "cosmx_masks" / "Lung12_tx_file.csv").query("cell_ID > 0")[::10],
    )
    layers, places = made(cells), transcripts[["x_global_px", "y_global_px"]].to_numpy()
    rows = cells.obs_names.get_indexer(
        transcripts["fov"].astype(str) + "_" + transcripts["cell_ID"].astype(str)
    )
    assert (under(layers["cells"], places) == rows + 1).mean() > 0.9
    photo, second = (
        np.asarray(Image.open(data / "cosmx_masks/CellComposite/CellComposite_F002.jpg")),
        (transcripts["fov"] == 2).to_numpy(),
    )
    row, column = (
        np.floor(along[second]).astype(int)
        for along in (3647 - transcripts["y_local_px"], transcripts["x_local_px"] - 4800)
    )
    found, expected = (
        under(layers["composite"], places[second])[:, 2],
        photo[row.clip(0, 647), column.clip(0, 671), 2],
    )
    assert pd.Series(found).corr(pd.Series(expected)) > 0.9


@pytest.mark.parametrize("local_y_runs_up", [True, False])
def test_cosmx_with_repeated_ids_background_an_empty_field_and_newer_columns(tmp_path, local_y_runs_up):
    (tmp_path / "CellComposite").mkdir()
    metadata = [
        "cell_id,CenterY_global_px,fov,Extra,cell_ID,CenterX_global_px,CenterX_local_px,CenterY_local_px"
    ]
    for field, (row, column) in {1: (10, 30), 2: (45, 8), 3: (0, 0)}.items():
        photo = np.zeros((60, 40, 3), np.uint8)
        photo[row - 2 : row + 3, column - 2 : column + 3] = 80 * field
        Image.fromarray(photo).save(
            tmp_path / "CellComposite" / f"CellComposite_F{field:05d}.jpg", quality=100
        )
        for cell, below in ((1, 0), (2, 9)) if field < 3 else ():
            local = 59 - row - below if local_y_runs_up else row + below
            metadata.append(
                f"c_1_{field}_{cell},{1059 - row - below},{field},x,{cell},{40 * field + column},{column},{local}"
            )
    (tmp_path / "GSM1_metadata_file.csv").write_text("\n".join(metadata))
    (tmp_path / "GSM1_exprMat_file.csv").write_text(
        "fov,cell_ID,NA,Negative1\n3,0,9,9\n2,1,3,0\n2,2,4,0\n1,0,9,9\n1,1,1,0\n1,2,2,1\n"
    )
    cells = ts.read(tmp_path)
    assert cells.to_df()["NA"].to_dict() == {"2_1": 3, "2_2": 4, "1_1": 1, "1_2": 2} and cells.var[
        "control"
    ].tolist() == [False, True]
    np.testing.assert_allclose(
        under(made(cells)["composite"], cells.obsm["spatial"])[:, 0], [160, 0, 80, 0], atol=5
    )


def test_xenium_with_a_manifest_and_a_pyramid_of_each_stain(copy_of, monkeypatch, notices):
    folder = copy_of("xenium_v1_tiny")
    centres = ts.read(folder).obsm["spatial"]
    assert "nothing says where it was cropped" in notices[0]
    (folder / "experiment.xenium").write_text(json.dumps({"pixel_size": 2.0, "major_version": 99}))
    (folder / "morphology_focus").mkdir()
    stain = np.zeros((720, 710), np.uint16)
    stain[tuple((centres // 2).astype(int).T[::-1])] = 1000
    with tifffile.TiffWriter(folder / "morphology_focus" / "ch0000_dapi.ome.tif") as file:
        file.write(
            stain, tile=(256, 256), subifds=1, compression="jpeg2000", compressionargs={"reversible": True}
        )
        file.write(stain[::2, ::2], tile=(256, 256), subfiletype=1, compression="zlib")
    for name in ("cells.parquet", "cell_boundaries.parquet"):
        (folder / name).unlink()
    monkeypatch.setattr(images, "LARGEST_TOP_LEVEL", 400)
    cells = ts.read(folder / "experiment.xenium")
    layer = made(cells)["ch0000_dapi"]
    assert (
        layer.multiscale
        and hasattr(layer.data[0], "dask")
        and (under(layer, cells.obsm["spatial"]) == 1000).all()
    )
    (folder / "morphology_focus" / "ch0000_dapi.ome.tif").write_bytes(b"cut")
    assert ts.read(folder).n_obs == 526 and "load without an image" in notices[-1]


def test_visium_hd_bins_and_segmented_cells(copy_of, notices):
    folder = copy_of("visium_hd_tiny")
    small, usual = (folder / "binned_outputs" / f"square_{size:03d}um" for size in (2, 8))
    shutil.copytree(small, usual)
    (folder / "spatial").mkdir()
    (usual / "spatial" / "tissue_lowres_image.png").rename(folder / "spatial" / "tissue_lowres_image.png")
    (usual / "filtered_feature_bc_matrix.h5").unlink()
    assert tissue_images(ts.read(folder))[0].library == "square_008um" and "set bin_size" in notices[0]
    assert tissue_images(ts.read(folder, bin_size=2))[0].library == "square_002um"
    with pytest.raises(ts.InputError, match="choose from 2, 8"):
        ts.read(folder, bin_size=16)

    segmented = usual.rename(folder / "segmented_outputs")
    matrix = (segmented / "filtered_feature_bc_matrix").rename(segmented / "filtered_feature_cell_matrix")
    (matrix / "barcodes.tsv.gz").write_text("".join(f"cellid_{number:09d}-1\n" for number in range(10)))
    features = [
        {"geometry": shapely.box(n, 0, n + 1, 4).__geo_interface__, "properties": {"cell_id": n}}
        for n in range(9, -1, -1)
    ]
    (segmented / "cell_segmentations.geojson").write_text(json.dumps({"features": features}))
    assert ts.read(segmented).obsm["spatial"][3].tolist() == [3.5, 2]


def test_mibi_fields_are_samples_side_by_side_on_their_own_masks(data):
    cells = ts.read(data / "mibi_colon.zarr")
    layers = made(cells)
    filled = layers["cells"]
    centres = filled.metadata["rows_as_labels"][0]
    for field in ("point8", "point16", "point23"):
        rows = np.flatnonzero(cells.obs["library_id"] == f"{field}_labels")
        pixels = np.round(
            [layers[f"{field}_image 0"].world_to_data(filled.data_to_world(one)) for one in centres[rows]]
        ).astype(int)
        mask = zarr.open_array(data / "mibi_colon.zarr" / "labels" / f"{field}_labels" / "0", mode="r")[:]
        assert (mask[tuple(pixels.T)] == cells.obs["cell_id"].iloc[rows]).mean() > 0.9
    assert (filled.data[tuple(np.round(centres).astype(int).T)] == np.arange(1, 3310)).mean() > 0.9
    assert (filled.data == 3310).any()


@pytest.mark.parametrize("system", ["global", "scale", "translation", "affine", "sequence"])
def test_spatialdata_transforms(copy_of, system):
    store = copy_of("blobs.zarr")
    path = store / "labels" / "blobs_labels" / "zarr.json"
    stated = json.loads(path.read_text())
    transforms = stated["attributes"]["ome"]["multiscales"][0]["coordinateTransformations"]
    transforms[:] = [one for one in transforms if one["output"]["name"] == system]
    path.write_text(json.dumps(stated))
    cells, mask = ts.read(store), zarr.open_array(path.parent / "0", mode="r")[:]
    y, x = np.array([np.argwhere(mask == label).mean(axis=0) for label in cells.obs["instance_id"]]).T
    pixels = np.c_[y, x]
    y, x = pixels.T + 0.5  # as in spatialdata's get_centroids
    expected = {
        "global": (x, y),
        "scale": (2 * x, 3 * y),
        "translation": (x + 10, y - 50),
        "sequence": (2 * x + 10, 3 * y - 50),
    }
    expected["affine"] = 20 * y + 10 * x + 30, 50 * y + 40 * x + 60
    np.testing.assert_allclose(cells.obsm["spatial"].T, expected[system])
    np.testing.assert_allclose(
        [made(cells)["cells"].world_to_data(place[::-1]) for place in cells.obsm["spatial"]],
        pixels,
        atol=1e-4,
    )


def test_a_transform_of_another_type_is_refused(copy_of):
    store = copy_of("blobs.zarr")
    path = store / "labels" / "blobs_labels" / "zarr.json"
    stated = json.loads(path.read_text())
    transforms = stated["attributes"]["ome"]["multiscales"][0]["coordinateTransformations"]
    transforms[0] |= {"type": "rotation", "rotation": [[0, 1], [-1, 0]]}
    path.write_text(json.dumps(stated))
    with pytest.raises(ts.InputError, match=r"blobs_labels cannot be read \(its type is rotation"):
        ts.read(store)


@pytest.mark.filterwarnings("ignore:.*(zarr|Zarr|Consolidated)")
@pytest.mark.parametrize("shapes", ["blobs_circles", "blobs_polygons"])
def test_spatialdata_tables_of_shapes_and_plain_zarr(copy_of, shapes):
    store, table = copy_of("blobs.zarr"), tissue(3)
    table.obs["which"], table.obs["id"] = shapes, [4, 0, 2]
    table.uns["spatialdata_attrs"] = {"region": shapes, "region_key": "which", "instance_key": "id"}
    table.write_zarr(store / "tables" / "mine")
    cells = ts.read(store, table="mine")
    stored = shapely.from_wkb(
        pd.read_parquet(store / "shapes" / shapes / "shapes.parquet")["geometry"].to_numpy()[[4, 0, 2]]
    )
    np.testing.assert_allclose(cells.obsm["spatial"], shapely.get_coordinates(shapely.centroid(stored)))
    assert ("outlines" in cells.obsm) == (shapes == "blobs_polygons")
    np.testing.assert_array_equal(ts.read(store / "tables" / "mine").obsm["spatial"], table.obsm["spatial"])


def test_a_92_megapixel_jpeg_opens_as_a_lazy_pyramid_under_its_spots(data):
    path = str(data / "breast_st" / "5714_HE_BT_C2.jpg")
    ((levels, style, _),) = get_reader(path)(path)
    assert (
        style["multiscale"]
        and levels[0].shape == (9911, 9274, 3)
        and all(hasattr(level, "dask") for level in levels)
    )
    spots = ts.read(
        data / "breast_st" / "C2.tsv.gz", coordinates=data / "breast_st" / "C2_selection.tsv"
    ).obsm["spatial"]
    grey = np.asarray(levels[3]).mean(axis=2)
    assert np.median(grey[tuple((spots // 8).astype(int).T[::-1])]) < np.median(grey) - 20


@pytest.mark.parametrize("name", ["visium_v1_tiny", "visium_hd_tiny"])
def test_spots_lie_on_the_stained_part_of_their_image(data, name):
    cells = ts.read(data / name)
    image = made(cells)["cells image"]
    # Over a few pixels, since one may fall in a gap between fibres.
    image.data = ndimage.uniform_filter(image.data, (7, 7, 1))
    green = under(image, cells.obsm["spatial"] * microns_per_unit(cells))[:, 1]
    # Eosin absorbs green; the slide around the tissue does not.
    assert (green < np.quantile(image.data[..., 1], 0.75) - 10).mean() >= 0.9
