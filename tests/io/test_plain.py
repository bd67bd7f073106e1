import gzip
from contextlib import suppress

import h5py
import numpy as np
import pandas as pd
import pytest
from formulas import dense, tissue
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tissuestats as ts


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_the_authors_tables_give_the_assembled_sections(data):
    breast = ts.read(data / "breast_st" / "A1.tsv.gz", coordinates=data / "breast_st" / "A1_selection.tsv")
    cortex = ts.annotate(
        ts.read(data / "cortex_osmfish"), data / "cortex_osmfish" / "osmFISH_prep_cell_metadata.txt"
    )
    for found, name in ((breast, "breast_a1"), (cortex, "cortex")):
        expected = ts.read(data / f"{name}.h5ad")
        np.testing.assert_array_equal(dense(found[expected.obs_names, expected.var_names]), dense(expected))
        np.testing.assert_allclose(found[expected.obs_names].obsm["spatial"], expected.obsm["spatial"])
    assert cortex.obs["Region"].tolist() == expected.obs["region"].tolist()
    labelled = ts.annotate(breast, data / "breast_st" / "A1_labeled_coordinates.tsv").obs["label"]
    assert labelled["10x13"] == "invasive cancer"
    assert (
        ts.annotate(ts.read(data / "cosmx_breast"), data / "cosmx_breast" / "labels_tiny.tsv").obs["label"][
            "16_2"
        ]
        == "Mast cells"
    )


FORMS = st.fixed_dictionaries(
    {
        "marks": st.sampled_from(
            [(",", "."), ("\t", "."), (";", ","), (";", "."), ("\t", ","), ("xlsx", "."), ("parquet", ".")]
        ),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from(["", "Section 4", "Exported in May, by the lab"]),
        **dict.fromkeys(("upper", "spaces", "empty rows", "gzip", "transposed", "apart"), st.booleans()),
    }
)


def save(frame, path, form):
    delimiter, decimal = form["marks"]
    if delimiter == "parquet":
        frame.to_parquet(path)
    elif delimiter == "xlsx":
        with path.open("wb") as file:
            frame.to_excel(file, startrow=2 * form["empty rows"], engine="openpyxl")
    else:
        lines = frame.to_csv(sep=delimiter, decimal=decimal).splitlines()
        lines = [line.replace(delimiter, f" {delimiter} ") for line in lines] if form["spaces"] else lines
        lines = [one for line in lines for one in (line, delimiter * 2)] if form["empty rows"] else lines
        content = form["newline"].join([form["title"], *lines]).encode(form["encoding"])
        path.write_bytes(gzip.compress(content) if form["gzip"] else content)
    return path


@settings(max_examples=150)
@given(FORMS, st.integers(0, 100))
def test_a_table_reads_the_same_in_every_form(tmp_path_factory, form, seed):
    folder, cells = tmp_path_factory.mktemp("forms"), tissue(7, ["NA", "NaN", "Café", "DDX3X", "DDX3Y"], seed)
    counts = pd.DataFrame(cells.X.toarray(), [str(10**38 + number) for number in range(7)], cells.var_names)
    places = pd.DataFrame(cells.obsm["spatial"], counts.index, ["X", "Y"] if form["upper"] else ["x", "y"])
    coordinates = (
        save(places[::-1].rename_axis("Cell ID"), folder / "where.csv", form) if form["apart"] else None
    )
    table = counts if form["apart"] else counts.join(places)
    found = ts.read(
        save(table.T if form["transposed"] else table.rename_axis("cell"), folder / "counts.csv", form),
        coordinates,
    )
    assert (
        found.obs_names.tolist() == counts.index.tolist()
        and found.var_names.tolist() == counts.columns.tolist()
    )
    np.testing.assert_array_equal(dense(found), counts)
    np.testing.assert_allclose(found.obsm["spatial"], places, rtol=1e-14)


def test_qupath_and_cellprofiler_exports(write):
    qupath = "Image\tObject ID\tClassification\tCentroid X µm\tCentroid Y µm\tCell: CD3 mean\n"
    cells = ts.read(write("q.tsv", qupath + "a.tif\t1f\tTumor\t1.5\t2.5\t0.25\na.tif\t2e\t\t3.5\t4.5\t7\n"))
    assert (
        cells.to_df().to_dict() == {"CD3": {"1f": 0.25, "2e": 7}}
        and cells.obs["Classification"]["1f"] == "Tumor"
    )
    assert cells.uns["spatial"]["section"]["scalefactors"]["microns_per_pixel"] == 1
    names = ["AreaShape_Center", "AreaShape_BoundingBoxMaximum", "Location_Center"]
    header = (
        "ImageNumber,ObjectNumber,"
        + "".join(f"{name}_X,{name}_Y," for name in names)
        + "Location_Center_Z,Intensity_DNA\n"
    )
    cells = ts.read(write("Cells.csv", header + "1,1,5,6,9,9,5.5,6.5,0,0.1\n2,1,7,8,9,9,7.5,8.5,0,0.2\n"))
    assert cells.var_names.tolist() == ["DNA"] and cells.obsm["spatial"].tolist() == [
        [5.5, 6.5],
        [7.5, 8.5],
    ]


def test_ambiguity_names_the_option_to_set(write):
    two = write("two.csv", "id,old_x,old_y,new_x,new_y,A\na,1,2,3,4,5\nb,6,7,8,9,0\n")
    with pytest.raises(ts.InputError, match="position_columns="):
        ts.read(two)
    cells = ts.read(two, position_columns=("NEW X", "new y"))
    assert cells.obsm["spatial"].tolist() == [[3, 4], [8, 9]] and cells.var_names.tolist() == ["A"]
    square, places = write("square.csv", ",1,2\n1,5,6\n2,7,8\n"), write("p.csv", "id,x,y\n2.0,0,1\n1.0,2,3\n")
    with pytest.raises(ts.InputError, match="Set orientation"):
        ts.read(square, places)
    cells = ts.read(square, places, orientation="genes-by-cells")
    assert dense(cells).tolist() == [[5, 7], [6, 8]] and cells.obsm["spatial"].tolist() == [[2, 3], [0, 1]]


def test_partial_joins_and_dates_are_reported(write, notices):
    cells = ts.read(
        write("c.csv", "cell,2-Sep,B\na,1,2\nb,3,4\nc,5,6\n"),
        write("p.csv", "cell,x,y\nb,0,1\na,2,3\nz,4,5\n"),
    )
    assert cells.obs_names.tolist() == ["a", "b"]
    for expected in (
        "dates where genes should be (2-Sep)",
        "1 cell left out, for lack of a position in p.csv: c",
        "1 row of p.csv without a cell: z",
    ):
        assert any(expected in notice for notice in notices)
    with pytest.raises(ts.InputError, match="No cell of the counts"):
        ts.annotate(cells, write("t.csv", "cell,type\nq,T\nr,B\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell,A,B\na,1,2\nb,3,4\n", "has no positions"),
        ("cell,x,y,A\na,1,2,3\nb,1,2,oops\nc,1,3,4\n", "line 3: 'oops' under 'A' is not a number"),
        (
            "cell\tx\ty\tA\na\t1\t2\t1,234\nb\t3\t4\t5\n",
            "1,234 could have a decimal mark or a thousands separator",
        ),
        ("cell,x,y,A,B\na,1,2,3,4\nb,1,2,3,4\nc,1,2,3\n", "line 4: 4 values under 5 headings"),
        ("cell,x,y\na,1,2\nb,3,4\n", "positions but no measurements"),
        ("", "is empty"),
    ],
)
def test_bad_tables(write, text, message):
    with pytest.raises(ts.InputError, match=message):
        ts.read(write("bad.csv", text))


@settings(max_examples=120)
@given(
    st.sampled_from(["csv", "csv.gz", "xlsx", "parquet", "h5ad"]),
    st.floats(0, 1),
    st.sampled_from([0, 1, 40]),
    st.integers(0, 1000),
)
def test_damaged_files_raise_only_input_errors(tmp_path_factory, kind, where, overwritten, seed):
    path, cells = tmp_path_factory.mktemp("damage") / f"cells.{kind}", tissue(8)
    table = pd.DataFrame(cells.X.toarray(), cells.obs_names, cells.var_names).assign(x=np.arange(8), y=1.5)
    {"xlsx": table.to_excel, "parquet": table.to_parquet, "h5ad": cells.write_h5ad}.get(kind, table.to_csv)(
        path
    )
    content = path.read_bytes()
    start = int(where * len(content))
    path.write_bytes(
        content[:start]
        + (
            np.random.default_rng(seed).bytes(overwritten) + content[start + overwritten :]
            if overwritten
            else b""
        )
    )
    with suppress(ts.InputError):
        assert ts.read(path).n_obs <= 9


def test_a_row_of_units_and_labels_spelled_two_ways_are_pointed_out(write, notices):
    cells = ts.read(
        write("c.csv", "cell,x,y,type,A\n,um,um,,\na,1,2,Tumor,3\nb,4,5,TUMOR,6\nc,7,8,Tumor,9\n")
    )
    assert cells.obs_names.tolist() == ["a", "b", "c"]
    assert "row of units" in notices[0] and "TUMOR, Tumor count as different" in notices[1]


def test_an_h5ad_file_in_an_unknown_encoding_is_one_message(tmp_path):
    tissue(8).write_h5ad(path := tmp_path / "future.h5ad")
    with h5py.File(path, "r+") as file:
        file["obsm/spatial"].attrs["encoding-version"] = "9.0.0"
    with pytest.raises(ts.InputError, match=r"future\.h5ad cannot be read"):
        ts.read(path)
