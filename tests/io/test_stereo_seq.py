import gzip
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import napari_tissuestats as ts
from napari_tissuestats.io.formats import stereo_seq
from napari_tissuestats.io.image_metadata import microns_per_unit

STATED = "#FileFormat=GEMv0.1\n#SortedBy=None\n#BinSize=1\n#OffsetX=0\n"


def spots(rows=6000, width=200, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, width, (2, rows)) + 1000
    genes = rng.choice([f"G{number}" for number in range(30)] + ["NA"], rows)
    return pd.DataFrame({"geneID": genes, "x": x, "y": y, "MIDCount": rng.integers(1, 5, rows)})


def write(path, table, before="", sep="\t"):
    text = (before + table.to_csv(sep=sep, index=False)).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return path


def by_place(cells):
    entries = cells.X.tocoo()
    places = cells.obsm["spatial"][entries.row].tolist()
    return dict(
        zip(zip(cells.var_names[entries.col], map(tuple, places), strict=True), entries.data, strict=True)
    )


def by_loop(table, size):
    sums = Counter()
    for gene, x, y, count in table.itertuples(index=False):
        sums[gene, (x // size * size + size / 2, y // size * size + size / 2)] += count
    return sums


@pytest.mark.parametrize(
    ("name", "count", "before", "sep"),
    [
        ("a.gem", "MIDCount", STATED, "\t"),
        ("a.gem.gz", "MIDCounts", "", "\t"),
        ("a.tsv", "UMICount", STATED, "\t"),
        ("a.txt.gz", "MIDCount", "\ufeff", " "),
        ("a.csv", "count", "A title\n\n", ","),
    ],
)
def test_many_places_are_binned_across_blocks(tmp_path, monkeypatch, notices, name, count, before, sep):
    monkeypatch.setattr(stereo_seq, "_BLOCK_BYTES", 20_000)
    table = spots()
    path = write(tmp_path / name, table.rename(columns={"MIDCount": count}).iloc[:, ::-1], before, sep)
    cells = ts.read(path)
    assert by_place(cells) == by_loop(table, 50)
    assert len(notices) == 1 and "bin50" in notices[0] and "bin_size" in notices[0]
    assert microns_per_unit(cells) == (0.5 if before == STATED else None)
    assert by_place(ts.read(tmp_path, bin_size=20)) == by_loop(table, 20)


def test_places_that_are_bins_already_stay(tmp_path, notices):
    assert ts.read(write(tmp_path / "few.tsv", spots(width=20))).n_obs == 400
    deep = spots(rows=60_000, width=50)
    assert ts.read(write(tmp_path / "deep.tsv", deep)).n_obs == 2500
    stated = ts.read(write(tmp_path / "stated.gem", spots(), "#BinSize=20\n"))
    assert stated.n_obs == len(spots()[["x", "y"]].drop_duplicates()) and not notices


def test_labelled_cells_and_gene_names(tmp_path, notices):
    table = pd.DataFrame(
        [
            ("E1", "Actb", 0, 0, 2, 7),
            ("E2", "", 2, 4, 1, 7),
            ("E1", "Actb", 9, 9, 5, 0),
            ("E1", "Actb", 20, 1, 3, 4),
        ],
        columns=["geneID", "geneName", "x", "y", "MIDCount", "CellID"],
    )
    cells = ts.read(write(tmp_path / "a.cellbin.gem", table, STATED))
    assert cells.to_df().to_dict("index") == {"7": {"Actb": 2, "E2": 1}, "4": {"Actb": 3, "E2": 0}}
    assert cells.obsm["spatial"].tolist() == [[1, 2], [20, 1]] and list(cells.var["gene_ids"]) == ["E1", "E2"]
    assert "leaving out 5 counts" in notices[0]
    assert ts.read(tmp_path, bin_size=10).X.sum() == 11


def test_a_folder_has_a_sample_for_each_chip(tmp_path, notices):
    for name, width in (("A.raw.gem", 20), ("A.tissue.gem", 10), ("B.gem.gz", 5)):
        write(tmp_path / name, spots(width=width))
    assert ts.read(tmp_path).obs["sample"].value_counts().to_dict() == {"A": 100, "B": 25}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\tb\n1\t2\n", "no header with geneID"),
        ("geneID\tx\ty\tMIDCount\nA\t1\t2\t1\nB\t1\t\t1\n", "a row of B that lacks"),
        ("geneID\tx\ty\tMIDCount\nA\t1\t2\t1\nB\t1", "cut short"),
    ],
)
def test_damaged_tables(tmp_path, text, cause):
    (tmp_path / "a.gem").write_text(text)
    with pytest.raises(ts.InputError, match=cause):
        ts.read(tmp_path / "a.gem")


def test_real_tables(data, notices):
    cells = ts.read(data / "exports" / "stereoseq_gem")
    assert (cells.shape, cells.X.sum()) == ((36, 10_631), 131_002)
    assert ts.read(data.parent / "cases" / "long_table.tsv.gz").shape == (400, 100)
