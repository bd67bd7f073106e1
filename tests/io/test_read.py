import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from scipy.io import mmwrite

import napari_tissuestats as ts
from napari_tissuestats.io.image_metadata import tissue_images


@pytest.fixture
def visium(copy_of):
    return copy_of("visium_placenta", "section/outs")


def test_space_ranger_by_folder_outs_or_h5(visium):
    positions = pd.read_csv(visium / "spatial" / "tissue_positions.csv", index_col=0)
    for path in (visium.parent, visium, visium / "filtered_feature_bc_matrix.h5"):
        with pytest.warns(ts.Notice, match="11 repeated gene symbols"):
            cells = ts.read(path)
        assert cells.shape == (2898, 19465) and np.median(np.asarray(cells.X.sum(axis=1))) == pytest.approx(
            226, abs=1
        )
        expected = positions.loc[cells.obs_names, ["pxl_col_in_fullres", "pxl_row_in_fullres"]]
        np.testing.assert_allclose(cells.obsm["spatial"], expected)
        assert [(image.library, image.pixel_size) for image in tissue_images(cells)] == [("section", 5)]


@pytest.mark.parametrize("form", ["no header", "parquet", "prefixed, reordered and packed"])
def test_every_barcode_gets_its_position_the_first_too(visium, form):
    expected, spatial = ts.read(visium), visium / "spatial"
    table = pd.read_csv(spatial / "tissue_positions.csv").sort_values("in_tissue", ascending=False)
    (spatial / "tissue_positions.csv").unlink()
    if form == "no header":
        table.to_csv(spatial / "tissue_positions_list.csv", header=False, index=False)
    elif form == "parquet":
        table.to_parquet(spatial / "tissue_positions.parquet")
    else:
        table.iloc[:, ::-1].assign(extra=1).to_csv(spatial / "GSM1_tissue_positions.csv.gz", index=False)
    np.testing.assert_allclose(ts.read(visium).obsm["spatial"], expected.obsm["spatial"])


def test_matrix_folder_gzipped_or_not_whatever_the_name_says(visium):
    expected, folder = ts.read(visium)[:, :50], visium / "filtered_feature_bc_matrix"
    (visium / "filtered_feature_bc_matrix.h5").unlink()
    folder.mkdir()
    with gzip.open(folder / "matrix.mtx.gz", "wb") as file:
        mmwrite(file, expected.X.T)
    (folder / "barcodes.tsv.gz").write_text("\n".join(expected.obs_names))
    kinds = ["Gene Expression"] * 48 + ["Negative Control Probe", "Antibody Capture"]
    (folder / "features.tsv").write_bytes(
        gzip.compress(
            "".join(f"id\t{n}\t{k}\n" for n, k in zip(expected.var_names, kinds, strict=True)).encode()
        )
    )
    cells = ts.read(visium)
    assert (expected.X[:, :49] != cells.X).nnz == 0 and cells.var["control"].tolist() == [False] * 48 + [True]
    assert cells.obsm["Antibody Capture"].shape == (2898, 1)


def test_unmatched_barcodes_are_counted_and_named(visium, notices):
    path, first = visium / "spatial" / "tissue_positions.csv", ts.read(visium).obs_names[0]
    table = pd.read_csv(path, index_col=0)
    table.drop(first).to_csv(path)
    assert (
        ts.read(visium).n_obs == 2897
        and f"1 barcode without a position, left out, in {path.name}: {first}" in notices[-1]
    )
    table.rename(index="other_{}".format).to_csv(path)
    with pytest.raises(ts.InputError, match="No barcode of the counts"):
        ts.read(visium)


@pytest.mark.parametrize("name", ["tissue_lowres_image.png", "scalefactors_json.json"])
def test_cells_load_without_their_image(visium, notices, name):
    (visium / "spatial" / name).write_bytes(b"damaged")
    cells = ts.read(visium)
    assert cells.n_obs == 2898 and not tissue_images(cells) and any(name in notice for notice in notices)


def test_a_blank_hires_image_is_passed_over(data):
    (image,) = tissue_images(ts.read(data / "visium_v1_tiny"))
    assert max(image.pixels.shape) == 600


def test_positions_in_columns_or_in_a_frame(tmp_path):
    cells = tissue()
    positions = cells.obsm.pop("spatial")
    cells.write_h5ad(tmp_path / "none.h5ad")
    with pytest.raises(ts.InputError, match=r"none\.h5ad has no positions"):
        ts.read(tmp_path / "none.h5ad")
    cells.obs["Y"], cells.obs["X"] = positions.T[::-1]
    cells.write_h5ad(tmp_path / "columns.h5ad")
    cells.obsm["spatial"] = cells.obs[["Y", "X"]]
    cells.write_h5ad(tmp_path / "frame.h5ad")
    for name in ("columns", "frame"):
        np.testing.assert_array_equal(ts.read(tmp_path / f"{name}.h5ad").obsm["spatial"], positions)


def test_bad_files_are_named(tmp_path):
    tissue().write_h5ad(tmp_path / "whole.h5ad")
    (tmp_path / "cut.h5ad").write_bytes((tmp_path / "whole.h5ad").read_bytes()[:3000])
    with h5py.File(tmp_path / "foreign.h5ad", "w") as file:
        file["image"] = np.zeros(3)
    (tmp_path / "notes.docx").touch()
    for name in ("cut.h5ad", "foreign.h5ad", "notes.docx", "absent.h5ad"):
        with pytest.raises(ts.InputError, match=name):
            ts.read(tmp_path / name)


def test_arrays_larger_than_memory_are_refused_unread(tmp_path):
    tissue().write_h5ad(tmp_path / "huge.h5ad")
    with h5py.File(tmp_path / "huge.h5ad", "a") as file:
        file.create_dataset("layers/huge", (10**7, 10**7), "f4", chunks=(10, 10))
    with pytest.raises(ts.InputError, match="400,000 GB of arrays"):
        ts.read(tmp_path / "huge.h5ad")


def test_a_store_with_pickled_data_is_refused(copy_of):
    store = copy_of("mibi_colon.zarr")
    path = store / "table" / "table" / "obs" / "cell_id" / ".zarray"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"compressor": {"id": "pickle"}}))
    with pytest.raises(ts.InputError, match="pickled data"):
        ts.read(store)
