import html
import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from anndata import AnnData
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import napari_tissuestats as ts
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.api.results import record_of
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.export import report
from napari_tissuestats.layers.drawing import resampling, section_stage


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr(resampling, "_PIXELS", 200)


@pytest.fixture(scope="module")
def cells():
    return ts.simulate(400, 40)


@pytest.fixture(scope="module")
def result(cells):
    with collect_notices():
        everything = ts.analyse(cells, {one.key: {} for one in analyses() if one.key != "conditions"})
        return everything | ts.describe_region(cells, shapely.Point(cells.obsm["spatial"][200]).buffer(60))


def axes():
    return Figure((5, 4), dpi=100).subplots()


def seen_at(ax, places):
    """The colour that the finished picture has at each place."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    x, y = ax.transData.transform(places).astype(int).T
    return pixels[y, x]


def legend_of(ax):
    legend = ax.get_legend()
    return {
        text.get_text().strip(): key.get_facecolor()[:3]
        for text, key in zip(legend.get_texts(), legend.get_patches(), strict=True)
    }


def square(**obs):
    places = np.array([[10.0, 10], [90, 10], [10, 90], [90, 90]])
    return AnnData(obs=pd.DataFrame(obs, index=list("abcd")), obsm={"spatial": places})


def library(pixels):
    factors = {"tissue_hires_scalef": 0.5, "spot_diameter_fullres": 8, "microns_per_pixel": 2}
    return {"images": {"hires": pixels}, "scalefactors": factors}


@pytest.mark.parametrize("drawn_as", ["discs", "outlines", "dots"])
def test_cells_lie_on_their_image_the_right_way_up(drawn_as, monkeypatch):
    cells = square(kind=list("wxyz"))
    pixels = np.zeros((50, 50, 3), np.uint8)
    pixels[:25, 25:, 0] = 255
    cells.uns["spatial"] = {"one": library(pixels)}
    if drawn_as == "outlines":
        cells.obsm["outlines"] = cells.obsm["spatial"][:, None] + [[-4, -4], [4, -4], [4, 4], [-4, 4]]
    if drawn_as == "dots":
        monkeypatch.setattr(section_stage, "MOST_POINTS", 3)
    ax = ts.pl.spatial(cells, "kind", ax=axes())
    assert ax.yaxis_inverted()
    assert np.allclose(seen_at(ax, cells.obsm["spatial"] * 2), list(legend_of(ax).values()), atol=0.02)
    # A dark image is drawn as its negative, faded.
    assert np.allclose(seen_at(ax, [[140, 60], [60, 140]]), [[0.917] * 3, [1] * 3], atol=0.02)
    (bar,) = ax.findobj(lambda artist: artist.get_gid() == "scale-bar")
    length = np.ptp(bar.get_xdata()) * np.ptp(ax.get_xlim())
    assert [text.get_text() for text in ax.texts] == [f"{length:g} µm"]


def test_samples_lie_side_by_side_and_a_subset_on_its_own_image():
    cells = square(sample=list("ppqq"), value=[1.0, 2, 3, 4])
    cells.obsm["spatial"] = np.array([[10.0, 10], [90, 90], [10, 10], [90, 90]])
    tints = {"p": (255, 0, 0), "q": (0, 0, 255)}
    faded = [[0.917, 0.792, 0.792], [0.792, 0.792, 0.917]]
    cells.uns["spatial"] = {
        name: library(np.full((50, 50, 3), tint, np.uint8)) for name, tint in tints.items()
    }
    ax = ts.pl.spatial(cells, "value", ax=axes())
    centres = ax.collections[0].get_offsets()
    assert centres[2:, 0].min() > centres[:2, 0].max()
    assert np.allclose(seen_at(ax, [centres[:2].mean(0), centres[2:].mean(0)]), faded, atol=0.01)
    assert {"p", "q"} <= {text.get_text() for text in ax.texts}
    assert np.allclose(
        seen_at(ts.pl.spatial(cells[:2], "value", ax=axes()), [[100, 100]]), faded[0], atol=0.01
    )


def test_a_mask_is_filled_cell_by_cell(data, monkeypatch):
    monkeypatch.setattr(resampling, "_PIXELS", 700)
    cells = ts.read(data / "mibi_colon.zarr")
    cells = cells[cells.obs["library_id"] == cells.obs["library_id"].iloc[-1]]
    left = cells.obsm["spatial"][:, 0] < 500
    ax = ts.pl.spatial(cells, left, ax=Figure((8, 8), dpi=100).subplots())
    colours = np.array(list(legend_of(ax).values()))[left.astype(int)]
    assert not ax.collections
    assert np.isclose(seen_at(ax, cells.obsm["spatial"]), colours, atol=0.02).all(axis=1).mean() > 0.95


def test_a_gene_is_log_normalized(cells):
    gene = ts.pl.spatial(cells, "slc2a1", ax=axes())
    array = ts.pl.spatial(cells, ts.lognormalize(cells)[:, cells.var_names == "SLC2A1"].toarray(), ax=axes())
    assert np.allclose(gene.collections[0].get_facecolor(), array.collections[0].get_facecolor())
    assert gene.child_axes[0].get_ylabel() == "log-normalized expression"


def test_a_series_is_matched_by_name_and_scanpys_colours_are_used():
    cells = square()
    cells.uns["kind_colors"] = ["red", "green", "blue"]
    kinds = pd.Series(pd.Categorical(["$z^$", "x", "x"], ["x", "unused", "$z^$"]), list("dba"), name="kind")
    ax = ts.pl.spatial(cells, kinds, ax=axes())
    assert list(legend_of(ax)) == ["x (2)", "$z^$ (1)", "missing (1)"]
    assert np.allclose(seen_at(ax, cells.obsm["spatial"][[0, 3]]), [to_rgb("red"), to_rgb("blue")])


def test_many_categories_differ_in_colour(cells):
    ax = ts.pl.spatial(cells, pd.Categorical(np.arange(cells.n_obs) % 45), ax=axes())
    assert len(set(legend_of(ax).values())) == 45


def test_the_graph_has_a_line_for_each_pair_of_neighbours():
    cells = square()
    cells.obsm["spatial"][1] = [20, 10]
    with collect_notices():
        ax = ts.pl.neighbours(cells, ts.radius_graph(cells, 15), ax=axes())
    assert np.array_equal(ax.collections[0].get_segments(), [[[10, 10], [20, 10]]])
    assert ax.get_legend().get_texts()[0].get_text() == "no neighbours (2)"


def test_every_view_of_every_table_is_drawn_and_every_kind_of_plot(result, notices):
    views = ts.pl.views(result)
    assert {"genes", "modules", "region_profile"} < set(views["table"])
    figure = Figure()
    titles = set()
    for table, view, region in views.itertuples(index=False):
        figure.clear()
        ax = ts.pl.map(result, table, view=view, region=region, ax=figure.subplots())
        assert len(ax.collections[0].get_offsets()) == 400
        assert ax.child_axes or ax.get_legend()
    for table in views["table"].unique():
        figure.clear()
        try:
            titles.add(ts.pl.plot(result, table, ax=figure.subplots()).get_title("left"))
        except ts.InputError as error:
            assert "has no plot" in str(error)
    figure.savefig(io.BytesIO())
    assert len(titles) >= 10 and not pyplot.get_fignums()


def test_every_analysis_is_in_the_reports_findings_and_methods(result, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_figures", lambda *_: ())
    page = html.unescape(result.report(tmp_path / "report.html").read_text("utf-8"))
    findings = page[: page.index("<nav>")]
    assert findings.count("<li>") == len(record_of(result).runs) + 1
    methods, references = page.split('id="methods-paragraph">')[1].split("<h3>References")
    cited = re.findall(r"[(;] ?([A-Z][^();]+), (\d{4})(?=[;)])", methods)
    assert len(set(cited)) >= 6
    assert all(f"{authors} ({year})" in references for authors, year in cited)
    assert not re.search(r"\b(None|nan|automatic)\b", methods + findings.split("</style>")[1])
    assert not re.search(r"[Cc]lick|under More", page)


def test_rows_are_found_by_name_pair_number_or_row(result):
    def title(table, row):
        return ts.pl.map(result, table, row, ax=axes()).get_title("left")

    assert title("genes", "aqp4") == "AQP4"
    assert title("genes", result["genes"].iloc[7]) == result["genes"]["gene"][7]
    a, b = result["gene_pairs"].loc[5, ["a", "b"]]
    assert title("gene_pairs", (a, b)) == title("gene_pairs", (b, a)) == title("gene_pairs", {"a": a, "b": b})
    assert a in title("gene_pairs", (a, b)) and b in title("gene_pairs", (a, b))
    assert "2" in ts.pl.map(result, "modules", 2, "Score", ax=axes()).get_title("left")


def test_active_cells_are_those_of_the_indicators_and_follow_the_level(result, cells):
    copy = cells.copy()
    result.write_to(copy)
    name, active = next(copy.obsm["ts_metabolite_indicators"].items())

    def count(**level):
        labels = legend_of(ts.pl.map(result, "metabolites", name, ax=axes(), **level))
        return int(next(one for one in labels if one.startswith("active")).split("(")[-1][:-1])

    assert count() == active.sum() > count(level=2.5)


def test_a_saved_region_run_is_drawn_among_all_cells(cells, tmp_path, notices):
    centre = cells.obsm["spatial"].mean(axis=0)
    outline = shapely.box(*(centre - 80), *(centre + 80))
    both = ts.analyse(cells, {"genes": {}}, outline) | ts.analyse(cells, {"metabolites": {}})
    saved = ts.open_analysis(both.save(tmp_path / "both.h5ad"))
    ax = ts.pl.map(saved, "genes", region="the region", ax=axes())
    assert f"left out ({(~ts.cells_inside(cells, outline)).sum()})" in legend_of(ax)
    assert shapely.Polygon(ax.lines[-1].get_xydata()).equals(outline)
    fresh = ts.pl.map(both, "genes", ax=axes())
    assert np.allclose(ax.collections[0].get_facecolor(), fresh.collections[0].get_facecolor())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gene",), "no table 'gene'.*metabolites.*genes"),
        (("genes", "SLC2A"), "Did you mean 'SLC2A"),
        (("genes", 0), r"\.iloc\[0\]"),
        (("genes", None, "z"), "'Score', 'Expression'"),
        (("gene_pairs", ("x", "y")), r"by its a, b, such as \("),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(result, arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.pl.map(result, *arguments)
    assert not pyplot.get_fignums()


def test_wrong_values_and_plain_tables_are_refused(cells, result):
    with pytest.raises(ts.InputError, match="columns of obs are: zone, cell_type"):
        ts.pl.spatial(cells, "celltype")
    with pytest.raises(ts.InputError, match="each of the 400 cells"):
        ts.pl.spatial(cells, [1.0, 2.0])
    with pytest.raises(ts.InputError, match="what analyse"):
        ts.pl.map(dict(result), "genes")


def test_drawing_and_reports_load_neither_napari_nor_qt_and_pyplot_only_without_axes(tmp_path):
    script = """
import sys, napari_tissuestats as ts
cells = ts.simulate(300, 40)
result = ts.analyse(cells, {"genes": {}})
assert "matplotlib" not in sys.modules
from matplotlib.figure import Figure
ts.pl.spatial(cells, "zone", ax=Figure().subplots())
result.report("report.html")
assert not {"napari", "qtpy", "matplotlib.pyplot"} & set(sys.modules)
import matplotlib
matplotlib.use("agg")
ax = ts.pl.spatial(cells, "AQP4")
assert sys.modules["matplotlib.pyplot"].gca() is ax
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
