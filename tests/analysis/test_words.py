import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.row_kinds import cell_noun
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.analysis.study.words import Words

WORDS = Words(cell="spot", gene="marker").keeping(
    ["T cell", "B cells of the germinal centre", "my gene list"]
)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("Cells by score", "Spots by score"),
        ("A cell's genes, and the cells' gene pairs.", "A spot's markers, and the spots' marker pairs."),
        ("Per-cell tables", "Per-spot tables"),
        ("12 cells of T cell next to 1 cell", "12 spots of T cell next to 1 spot"),
        ("B cells of the g…: 4 cells", "B cells of the g…: 4 spots"),
        ("No column 'stem cell' has genes", "No column 'stem cell' has markers"),
        ("Saved to /data/all cells here/a.csv.\nNo cell", "Saved to /data/all cells here/a.csv.\nNo spot"),
        ("my cells table.csv has no genes", None),
        ("Cell types, cell-cell communication, gene sets and marker genes", None),
        ("cell_type, cell-12, cell7, n_genes, excellent, general", None),
    ],
)
def test_only_our_own_two_nouns_change(written, shown):
    assert WORDS.say(written) == (shown or written)
    assert Words().say(written) == written


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["cell", "Cells", "gene", "T", "CD4+", "(a)", "of", "[x", "*"]), min_size=1))
def test_a_name_of_the_users_comes_through_whole(parts):
    name = " ".join(parts)
    words = Words(cell="bin").keeping_labels(pd.DataFrame({"kind": pd.Categorical([name, None])}))
    assert words.say(f"Most are {name}, in 3 cells.") == f"Most are {name}, in 3 bins."


@pytest.mark.parametrize(
    ("section", "noun"),
    [
        ("visium_geo", "spot"),
        ("breast_a1.h5ad", "spot"),
        ("bulb.h5ad", "spot"),
        ("visium_hd_tiny", "bin"),
        ("cortex.h5ad", "cell"),
        ("merscope", "cell"),
    ],
)
def test_real_sections_are_of_spots_bins_or_cells(data, notices, section, noun):
    assert cell_noun(Tissue.of(ts.read(data / section))) == noun


def test_a_bare_honeycomb_is_of_spots_and_squares_named_by_their_place_are_bins():
    rows, columns = np.divmod(np.arange(400), 20)
    honeycomb = np.column_stack([columns + rows % 2 / 2, rows * np.sqrt(3) / 2])
    assert cell_noun(Tissue(AnnData(np.ones((400, 1))), honeycomb)) == "spot"
    squares = np.column_stack([columns, rows]) * 50.0
    named = AnnData(np.ones((400, 1)), pd.DataFrame(index=[f"{x:g}_{y:g}" for x, y in squares]))
    assert cell_noun(Tissue(named, squares)) == "bin"
    assert cell_noun(Tissue(named, np.random.default_rng(0).random((400, 2)))) == "cell"
