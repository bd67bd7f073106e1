import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from napari.layers import Layer
from PIL import Image
from scipy import ndimage
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.settings import GraphSettings, StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.genes import are_measured
from napari_tissuestats.cli import app
from napari_tissuestats.graph import masks
from napari_tissuestats.graph.pieces import split_pieces
from napari_tissuestats.io.image_metadata import microns_per_unit
from napari_tissuestats.layers.reader import read_layers
from napari_tissuestats.layers.sources.choice import source_of

MASK = np.kron(np.arange(1, 31).reshape(5, 6) * 300, np.ones((3, 3))).astype(np.uint16)


def image_of(sample):
    """Whole numbers, which would pass for counts."""
    return np.stack([MASK // 300 + 100 * sample, MASK // 150])


def save(path, pixels, **keywords):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".png":
        Image.fromarray(pixels).save(path)
    else:
        tifffile.imwrite(path, pixels, **keywords)


def write_pairs(folder, image="{}.tif", mask="{}_mask.tif", **keywords):
    for sample, name in ((1, "s1"), (2, "s10")):
        save(folder / mask.format(name), MASK)
        if "CHANNEL" in image:
            for channel, plane in zip(("CD3", "DNA"), image_of(sample), strict=True):
                save(folder / image.format(name).replace("CHANNEL", channel), plane)
        else:
            save(folder / image.format(name), image_of(sample), **keywords)
    return folder


def assert_masks_lie_on_images(folder, channel, **options):
    layers = {layer.name: layer for layer in (Layer.create(*one) for one in read_layers([folder], **options))}
    filled = layers[folder.name]
    tissue = source_of(filled).tissue()
    assert np.array_equal(filled.extent.world, layers[channel].extent.world)
    means = ndimage.mean(layers[channel].data, filled.data, np.arange(1, tissue.cells.n_obs + 1))
    assert means == pytest.approx(tissue.cells.to_df()[channel].to_numpy(), rel=1e-5)
    assert not prepare(tissue, StudySettings()).values.are_counts


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        ("{}_imc.tiff", "{}_mask.tiff"),
        ("images/{}.ome.tif", "masks/{}.png"),
        ("{}.tif", "{}_cp_masks.png"),
        ("img_{}.tif", "Label-{}.TIF"),
        ("{}/image.tif", "{}/segmentation.tif"),
        ("{}_CHANNEL.png", "{}_seg.tif"),
        ("image_data/{}/CHANNEL.tiff", "deepcell_output/{}_whole_cell.tiff"),
    ],
)
def test_usual_namings(tmp_path, notices, image, mask):
    cells = ts.read(write_pairs(tmp_path, image, mask))
    assert list(cells.obs["sample"]) == ["s1"] * 30 + ["s10"] * 30
    labels = np.arange(1, 31)
    assert cells.X.T.tolist() == [[*(labels + 100), *(labels + 200)], [*(2 * labels), *(2 * labels)]]
    assert cells.obsm["spatial"][1].tolist() == [4, 1] and (cells.obs["area"] == 9).all()
    assert list(cells.var_names) == (["CD3", "DNA"] if "CHANNEL" in image else ["channel 0", "channel 1"])
    study = prepare(Tissue.of(cells), StudySettings())
    assert (study.model, study.values.are_counts, study.settings.sample) == ("normal", False, "sample")
    assert_masks_lie_on_images(tmp_path, cells.var_names[0])


def test_real_images_agree_with_scipy(data, notices):
    folder = data / "imc_pancreas"
    cells = ts.read(folder)
    assert list(cells.obs["sample"].unique()) == ["E34", "G01", "J02"] and cells.n_vars == 5
    mask = tifffile.imread(folder / "G01_mask.tiff")
    image = tifffile.imread(folder / "G01_imc.tiff")
    own = cells[cells.obs["sample"] == "G01"]
    assert own.X[:, 3] == pytest.approx(ndimage.mean(image[3], mask, np.unique(mask)[1:]))
    assert_masks_lie_on_images(folder, "channel 3")
    touching = prepare(Tissue.of(cells), StudySettings(graph=GraphSettings(kind="contiguity", snap=1))).graph
    rows = np.flatnonzero(cells.obs["sample"] == "G01")
    expected = ts.contiguity_graph(mask, snap=1).weights
    assert (touching.weights[rows][:, rows] != expected).nnz == 0 < expected.nnz == touching.weights[rows].nnz


def test_channels_last_and_files_without_a_partner(tmp_path, notices):
    save(tmp_path / "a.tif", np.moveaxis(image_of(0), 0, -1), photometric="minisblack", planarconfig="contig")
    for name in ("a_mask.tif", "a_nuclei_mask.tif", "b_mask.tif", "c.tif"):
        save(tmp_path / name, MASK)
    assert ts.read(tmp_path).shape == (30, 2)
    assert "c.tif, b_mask.tif" in notices[0] and "like a_mask.tif are measured" in notices[1]
    assert_masks_lie_on_images(tmp_path, "channel 1")
    save(tmp_path / "a.tif", MASK[1:])
    with pytest.raises(ts.InputError, match=r"a\.tif has shape"):
        ts.read(tmp_path)


@pytest.mark.parametrize(
    "keywords",
    [
        {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": ["CD3", "DNA"]}, "PhysicalSizeX": 0.5}},
        {"imagej": True, "resolution": (2, 2), "metadata": {"Labels": ["CD3", "DNA"], "unit": "um"}},
    ],
)
def test_names_and_pixel_size_in_the_file(tmp_path, keywords):
    cells = ts.read(write_pairs(tmp_path, **keywords))
    assert (list(cells.var_names), microns_per_unit(cells), cells.obs["area"].iloc[0]) == (
        ["CD3", "DNA"],
        0.5,
        2.25,
    )
    cells = ts.read(tmp_path, pixel_size=2, channel_names=["a", "b"])
    assert (list(cells.var_names), microns_per_unit(cells), cells.obs["area"].iloc[0]) == (["a", "b"], 2, 36)


@pytest.mark.parametrize(
    "text",
    [
        "CD3\nDNA\n",
        "CD3, DNA",
        "channel,name,keep\nEr170,CD3,1\nXe131,,0\nIr191,DNA,1\n",
        "cycle;marker_name\n1;CD3\n1;DNA\n",
    ],
)
def test_a_file_of_names(tmp_path, notices, text):
    (write_pairs(tmp_path) / "panel.csv").write_text(text)
    assert list(ts.read(tmp_path).var_names) == ["CD3", "DNA"] and "panel.csv" in notices[0]
    cells = ts.measure(MASK, image_of(0), channel_names=tmp_path / "panel.csv")
    assert list(cells.var_names[:3]) == ["CD3", "DNA", "area"]
    with pytest.raises(ts.InputError, match="2 channels, but the list of names has 3 names"):
        ts.read(tmp_path, channel_names=["a", "b", "c"])


def test_the_pixel_size_of_any_format(tmp_path):
    tissue = ts.simulate(300, 40)
    tissue.write_h5ad(tmp_path / "a.h5ad")
    cells = ts.read(tmp_path / "a.h5ad", pixel_size=0.25)
    assert (Tissue.of(cells).scale, Tissue.of(cells).unit) == (0.25, "µm")
    assert np.array_equal(cells.obsm["spatial"], tissue.obsm["spatial"])
    assert cells.uns["spatial"]["synthetic"]["images"]
    with pytest.raises(ts.InputError, match="pixel_size must be a number above 0"):
        ts.read(tmp_path / "a.h5ad", pixel_size=0)


def test_the_command(tmp_path):
    folder = write_pairs(tmp_path / "in")
    save(folder / "s1_mask.tif", np.where(MASK == 9000, 300, MASK))
    flags = ["--channel-names", "CD3,SLC2A1", "--pixel-size", "0.5", "--split-labels", "--database", "core"]
    done = CliRunner().invoke(app, ["run", str(folder), "-o", str(tmp_path / "out"), *flags])
    assert done.exit_code == 0, done.output
    assert set(pd.read_csv(tmp_path / "out" / "genes.csv")["gene"]) == {"CD3", "SLC2A1"}
    saved = ts.read(tmp_path / "out")
    assert (saved.n_obs, microns_per_unit(saved)) == (60, 0.5)


def test_ids_that_wrapped_round(tmp_path, notices):
    true = np.kron(np.arange(1, 262**2 + 1).reshape(262, 262), np.ones((2, 2), int))
    wrapped = true.astype(np.uint16)
    assert ts.measure(wrapped).n_obs == 65_535
    assert "3,108 labels in separate pieces" in notices[0] and "wrapped round at 65,535" in notices[0]
    notices.clear()
    # The cell whose id became 0 is lost for good.
    cells = ts.measure(wrapped, {"id": true}, split_labels=True)
    assert set(cells.X[:, 0]) == set(np.unique(true)) - {65_536} and not notices
    assert ts.contiguity_graph(wrapped, split_labels=True).n_neighbours.max() == 8
    save(tmp_path / "a.tif", true.astype(np.float32))
    save(tmp_path / "a_mask.tif", wrapped)
    assert ts.read(tmp_path, channel_names=["id"]).n_obs == 65_535 and "split_labels=True" in notices[0]
    assert_masks_lie_on_images(tmp_path, "id", channel_names=["id"], split_labels=True)


def test_long_cells_and_crumbs_get_no_notice(notices):
    mask = np.zeros((20, 200), int)
    mask[0] = 1
    mask[5:15, 5:15] = mask[5, 17] = 2
    assert ts.measure(mask).n_obs == 2 and not notices


@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=3, max_side=20), elements=st.integers(0, 2)))
def test_pieces_across_tiles_are_scipys(mask):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(masks, "TILE_PIXELS", 64)
        split = split_pieces(mask)
    expected = np.zeros(mask.shape, int)
    for label in (1, 2):
        pieces = ndimage.label(mask == label, np.ones((3,) * mask.ndim))[0]
        expected += np.where(pieces, pieces + expected.max(), 0)
    pairs = set(zip(split.ravel(), expected.ravel(), strict=True))
    assert len(pairs) == len(np.unique(split)) == len(np.unique(expected))
    assert np.array_equal(split == 0, mask == 0)


def test_steinbock(data):
    folder = data / "exports" / "steinbock"
    cells = ts.read(folder)
    assert (cells.shape, cells.obs["sample"].nunique(), microns_per_unit(cells)) == ((404, 5), 15, 1)
    assert cells.obsm["spatial"][1].tolist() == [6, 8] and cells.obs["area"].iloc[1] == 7
    assert cells.to_df()["Laminin"].iloc[1] == 1 / 7 and are_measured(cells.var)
    assert ts.read(folder / "intensities" / "20210305_NE_mockData1_001.csv").obs["sample"].nunique() == 1


def test_steinbock_with_masks_and_images_and_no_regionprops(tmp_path):
    write_pairs(tmp_path, "img/{}.tiff", "masks/{}.tiff")
    (tmp_path / "intensities").mkdir()
    labels = np.arange(30, 0, -1)
    for sample, name in ((1, "s1"), (2, "s10")):
        table = pd.DataFrame({"Object": 300 * labels, "CD3": labels + 100 * sample, "DNA": 2 * labels})
        table.to_csv(tmp_path / "intensities" / f"{name}.csv", index=False)
    assert ts.read(tmp_path).obsm["spatial"][0].tolist() == [16, 13]
    assert_masks_lie_on_images(tmp_path, "CD3")


def test_a_stain_of_nuclei_is_a_channel_but_a_longer_name_is_another_sample(tmp_path, notices):
    for name in ("a_nuclei.tif", "a_CD3.tif", "a_mask.tif"):
        save(tmp_path / "stains" / name, MASK)
    assert list(ts.read(tmp_path / "stains").var_names) == ["CD3", "nuclei"]
    for name in ("a.tif", "a_2.tif", "a_mask.tif"):
        save(tmp_path / "samples" / name, MASK)
    assert ts.read(tmp_path / "samples").n_vars == 1 and "a_2.tif" in notices[0]
