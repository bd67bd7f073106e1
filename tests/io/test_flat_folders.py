import json
import shutil

import h5py
import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.io import mmwrite

import napari_tissuestats as ts

BARCODES = [f"cellid_{number:09d}-1" for number in range(6)]
GENES = ["A", "B", "C"]


def counts_of(number):
    return np.arange(18).reshape(6, 3) + number


def write_sample(folder, prefix, number, matrix="filtered_feature_bc_matrix.h5"):
    """All samples have the same barcodes, as on Visium, so another's files would fit."""
    folder.mkdir(parents=True, exist_ok=True)
    counts = sparse.csr_matrix(counts_of(number))
    if matrix.endswith(".mtx"):
        mmwrite(folder / f"{prefix}{matrix}", counts.T)
        (folder / f"{prefix}barcodes.tsv").write_text("\n".join(BARCODES))
        (folder / f"{prefix}features.tsv").write_text("".join(f"id{gene}\t{gene}\n" for gene in GENES))
    else:
        with h5py.File(folder / f"{prefix}{matrix}", "w") as file:
            parts = {"data": counts.data, "indices": counts.indices, "indptr": counts.indptr, "shape": [3, 6]}
            parts |= {"barcodes": BARCODES, "features/id": GENES, "features/name": GENES}
            for name, values in (parts | {"features/feature_type": ["Gene Expression"] * 3}).items():
                file[f"matrix/{name}"] = values
    rows = (f"{barcode},1,0,{row},{number},{row}\n" for row, barcode in enumerate(BARCODES))
    (folder / f"{prefix}tissue_positions_list.csv").write_text("".join(rows))
    return folder / f"{prefix}{matrix}"


@pytest.mark.parametrize("matrix", ["filtered_feature_bc_matrix.h5", "matrix.mtx", "counts.h5"])
@pytest.mark.parametrize(
    "prefixes", [("GSM1_A_", "GSM2_B_", "GSM3_A_"), ("s1_", "s10_", "s1_b_"), ("a.", "b-", "c")]
)
def test_a_file_opens_with_its_prefix_and_the_folder_as_a_study(tmp_path, notices, matrix, prefixes):
    files = [write_sample(tmp_path, prefix, number, matrix) for number, prefix in enumerate(prefixes)]
    study = ts.read(tmp_path)
    for number, (prefix, path) in enumerate(zip(prefixes, files, strict=True)):
        for cells in (ts.read(path), study[study.obs["sample"] == prefix.strip("_.-")]):
            assert np.array_equal(cells.X.toarray(), counts_of(number))
            assert (cells.obsm["spatial"][:, 1] == number).all()


def test_another_samples_positions_never_serve(tmp_path):
    write_sample(tmp_path, "GSM1_A_", 0)
    lacking = write_sample(tmp_path, "GSM2_B_", 1)
    (tmp_path / "GSM2_B_tissue_positions_list.csv").unlink()
    with pytest.raises(ts.InputError, match="GSM2_B but not its positions"):
        ts.read(lacking)
    (tmp_path / "GSM1_A_filtered_feature_bc_matrix.h5").unlink()
    with pytest.raises(ts.InputError, match="tissue_positions"):
        ts.read(lacking)


def test_one_list_of_genes_and_positions_under_other_accessions(tmp_path, notices):
    for number, name in enumerate("AB"):
        write_sample(tmp_path, f"GSM{number}_{name}_", number, "matrix.mtx")
        (tmp_path / f"GSM{number}_{name}_features.tsv").replace(tmp_path / "GSE9_features.tsv")
        places = tmp_path / f"GSM{number}_{name}_tissue_positions_list.csv"
        places.rename(tmp_path / f"GSM7{number}_{name}_tissue_positions.csv")
    assert ts.read(tmp_path).obsm["spatial"][:, 1].tolist() == [0] * 6 + [1] * 6


@pytest.mark.parametrize(
    ("name", "cells"),
    [("xenium_v1_tiny", 526), ("cosmx_breast", 905), ("merscope", 1058), ("visium_geo", 844)],
)
def test_real_exports_in_one_flat_folder(data, tmp_path, notices, name, cells):
    for path in (data / name).iterdir():
        for prefix in ("GSM1_", "GSM2_") if path.is_file() else ():
            shutil.copyfile(path, tmp_path / f"{prefix}{path.name}")
    assert ts.read(tmp_path).obs["sample"].str[:4].value_counts().to_dict() == {"GSM1": cells, "GSM2": cells}


@pytest.mark.parametrize("prefix", ["", "Colon_", "GSM1_P2-"])
def test_visium_hd_runs_under_any_prefix(tmp_path, notices, prefix):
    features = [
        {"geometry": shapely.box(n, 0, n + 1, 4).__geo_interface__, "properties": {"cell_id": n}}
        for n in range(6)
    ]
    for run in ("left", "right"):
        outs = tmp_path / run / "outs"
        write_sample(outs / "binned_outputs" / "square_008um", "", 0)
        write_sample(outs / "segmented_outputs", prefix, 0, "filtered_feature_cell_matrix.h5")
        for name, own in (("cell", features), ("graphclust_annotated_cell", features[:2])):
            path = outs / "segmented_outputs" / f"{prefix}{name}_segmentations.geojson"
            path.write_text(json.dumps({"features": own}))
    for inner in ("", "outs/binned_outputs", "outs/binned_outputs/square_008um", "outs/segmented_outputs"):
        study = ts.read([tmp_path / run / inner for run in ("left", "right")])
        assert list(study.obs["sample"]) == ["left"] * 6 + ["right"] * 6
    assert study.obsm["spatial"][3].tolist() == [3.5, 2]


@pytest.mark.parametrize(
    "name",
    [
        "visium_v1_tiny",
        "visium_hd_tiny",
        "xenium_v1_tiny",
        "cosmx_masks",
        "merscope",
        "imc_pancreas",
        "exports/steinbock",
    ],
)
def test_the_hidden_twins_of_macos_are_ignored(copy_of, notices, name):
    folder = copy_of(name)
    before = ts.read(folder)
    said = list(notices)
    for path in list(folder.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")
    after = ts.read(folder)
    assert after.shape == before.shape and notices == said
    assert after.uns.get("tissuestats_images") == before.uns.get("tissuestats_images")
