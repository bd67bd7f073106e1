"""Warm means more, for every reader."""

import numpy as np
import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from skimage.color import rgb2lab

import napari_tissuestats as ts
from napari_tissuestats.analysis.results.map_colours import colours_of, key_entries, rgba, scale_colours
from napari_tissuestats.analysis.results.maps import blend_map, class_map, value_map
from napari_tissuestats.analysis.results.palette import QUIET, category_colour

# Machado, Oliveira and Fernandes (2009), for linear RGB.
VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


def as_seen(colours, vision):
    """CIELAB."""
    return rgb2lab((colours[:, :3] ** 2.2 @ np.transpose(VISION[vision])).clip(0, 1) ** (1 / 2.2))


@pytest.mark.parametrize("dark", [True, False])
@pytest.mark.parametrize("vision", VISION)
def test_more_lies_further_from_the_background(dark, vision):
    for signed in (False, True):
        for is_amount in (False, True):
            shown = value_map("", "", np.ones(1), signed=signed, is_amount=is_amount)
            seen = as_seen(scale_colours(shown, dark), vision)
            away = np.abs(seen[:, 0] - 100 * (not dark))
            for half in (away[127::-1], away[127:]) if signed else (away,):
                assert (np.diff(half[::15]) > 0).all() and half[-1] - half[0] > 35
            if signed:
                assert np.linalg.norm(seen[:64] - seen[:-65:-1], axis=1).min() > 25
    genes = blend_map({"A": np.array([0.0, 1, 0, 1]), "B": np.array([0.0, 0, 1, 1])})
    seen = as_seen(colours_of(genes, dark), vision)
    assert min(np.linalg.norm(seen[a] - seen[b]) for a in range(4) for b in range(a)) > 25


@given(st.lists(st.integers(-1, 12), min_size=2, max_size=30), st.booleans(), st.none() | st.integers(0, 12))
def test_every_colour_of_a_map_of_classes_is_in_its_key(codes, dark, isolated):
    classes = (("none", QUIET), *((str(code), category_colour(code)) for code in range(12)))
    shown = class_map("", "", np.array(codes), classes, np.arange(len(codes)) == 1)
    shown = shown.among(np.arange(len(codes)), len(codes) + 1).with_style(isolated=isolated)
    entries = {entry.code: entry for entry in key_entries(shown, dark)}
    np.testing.assert_allclose(colours_of(shown, dark), [rgba(entries[code].colour) for code in shown.codes])
    assert sum(entry.count or 0 for entry in key_entries(shown, dark)) == len(shown.codes)


def test_no_map_is_warm_in_a_low_patch(tmp_path):
    rng = np.random.default_rng(0)
    places = np.indices((20, 20)).reshape(2, -1).T * 10.0
    low, high = places[:, 0] < 30, places[:, 0] > 160
    values = 10 + rng.normal(size=(400, 3))
    values[:, :2] += 4 * (1.0 * high - low)[:, None]
    cells = cells_of(values, places, "ABC")
    cells.obs["kind"] = rng.choice(["x", "y"], 400)
    pd.DataFrame({"metabolite": "M", "transporter": ["A", "B"]}).to_csv(tmp_path / "db.csv", index=False)
    database = {"database": {"source": str(tmp_path / "db.csv")}}
    settings = {"genes": {}, "hot_spots": {}, "metabolites": {**database, "standardized": True}}
    result = ts.analyse(cells, settings | {"cell_types": {**database, "column": "kind"}})
    warm_somewhere = set()
    for table, view, _ in ts.pl.views(result).to_numpy():
        # The types of a link, and how even a patch is, are classes that say nothing of an amount.
        if view == "Types" or view.startswith("Gi* with"):
            continue
        colours = ts.pl.map(result, table, view=view, ax=Figure().subplots()).collections[0].get_facecolor()
        warm = colours[:, 0] > colours[:, 1:3].max(axis=1) + 0.3
        assert warm[low].mean() < 0.2, (table, view)
        if warm[high].mean() > 0.2:
            warm_somewhere.add(table)
    assert warm_somewhere >= {"genes", "gene_pairs", "metabolites", "cell_types"}
