"""Which numbers are the genes' counts."""

import json

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.matrix_choice import choose_values
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.feature_kinds import control_flags
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.io.formats.feature_matrix import read_feature_matrix
from napari_tissuestats.stats.matrix.values import Values

PATTERNED = ["SLC2A1", "SLC16A3", "SLC1A5", "SLC6A1", "AQP4"]
GENES = [*PATTERNED, *(f"FLAT{number}" for number in range(95))]
CORE = {"metabolites": {"database": {"source": "core"}}}
pytestmark = pytest.mark.usefixtures("notices")


def section(seed=0, mean=3.0):
    """Depth rises along x, and five genes have stripes along y."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1, (600, 2))
    rates = mean * np.exp(1.6 * places[:, :1] - 0.8) * rng.lognormal(0, 0.5, 100)
    rates[:, :5] *= np.exp(np.sin(9 * places[:, 1:]))
    return cells_of(rng.poisson(rates).astype(float), places, GENES)


def with_values(cells, matrix, names=None):
    return cells_of(matrix, cells.obsm["spatial"], cells.var_names if names is None else names)


def patterns(cells, **options):
    return ts.autocorrelation(cells, ts.knn_graph(cells), **options)


def finds_the_five(table):
    found = set(table.index[table["q"] < 0.05])
    return set(PATTERNED) <= found and len(found) <= 8


def metabolites(cells):
    return ts.metabolite_autocorrelation(cells, ts.knn_graph(cells), ts.load_database("core"))


def with_antibodies(cells, column="feature_types", kinds=("Gene Expression", "Antibody Capture")):
    """They come first, one has a gene's name, and they are far deeper than the genes."""
    bright = np.random.default_rng(1).poisson(2000 * cells.obsm["spatial"][:, 1:] + np.ones(3))
    mixed = with_values(cells, np.hstack([bright, cells.X]), ["A", "B", "C", *GENES])
    mixed.var_names = ["SLC2A1", "CD3", "IgG1_control", *GENES]
    mixed.var[column] = [kinds[1]] * 3 + [kinds[0]] * 100
    return mixed, bright


@pytest.mark.parametrize(
    ("column", "kinds"),
    [
        ("feature_types", ("Gene Expression", "Antibody Capture")),
        ("feature_type", ("protein_coding", "CRISPR Guide Capture")),
        ("Type", ("Gene Expression", "Multiplexing Capture")),
        ("modality", ("GEX", "ADT")),
        ("feature_types", ("rna", "Peaks")),
    ],
)
def test_other_kinds_of_feature_change_no_genes_result(column, kinds, notices):
    cells = section()
    mixed, _ = with_antibodies(cells, column, kinds)
    pd.testing.assert_frame_equal(patterns(mixed), patterns(cells))
    pd.testing.assert_frame_equal(metabolites(mixed), metabolites(cells))
    assert np.allclose(ts.lognormalize(mixed)[:, 3:], ts.lognormalize(cells))
    assert any(f"3 {kinds[1]} features" in notice for notice in notices)


def test_antibodies_are_kept_by_read_and_passed_over_by_analyse(tmp_path):
    cells = section()
    mixed, bright = with_antibodies(cells)
    mixed.layers["twice"] = 2 * mixed.X
    mixed.write_h5ad(tmp_path / "mixed.h5ad")
    read = ts.read(tmp_path / "mixed.h5ad")
    assert read.var_names.tolist() == GENES
    assert np.array_equal(read.obsm["Antibody Capture"], bright)
    assert np.array_equal(read.obsm["Antibody Capture twice"], 2 * bright)
    settings = {"genes": {}, **CORE}
    expected = ts.analyse(cells, settings)
    for one in (mixed, read, ts.read(tmp_path / "mixed.h5ad", backed=True)):
        found = ts.analyse(one, settings)
        for name in ("genes", "metabolites"):
            pd.testing.assert_frame_equal(found[name], expected[name])


@pytest.mark.parametrize("kinds", [["Antibody Capture"], ["protein_coding", "lncRNA"]])
def test_antibodies_alone_and_biotypes_are_all_analysed(kinds):
    cells = section()
    cells.var["feature_type"] = np.resize(kinds, 100)
    assert len(patterns(cells)) == 100


def per_total(x, total):
    return x / x.sum(axis=1, keepdims=True).clip(1) * total


CORRECTED = {
    "near whole": lambda x, rng: x * rng.uniform(0.97, 1, x.shape),
    "ambient taken out": lambda x, rng: (
        x - 0.1 * per_total(x.mean(axis=0)[None], x.sum(axis=1)[:, None])
    ).clip(0),
    "native share": lambda x, rng: x * rng.beta(8, 2, x.shape),
    "deconvolved": lambda x, rng: x * rng.uniform(0.4, 0.9, (len(x), 1)),
    "a rare type's share": lambda x, rng: x * rng.uniform(0.05, 0.1, (len(x), 1)),
}
NORMALIZED = {
    "CPM": lambda x: per_total(x, 1e6),
    "CPM of some genes": lambda x: per_total(x, 1e6)[:, :60],
    "to the median": lambda x: per_total(x, np.median(x.sum(axis=1))),
    "log": lambda x: np.log1p(per_total(x, 1e4)),
    "log to the median": lambda x: np.log1p(per_total(x, np.median(x.sum(axis=1)))),
    "log2 of some genes": lambda x: np.log2(1 + per_total(x, 1e6))[:, :60],
    "log10": lambda x: np.log10(1 + per_total(x, 1e4)),
    "scaled": lambda x: (x - x.mean(axis=0)) / x.std(axis=0),
    "arcsinh panel": lambda x: np.arcsinh(x[:, :40] * 20 / 5),
}


def kind_of(matrix):
    return Values.of(cells_of(matrix, np.zeros((matrix.shape[0], 2)))).kind


@pytest.mark.parametrize("how", CORRECTED)
def test_fractional_counts_give_the_planted_genes(how, notices):
    cells = section()
    cells.X = CORRECTED[how](cells.X, np.random.default_rng(0))
    assert finds_the_five(patterns(cells))
    assert finds_the_five(ts.analyse(cells, {"genes": {}})["genes"].set_index("gene"))
    assert any("treated as counts" in notice for notice in notices)


def test_deep_fractional_counts_need_no_zeros():
    assert (
        kind_of(CORRECTED["native share"](section(mean=100).X, np.random.default_rng(0)))
        == "fractional counts"
    )


@given(st.integers(0, 1000), st.sampled_from([0.2, 1, 3, 30]), st.sampled_from([np.array, sparse.csc_matrix]))
def test_normalized_values_are_never_counts(seed, mean, form):
    counts = section(seed, mean).X
    assert {kind_of(form(change(counts))) for change in NORMALIZED.values()} == {"normalized"}
    for change in (np.log1p, np.arcsinh, lambda x: np.log2(1 + x)):
        assert "counts" not in kind_of(form(change(counts)))


@pytest.mark.parametrize("name", ["bulb.h5ad", "prefrontal.h5ad", "visium_placenta"])
def test_real_counts_are_told_from_what_is_made_of_them(data, name):
    counts = sparse.csr_matrix(ts.read(data / name).X[:200]).toarray().astype(float)
    counts = counts[:, counts.std(axis=0) > 0][:, :2000]
    for how, change in NORMALIZED.items():
        assert how == "arcsinh panel" or kind_of(change(counts).astype(np.float32)) == "normalized", how
    for how, change in CORRECTED.items():
        assert kind_of(change(counts, np.random.default_rng(0))) == "fractional counts", how


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_intensities_allow_for_each_cells_level_unless_overruled(form):
    cells = section(mean=30)[:, :40]
    bright = (cells.X + 0.5) * np.random.default_rng(0).lognormal(0, 0.2, cells.shape)
    bright[:, 0] *= 100
    cells = with_values(cells, form(bright))
    level = (bright / bright.mean(axis=0)).mean(axis=1)
    found = ts.analyse(cells, {"genes": {}})["genes"].set_index("gene").loc[cells.var_names]
    assert np.allclose(found["z"], patterns(cells, model="normal", depth=level)["z"])
    assert set(found.nlargest(5, "z").index) == set(PATTERNED)
    plain = ts.analyse(cells, {"study": {"treat_as": "normalized"}, "genes": {}})["genes"]
    assert (plain["q"] < 0.05).all()
    assert kind_of(bright[:, :5]) == "normalized"
    with pytest.raises(ts.InputError, match="needs counts"):
        patterns(cells)


@pytest.mark.parametrize(
    ("matrices", "expected"),
    [
        ({"X": "log", "SCT_counts": "less", "counts": "raw"}, "counts"),
        ({"X": "log", "cellbender_counts": "less", "raw_counts": "raw"}, "raw_counts"),
        ({"X": "log", "counts": "less", "counts_raw": "raw"}, "counts_raw"),
        ({"X": "log", "counts_spliced": "less", "umi": "raw"}, "umi"),
        ({"X": "less", "counts": "raw"}, "counts"),
        ({"X": "evened", "RNA": "raw"}, "RNA"),
        ({"X": "raw", "soupx": "less"}, "X"),
        ({"X": "raw", "counts": "less"}, "X"),
        ({"X": "log", "denoised": "less"}, "denoised"),
    ],
)
def test_the_raw_matrix_is_chosen_and_said(matrices, expected, notices):
    cells = section()
    raw = cells.X
    made = {"raw": raw, "less": np.floor(raw * 0.8), "evened": per_total(raw, 300).round()}
    made["log"] = NORMALIZED["log"](raw)
    cells.X = made[matrices["X"]]
    cells.layers.update({name: made[kind] for name, kind in matrices.items() if name != "X"})
    assert choose_values(Tissue.of(cells), None).source == expected
    assert len(notices) == 1 and f"{expected} is" in notices[0]


def test_a_copy_of_the_counts_is_no_choice(notices):
    cells = section()
    cells.layers["counts"] = cells.X.copy()
    assert choose_values(Tissue.of(cells), None).source == "X"
    assert not notices


@pytest.mark.parametrize("second", ["SLC2A1-1", "SLC2A1.1", "SLC2A1_ENSG00000117394", None])
def test_ids_of_one_symbol_are_summed(second, notices):
    cells = section()
    part = np.random.default_rng(0).binomial(cells.X[:, :1].astype(int), 0.7)
    split = with_values(
        cells, np.hstack([cells.X[:, :1] - part, cells.X[:, 1:], part]), [*GENES, second or "-"]
    )
    if second is None:
        split.var_names = [f"ENSG{number:011d}" for number in range(101)]
        split.var["gene_symbols"] = [*GENES, "SLC2A1"]
    found, expected = ts.analyse(split, CORE), ts.analyse(cells, CORE)
    for name in ("metabolites", "crosstalk_pairs"):
        pd.testing.assert_frame_equal(found[name], expected[name])
    scores = [
        ts.describe_region(one, one.obsm["spatial"][:, 1] > 0.5, {"region": CORE["metabolites"]})
        for one in (split, cells)
    ]
    pd.testing.assert_frame_equal(*(one["region_metabolites"] for one in scores))
    assert len(scores[0]["region_metabolites"])
    assert any("summed" in notice and "SLC2A1" in notice for notice in notices)


def test_a_symbol_that_ends_in_a_number_is_no_repeat():
    genes = GeneNames(
        pd.DataFrame(index=["CLCN4", "CLCN4-2", "GRCh38_AQP4", "mm10___Aqp4", "CD36", "CD36-AS1"])
    )
    assert [genes.columns_of(gene) for gene in ("CLCN4", "AQP4", "Aqp4", "CD36")] == [(0,), (2,), (3,), (4,)]


@pytest.mark.parametrize(
    "form",
    [
        "GRCh38_{}",
        "GRCh38-{}",
        "GRCh38-2020-A_{}",
        "ENSG{id}_{}",
        "ENSG{id}.4|{}",
        "{} (ENSG{id})",
        "{}..ENSG{id}.",
        "{}-RNA",
        "rna_{}",
        "custom_{}",
    ],
)
def test_wrapped_symbols_are_matched(form, notices):
    cells = section()
    wrapped = with_values(
        cells, cells.X, [form.format(gene, id=f"{at:011d}") for at, gene in enumerate(GENES)]
    )
    pd.testing.assert_frame_equal(metabolites(wrapped), metabolites(cells))
    assert any("symbol within the name" in notice for notice in notices)


def test_a_wrapped_mouse_and_rs_dots():
    assert GeneNames(pd.DataFrame(index=[f"mm10___{gene.capitalize()}" for gene in GENES])).species == "mouse"
    assert GeneNames(pd.DataFrame(index=["CD4", "HLA.DRA"])).columns_of("HLA-DRA") == (1,)


def test_respelled_and_isotype_controls():
    controls = (
        "NegControlProbe.00042,NegControlCodeword-0500,BLANK-0001,Blank.12,antisense.PROKR2,Intergenic-Region-1,"
        "Unassigned.Codeword.1,Negative.3,NegProbe-WTX,Ms IgG1,Rb.IgG,mouse_IgG2a,IgG1_control_TotalSeqB,"
        "Rat-IgG2b,Isotype1,IgG1k,IgG2a"
    )
    genes = "IGHG1,Ighg2b,NEGR1,BLNK,blanks,IgG,IgG1,IgM,IGF1,ISOC1,CTRL,Igsf8,PIGM,anti-mouse IgG"
    assert control_flags(pd.DataFrame(index=controls.split(","))).all()
    assert not control_flags(pd.DataFrame(index=genes.split(","))).any()


@pytest.mark.parametrize(
    "marker",
    [
        "GLUT1",
        "Glut-1",
        "GLUT1_Nd146",
        "146Nd_GLUT1",
        "GLUT1(Nd146Di)",
        "GLUT1-AF488",
        "anti-GLUT1",
        "SLC2A1_Nd146",
    ],
)
def test_a_protein_is_matched_by_its_common_name(marker, notices):
    genes = GeneNames(pd.DataFrame(index=["CD3", marker, "MCT4", "CD36_Sm152", "GLUT12", "SLC1A5-AS1"]))
    found = ts.load_database("core", current_names=True).match(genes)
    assert {unit.name for unit in found.units} == {marker, "MCT4", "CD36_Sm152"}
    assert [found.units[unit].name for unit in found.routes["D-Glucose"].units] == [marker]
    assert any("common name" in notice for notice in notices)
    assert ts.load_database("core").measured_genes(genes) == []


def test_a_panel_that_matches_no_database_keeps_its_other_results(notices):
    cells = section()[:, 5:].copy()
    cells.obs["cell_type"] = np.resize(["a", "b"], 600)
    tables = ts.analyse(cells, {"genes": {}, "cell_types": CORE["metabolites"], **CORE})
    assert len(tables["genes"]) == 95 and tables["metabolites"].empty and tables["cell_types"].empty
    assert any("No gene of core" in notice for notice in notices)


def test_an_h5_with_floats_for_its_shape_and_scaled_proteins(tmp_path):
    stored = sparse.csr_matrix([[1, 0, 25], [2, 3, 130]])
    with h5py.File(tmp_path / "matrix.h5", "w") as file:
        file.attrs["protein_scaling_factor"] = 10
        parts = {"data": stored.data, "indices": stored.indices * 1.0, "indptr": stored.indptr * 1.0}
        parts |= {"shape": [3.0, 2.0], "barcodes": [b"a", b"b"], "features/id": [b"1", b"2", b"3"]}
        parts["features/name"] = [b"CD4", b"AQP4", b"CD4"]
        parts["features/feature_type"] = [b"Gene Expression", b"Gene Expression", b"Protein Expression"]
        for name, part in parts.items():
            file[f"matrix/{name}"] = part
    cells = read_feature_matrix(tmp_path / "matrix.h5")
    assert cells.to_df().to_dict("list") == {"CD4": [1, 2], "AQP4": [0, 3]}
    assert cells.obsm["Protein Expression"]["CD4"].tolist() == [2.5, 13]


def test_a_pattern_that_many_markers_share_is_not_lent_to_the_others():
    rng = np.random.default_rng(0)
    places = rng.random((600, 2))
    logs = rng.normal(0, 0.2, (600, 1)) + rng.normal(4, 1.5, 40) + rng.normal(0, 0.4, (600, 40))
    logs[:, :12] += 0.8 * np.sin(9 * places[:, 1:])
    cells = cells_of(np.exp(logs), places)
    by_level = ts.autocorrelation(cells, ts.knn_graph(cells), model="normal")
    found = ts.analyse(cells, {"genes": {"top": 0}})["genes"].query("q <= 0.05")["gene"]
    assert set(found) == set(cells.var_names[:12]) and (by_level["q"] <= 0.05).sum() > 20


def test_an_analysis_of_fractions_that_was_saved_earlier_keeps_its_maps(tmp_path):
    cells = ts.simulate(300, 80)
    cells.X = cells.X * np.float32(0.97)
    settings = {"study": {"treat_as": "normalized"}, "genes": {"top": 0}}
    ts.analyse(cells, settings).save(path := tmp_path / "saved.h5ad")
    stored = anndata.read_h5ad(path)
    stored.uns["tissuestats"]["format_version"] = 2
    stored.uns["tissuestats"]["settings"] = json.dumps(
        {"study": {"layer": "X", "model": "normal"}, "genes": {}}
    )
    table = ts.SavedAnalysis(stored).runs[0].result["genes"]
    row = table.frame.iloc[0]
    expected = ts.autocorrelation_scores(
        cells, ts.knn_graph(cells), [row["gene"]], model="normal", depth=np.ones(300), signed=True
    )
    assert table.views[0].draw(row, 0).map.values == pytest.approx(expected.iloc[:, 0].to_numpy())
