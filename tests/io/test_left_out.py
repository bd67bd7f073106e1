"""Spots off the tissue, and cells without a position."""

import numpy as np
import pandas as pd
import pytest

import napari_tissuestats as ts

GENES = {"genes": {}}
ON = np.arange(120) % 3 > 0


@pytest.fixture
def cells():
    return ts.simulate(120, 12)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("in_tissue", ON * 1),
        ("In Tissue", ON),
        ("in.tissue", ON * 1.0),
        ("inTissue", pd.Categorical(np.where(ON, "TRUE", "FALSE"))),
        ("tissue", pd.Categorical(np.where(ON, "1", "0"))),
    ],
)
def test_spots_off_the_tissue_are_left_out_on_reading(cells, name, flags, tmp_path, notices):
    cells.obs[name] = flags
    cells.write_h5ad(tmp_path / "a.h5ad")
    for backed in (False, True):
        read = ts.read(tmp_path / "a.h5ad", backed=backed)
        assert read.obs_names.equals(cells.obs_names[ON]) and (cells.X[ON] != read.X).nnz == 0
    assert "Left out 40 spots" in notices[0] and "keep_off_tissue=True" in notices[0]
    kept = ts.read(tmp_path / "a.h5ad", keep_off_tissue=True)
    assert ts.open_analysis(ts.analyse(kept, GENES).save(tmp_path / "out")).cells.n_obs == 120


def test_an_anndata_is_analysed_on_its_tissue_and_reopens_with_its_own_cells(cells, tmp_path, notices):
    expected = ts.analyse(cells[ON].copy(), GENES, inside=np.arange(120)[ON] < 90)["genes"]
    cells.obs["in_tissue"] = ON * 1
    pd.testing.assert_frame_equal(ts.analyse(cells, GENES, inside=np.arange(120) < 90)["genes"], expected)
    saved = ts.open_analysis(ts.analyse(cells, GENES, keep_off_tissue=True).save(tmp_path))
    assert saved.cells.n_obs == saved.graph.n_cells == cells.n_obs == 120


def test_an_organ_is_no_flag_and_a_flag_that_is_never_set_is_ignored(cells, tmp_path, notices):
    cells.obs["tissue"] = pd.Categorical(np.where(ON, "liver", "background"))
    cells.obs["in_tissue"] = 0
    cells.write_h5ad(tmp_path / "a.h5ad")
    assert ts.read(tmp_path / "a.h5ad").n_obs == 120 and "ignored" in notices[0]


def test_cells_without_a_position_are_left_out_by_one_option(cells, tmp_path, notices):
    cells.obsm["spatial"][~ON, 0] = np.nan
    with pytest.raises(ts.InputError, match=r"40 cells .* drop_unplaced=True"):
        ts.analyse(cells, GENES)
    expected = ts.analyse(cells[ON].copy(), GENES)["genes"]
    pd.testing.assert_frame_equal(ts.analyse(cells, GENES, drop_unplaced=True)["genes"], expected)
    cells.to_df().assign(x=cells.obsm["spatial"][:, 0], y=cells.obsm["spatial"][:, 1]).to_csv(
        tmp_path / "a.csv"
    )
    assert ts.read(tmp_path / "a.csv", drop_unplaced=True).obs_names.equals(cells.obs_names[ON])
