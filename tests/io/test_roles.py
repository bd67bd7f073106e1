"""The roles of a table's columns, and the exports of programs that measure images."""

import anndata
import numpy as np
import pandas as pd
import pytest
from formulas import dense, tissue
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.io.tables.csv_export import write_csv

N = 30
MARKERS = ["CD3", "MHC Class II", "Ki-67"]
LOOK_ALIKES = ["AREG", "AR", "ID1", "ID2", "MAX", "XIST", "IDS", "BBOX1", "SNN", "TMA7", "DNA2", "GRCh38_MAX"]


def numbers(seed, n=N):
    return np.random.default_rng(seed).integers(5, 900, n)


def saved(folder, columns, name="cells.csv", **options):
    pd.DataFrame(columns).to_csv(folder / name, index=False, **options)
    return folder / name


def roles_of(cells):
    return dict(cells.uns["tissuestats_roles"].to_numpy().tolist())


@pytest.mark.parametrize(
    ("folder", "shape", "marker", "column", "axes"),
    [
        ("mcmicro", (1000, 12), "CD45", "CD45", ["X_centroid", "Y_centroid"]),
        (
            "cellprofiler_imc",
            (239, 8),
            "FullStack_c2",
            "Intensity_MeanIntensity_FullStack_c2",
            ["Location_Center_X", "Location_Center_Y"],
        ),
        ("qupath_phenocycler", (282, 24), "CD163", "CD163: Cell: Mean", ["Cell.X", "Cell.Y"]),
        (
            "inform",
            (270, 5),
            "Cy3",
            "Entire Cell Cy3 Mean (Normalized Counts, Total Weighting)",
            ["Cell X Position", "Cell Y Position"],
        ),
        ("codex_spiat", (9, 8), "MHCII", "MHCII", ["X.X", "Y.Y"]),
    ],
)
def test_real_exports(data, folder, shape, marker, column, axes):
    (path,) = (data / "exports" / folder).iterdir()
    table = pd.read_csv(path, sep="," if ".csv" in path.name else "\t")
    cells = ts.read(path)
    assert cells.shape == shape
    np.testing.assert_allclose(cells.to_df()[marker], table[column])
    np.testing.assert_allclose(cells.obsm["spatial"], table[axes])
    assert list(roles_of(cells)) == table.columns.tolist()
    assert cells.var["control"].sum() == 2 * (folder == "codex_spiat")
    assert cells.uns.get("tissuestats_sample") == {"cellprofiler_imc": "ImageNumber"}.get(folder)


def test_real_halo_and_slide_seq(data):
    path = data / "exports" / "halo_spiat" / "tiny_halo.csv.gz"
    table = pd.read_csv(path)
    cells = ts.read(path)
    assert cells.shape == (10, 8)
    np.testing.assert_array_equal(cells.obsm["spatial"][:, 1], (table["YMin"] + table["YMax"]) / 2)
    assert ts.read(data / "exports" / "slideseq_rctd").shape == (100, 378)


# The names of the whole cell's mean, of another statistic, and of columns that are no markers.
STYLES = {
    "QuPath 0.1": ("Cell: {} mean", "Nucleus: {} std dev", ["Cell: Max caliper", "Nucleus/Cell area ratio"]),
    "QuPath 0.2": ("{}: Cell: Mean", "{}: Membrane: Max", ["Cell: Length µm", "Detection probability"]),
    "QuPath 0.6": (
        "Cell: {}: Mean",
        "Nucleus: {}: Mean",
        ["Smoothed: 25 µm: Cell: CD3: Mean", "Delaunay: Num neighbors"],
    ),
    "QuPath regions": (
        "ROI: 2.00 µm per pixel: {}: Mean",
        "ROI: 2.00 µm per pixel: {}: Std.dev.",
        ["Area µm^2"],
    ),
    "CellProfiler": (
        "Intensity_MeanIntensity_{}",
        "Intensity_MaxIntensityEdge_{}",
        ["AreaShape_Zernike_0_0", "Texture_Entropy_CD3_3_00", "Parent_Nuclei"],
    ),
    "inForm": (
        "Entire Cell {} (Opal 520) Mean (Normalized Counts, Total Weighting)",
        "Nucleus {} (Opal 520) Total (Normalized Counts, Total Weighting)",
        ["Nucleus Axis Ratio", "Distance from Process Region Edge (pixels)", "TMA Row"],
    ),
    "HALO": (
        "{} Cell Intensity",
        "{} Nucleus Intensity",
        ["CD3 Positive Classification", "CD3 % Membrane Completeness", "T cells", "Nucleus Roundness"],
    ),
    "MCMICRO": ("{}_cellMask", "{}_nucleiMask", ["Solidity", "Orientation"]),
    "MCMICRO's medians": ("{}", "{}_intensity_median", ["MajorAxisLength"]),
    "a script": ("{}_mean", "{}_max", ["equivalent_diameter_area", "bbox-0", "dist_to_tumour", "track_id"]),
}


@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=4)
@given(st.randoms(use_true_random=False))
def test_one_statistic_per_marker_in_any_order_of_columns(tmp_path_factory, style, random):
    mean, other, about = STYLES[style]
    names = ["x", "y", *about, *(form.format(marker) for form in (mean, other) for marker in MARKERS)]
    columns = {name: numbers(seed) for seed, name in enumerate(names)}
    random.shuffle(names)
    cells = ts.read(saved(tmp_path_factory.mktemp("style"), {name: columns[name] for name in names}))
    assert sorted(cells.var_names) == sorted(MARKERS)
    (layer,) = [name for name in cells.layers if name not in (None, "mean", "cell mean")]
    for marker in MARKERS:
        np.testing.assert_array_equal(cells.to_df()[marker], columns[mean.format(marker)])
        np.testing.assert_array_equal(cells.to_df(layer)[marker], columns[other.format(marker)])
    assert {name.replace("/", "_") for name in about} <= set(cells.obs)


def mcmicro():
    names = ["CellID", "CD3", "CD8", "X_centroid", "Y_centroid", "Area", "MajorAxisLength", "Size, a=b"]
    return {name: numbers(seed) for seed, name in enumerate(names)} | {
        "CellID": range(N),
        "CD3+": numbers(9) % 2,
    }


def test_whole_intensities_are_no_counts(tmp_path):
    cells = ts.read(saved(tmp_path, mcmicro()))
    assert cells.var_names.tolist() == ["CD3", "CD8"]
    # No counts are negative, and z does not depend on a marker's origin or unit.
    shifted = anndata.AnnData(cells.X / 7 - 50, obsm=dict(cells.obsm))
    found, expected = (ts.analyse(one, {"genes": {}})["genes"]["z"] for one in (cells, shifted))
    np.testing.assert_allclose(found, expected)


def test_shapes_beside_fractions_without_zeros_mean_intensities(tmp_path):
    about = {name: numbers(seed) for seed, name in enumerate(["x", "y", "area", "solidity"])}
    for values, measured in ((numbers(7) + 0.4, True), (numbers(7) % 3 * 1.4, False), (numbers(7), False)):
        assert ("tissuestats_measured" in ts.read(saved(tmp_path, about | {"A": values})).var) == measured


def test_roles_reach_a_study_and_a_cohort(tmp_path):
    paths = [saved(tmp_path, mcmicro(), name) for name in ("a.csv", "b.csv")]
    roles = {"CD3": "annotation", "Area": "marker"}
    assert roles.items() <= roles_of(ts.read(paths, roles=roles)).items()
    path = saved(tmp_path, mcmicro() | {"SLC2A1": numbers(20), "SLC2A3": numbers(21)})
    ts.run_cohort([path], tmp_path / "out", {"metabolites": {"database": {"source": "core"}}}, roles=roles)
    genes = ts.read(tmp_path / "out" / "cells").var_names
    assert genes.tolist() == ["CD8", "Area", "SLC2A1", "SLC2A3"]


def test_genes_that_look_like_other_things_stay_genes(tmp_path, notices):
    genes = {name: numbers(seed) % 4 for seed, name in enumerate(LOOK_ALIKES)}
    places = {"x": numbers(50), "y": numbers(51)}
    assert ts.read(saved(tmp_path, places | genes)).var_names.tolist() == LOOK_ALIKES
    assert not notices
    about = {"X1": range(1, N + 1), "Mean.DAPI": numbers(52), "DAPI": numbers(53), "cell_area": numbers(54)}
    cells = ts.read(saved(tmp_path, about | places | genes))
    assert cells.var_names.tolist() == LOOK_ALIKES and "tissuestats_measured" not in cells.var
    assert len(notices) == 1 and "Mean.DAPI, DAPI, cell_area" in notices[0]


@pytest.mark.parametrize(
    "roles",
    [
        {"Area": "marker", "Size, a=b": "marker", "CD8": "annotation"},
        ["area=Marker", "Size, a=b=marker", "CD8=annotation"],
        "Area=marker,Size, a=b=marker, CD8=annotation".split(","),  # noqa: SIM905 (as the command cuts it)
    ],
)
def test_the_user_overrules_and_the_record_is_kept(tmp_path, roles):
    path = saved(tmp_path, mcmicro())
    cells = ts.read(path, roles=roles)
    assert cells.var_names.tolist() == ["CD3", "Area", "Size, a=b"] and "CD8" in cells.obs
    cells.write_h5ad(tmp_path / "cells.h5ad")
    record = roles_of(ts.read(tmp_path / "cells.h5ad"))
    assert list(record.values()) == [
        "id",
        "marker",
        "annotation",
        "position",
        "position",
        "marker",
        "shape",
        "marker",
        "annotation",
    ]
    again = ts.read(path, roles=record)
    assert again.to_df().equals(cells.to_df())
    np.testing.assert_array_equal(again.obsm["spatial"], cells.obsm["spatial"])


def test_roles_choose_positions_and_statistics(tmp_path):
    names = ["east", "north", "A: Cell: Mean", "A: Nucleus: Mean", "B: Cell: Mean", "B: Nucleus: Mean"]
    table = pd.DataFrame({name: numbers(seed) for seed, name in enumerate(names)})
    with pytest.raises(ts.InputError, match=r"position_columns \(perhaps east, north\)"):
        ts.read(saved(tmp_path, table))
    roles = {"east": "position", "north": "position", "A: Cell: Mean": "annotation", "B": "annotation"}
    cells = ts.read(saved(tmp_path, table), roles=roles)
    np.testing.assert_array_equal(cells.X, table[["A: Nucleus: Mean"]])
    np.testing.assert_array_equal(cells.obsm["spatial"], table[["east", "north"]])


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"Aera": "marker"}, "no column 'Aera'.*Area"),
        ({"Area": "gene"}, "'Area=gene' in roles gives no role"),
        (["Area=markr", "CD3=id"], "'Area=markr' in roles gives no role"),
        (["type=marker"], "does not hold numbers"),
    ],
)
def test_bad_roles(tmp_path, roles, message):
    with pytest.raises(ts.InputError, match=message):
        ts.read(saved(tmp_path, mcmicro() | {"type": "T"}), roles=roles)


def test_halo_has_boxes_semicolons_and_no_whole_cell(tmp_path):
    columns = {"Image Location": ["a.tif", "b.tif"], "Analysis Inputs": "a:1;b:2;c:3", "Object Id": [0, 0]}
    columns |= {"XMin": [0, 10], "XMax": [4, 13], "YMin": [2, 20], "YMax": [4, 30]}
    columns |= {"CD3 Nucleus Intensity": [1, 2], "CD3 Cytoplasm Intensity": [5, 0], "CD3 Positive": [1, 0]}
    cells = ts.read(
        saved(tmp_path, columns | {"Nucleus Area (µm²)": [30, 9], "Cytoplasm Area (µm²)": [10, 0]})
    )
    assert cells.to_df().to_dict() == {"CD3": {"a.tif_0": 2, "b.tif_0": 2}}
    assert cells.obsm["spatial"].tolist() == [[2, 3], [11.5, 25]]
    assert cells.uns["tissuestats_sample"] == "Image Location"


def test_codex_names_cycles_and_has_no_depth(tmp_path):
    names = [
        "X:X",
        "Y:Y",
        "Z:Z",
        "X_withinTile:X_withinTile",
        "Y_withinTile:Y_withinTile",
        "size:size",
        "tile_nr:tile_nr",
    ]
    names += ["CD44 - stroma:Cyc_2_ch_2", "cyc003_ch002:CD8", "Profile_Homogeneity:Fiter1"]
    table = pd.DataFrame({name: numbers(seed) for seed, name in enumerate(names)})
    cells = ts.read(saved(tmp_path, table))
    assert cells.var_names.tolist() == ["CD44", "CD8"]
    np.testing.assert_array_equal(cells.obsm["spatial"], table[["X:X", "Y:Y"]])


def test_cellprofiler_with_two_header_rows(tmp_path):
    lines = [
        "Image,Cells,Cells,Cells,Cells,Nuclei",
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,Intensity_MeanIntensity_A,Intensity_MeanIntensity_A",
        "1,1,5,6,0.5,0.1",
        "2,1,7,8,0.25,0.2",
    ]
    (tmp_path / "all.csv").write_text("\n".join(lines))
    cells = ts.read(tmp_path / "all.csv")
    assert cells.to_df().to_dict() == {"A": {"1_1": 0.5, "2_1": 0.25}}


def test_inform_in_microns_and_rows_without_intensities(tmp_path, notices):
    columns = {"Cell X Position": [1, 2, 3], "Cell Y Position": [4, 5, 6], "Nucleus Area (square microns)": 9}
    cells = ts.read(saved(tmp_path, columns | {"Nucleus CD3 Mean": [1.5, None, 2]}, sep="\t", na_rep="#N/A"))
    assert cells.obsm["spatial"].tolist() == [[1, 4], [3, 6]]
    assert cells.uns["spatial"]["section"]["scalefactors"]["microns_per_pixel"] == 1
    assert any("Left out 1 row with no intensities" in notice for notice in notices)


@pytest.mark.parametrize(
    "groups",
    [
        {"fov": [1, 2, 3]},
        {"view": [7, 8, 9]},
        {"mouse": list("abc")},
        {"slide": list("aab"), "Field": [1, 2, 1]},
    ],
)
@pytest.mark.parametrize("form", ["csv", "h5ad"])
def test_ids_that_start_again_are_joined_with_their_group(tmp_path, groups, form):
    keys = pd.DataFrame(groups).loc[np.repeat(range(3), 10)].reset_index(drop=True)
    keys["cell_ID"] = np.tile(range(1, 11), 3)
    places = keys.assign(x=numbers(1), y=numbers(2), type=np.repeat(list("TB"), 15))
    path = saved(tmp_path, keys.assign(A=numbers(3), B=numbers(4)), "counts.csv")
    if form == "h5ad":
        path = tmp_path / "counts.h5ad"
        anndata.AnnData(np.ones((N, 2)), keys.rename(index=str)).write_h5ad(path)
    shuffled = saved(tmp_path, places.sample(frac=1, random_state=0).iloc[:, ::-1], "positions.csv")
    cells = ts.read(path, shuffled)
    assert cells.shape == (N, 2) and sorted(cells.obs) == sorted(places)
    np.testing.assert_array_equal(cells.obsm["spatial"], places[["x", "y"]])
    last = saved(tmp_path, keys.assign(grade=1)[20:], "grades.csv")
    assert ts.annotate(cells, last).obs["grade"].notna().tolist() == [False] * 20 + [True] * 10


@pytest.mark.parametrize("axes", [("sdimx", "sdimy"), ("spatial_1", "spatial_2"), ("imagecol", "imagerow")])
@pytest.mark.parametrize("place", ["table", "obs", "obsm"])
def test_positions_as_converters_name_them(tmp_path, axes, place):
    cells = tissue(8)
    expected = cells.obsm.pop("spatial")
    frame = pd.DataFrame(expected, cells.obs_names, list(axes)).iloc[:, ::-1]
    path = tmp_path / "cells.h5ad"
    if place == "table":
        path = saved(tmp_path, cells.to_df().join(frame))
    elif place == "obs":
        anndata.AnnData(cells.X, frame).write_h5ad(path)
    else:
        anndata.AnnData(cells.X, cells.obs, obsm={"raw": frame, "X_umap": expected + 1}).write_h5ad(path)
    found = ts.read(path)
    assert found.shape == cells.shape
    np.testing.assert_allclose(found.obsm["spatial"], expected)


def test_unknown_positions_are_suggested(tmp_path):
    path = tmp_path / "cells.h5ad"
    obs = pd.DataFrame({"u": numbers(1), "v": numbers(2), "grade": 1}).rename(index=str)
    anndata.AnnData(np.ones((N, 2)), obs).write_h5ad(path)
    with pytest.raises(ts.InputError, match=r"position_columns \(perhaps u, v\)"):
        ts.read(path)
    anndata.AnnData(np.ones((N, 2)), obsm={"where": obs[["u", "v"]].to_numpy()}).write_h5ad(path)
    with pytest.raises(ts.InputError, match=r"position_columns .*\(where\)"):
        ts.read(path)
    np.testing.assert_array_equal(ts.read(path, position_columns=["where"]).obsm["spatial"], obs[["u", "v"]])


def test_each_puck_finds_its_beads(tmp_path):
    for number in (1, 2):
        saved(tmp_path, {"GENE": ["A", "B"], "AC": [1, 2], "GT": [3, 4]}, f"Puck_{number}.expression.csv")
        beads = {"barcodes": ["AC", "GT"], "xcoord": number, "ycoord": [5, 6]}
        saved(tmp_path, beads, f"Puck_{number}_bead_locations.csv")
    assert ts.read(tmp_path / "Puck_2.expression.csv").obsm["spatial"].tolist() == [[2, 5], [2, 6]]


def test_a_tab_separated_table_of_19000_genes(tmp_path):
    counts = np.random.default_rng(0).poisson(2, (3, 19_000))
    table = pd.DataFrame(counts).add_prefix("GENE").assign(x=[1, 2, 3], y=[4, 6, 5])
    np.testing.assert_array_equal(dense(ts.read(saved(tmp_path, table, "wide.tsv", sep="\t"))), counts)


@pytest.mark.parametrize(("gene", "column"), [("IFN-γ", "z"), ("IFNG", "µm"), ("IFNG", "z")])  # noqa: RUF001
def test_csv_files_are_marked_for_excel_where_it_matters(tmp_path, gene, column):
    table = pd.DataFrame({"gene": pd.Categorical([gene]), column: [1.5]})
    write_csv(table, tmp_path / "genes.csv")
    assert (tmp_path / "genes.csv").read_bytes().startswith(b"\xef\xbb\xbf") != (gene + column).isascii()
    assert pd.read_csv(tmp_path / "genes.csv").to_dict("list") == {"gene": [gene], column: [1.5]}
