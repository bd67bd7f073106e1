"""Searching for names, and the embedding's dots."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import napari_tissuestats as ts
from napari_tissuestats.analysis.looking.dots import top_dots
from napari_tissuestats.analysis.looking.embedding import embedding_names, embedding_of
from napari_tissuestats.analysis.looking.names import Name, NameSearch
from napari_tissuestats.analysis.quality.binning import Bins
from napari_tissuestats.base.genes import GeneNames

GENES = ["Racgap1", "Cgas", "Cga", "Cd4", "HLA-DRA", "area", "Na K ATPase"]
COLUMNS = [Name(name, "column", name) for name in ("CD4+ T, naive", "area", "cga score")]


@pytest.fixture(scope="module")
def search():
    return NameSearch(GeneNames(pd.DataFrame(index=GENES)), COLUMNS)


def texts(names):
    return [name.text for name in names]


def test_the_exact_match_comes_first_then_prefixes_then_the_rest(search):
    assert texts(search.matches("CGA")) == ["Cga", "cga score", "Cgas", "Racgap1"]
    assert [name.kind for name in search.matches("area")] == ["feature", "column"]
    assert search.parse("area", picked=[COLUMNS[1]]) == (COLUMNS[1],)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" cga ", ["Cga"]),
        ("cga, cd4,", ["Cga", "Cd4"]),
        ("cga cd4 hla.dra", ["Cga", "Cd4", "HLA-DRA"]),
        ("cga + cd4", ["Cga", "Cd4"]),
        ("cga+cd4", ["Cga", "Cd4"]),
        ("cd4+ t, naive", ["CD4+ T, naive"]),
        ("Na K ATPase, cga score", ["Na K ATPase", "cga score"]),
        ("", []),
    ],
)
def test_typed_lists(search, text, expected):
    assert texts(search.parse(text)) == expected


@pytest.mark.parametrize(
    ("text", "word"),
    [("cga, ra", "ra"), ("cga ra", "ra"), ("cga sc", "cga sc"), ("Na K", "Na K"), ("cga, ", "")],
)
def test_the_word_that_is_being_typed(search, text, word):
    assert search.last_word(text) == word


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("cd4, Racgpa1", "no gene or column “Racgpa1”. Near names: Racgap1"),
        ("cell kind", "no gene or column “cell kind”"),
        ("cga cd4 cgas area", "At most 3"),
    ],
)
def test_what_cannot_be_shown_says_why(search, text, said):
    with pytest.raises(ts.InputError, match=said):
        search.parse(text)


def test_genes_are_found_by_symbol_and_by_id():
    var = pd.DataFrame({"symbol": ["CGA", "CD4"]}, ["ENSG00000135346", "ENSG00000010610"])
    search = NameSearch(GeneNames(var), ())
    assert (
        search.parse("cd4") == search.parse("ENSG00000010610.10") == (Name("CD4", "feature", var.index[1]),)
    )


def test_embeddings_are_found_in_obsm_and_in_columns():
    numbers = np.arange(12.0).reshape(3, 4)
    obs = pd.DataFrame({"tSNE_1": numbers[:, 0], "tSNE_2": numbers[:, 3], "umap1": 1.0}, list("abc"))
    cells = AnnData(obs=obs, obsm={"spatial": numbers, "X_pca": numbers, "X_umap": numbers[:, 1:3]})
    assert embedding_names(cells) == ["X_umap", "tSNE_1", "X_pca"]
    assert embedding_of(cells, "tSNE_1").tolist() == numbers[:, [0, 3]].tolist()


@given(st.integers(0, 1000), st.integers(0, 3))
def test_each_pixel_shows_the_last_dot_that_covers_it(seed, radius):
    points = np.random.default_rng(seed).uniform(-2, 14, (20, 2))
    points[0] = np.nan
    expected = np.full((8, 12), -1)
    for number, (x, y) in enumerate(np.floor(points)):
        for row, column in np.ndindex(8, 12):
            if 0 <= x < 12 and 0 <= y < 8 and np.hypot(row - y, column - x) <= radius + 0.3:
                expected[row, column] = number
    assert (top_dots(points, np.array([[0, 0], [12, 8]]), (8, 12), radius) == expected).all()


@given(st.lists(st.integers(0, 10**6) | st.floats(-1e6, 1e6, width=32) | st.just(np.nan), min_size=1))
def test_a_histogram_counts_every_known_value(values):
    bins = Bins.of(np.array(values, float))
    assert bins.counts.sum() == max(np.isfinite(values).sum(), 1)
    assert (np.diff(bins.x.place(bins.edges)) > 0).all()


def test_python_blends_genes_too(synthetic):
    genes = list(synthetic.var_names[:2])
    ax = ts.pl.spatial(synthetic, genes, ax=Figure().subplots())
    assert ax.get_title("left").startswith(" + ".join(genes))
    with pytest.raises(ts.InputError, match="cell_type holds categories"):
        ts.pl.spatial(synthetic, [genes[0], "cell_type"], ax=Figure().subplots())
