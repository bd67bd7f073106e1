import html
import itertools
import json
import re
from functools import partial
from importlib.metadata import version
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from toy_analysis import BRIGHT

import napari_tissuestats as ts
from napari_tissuestats.analysis import registry
from napari_tissuestats.analysis.prose import paragraphs
from napari_tissuestats.analysis.prose.phrases import for_paper
from napari_tissuestats.api.results import record_of
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.export.page import drawing
from napari_tissuestats.export.plain_text import plain_text
from napari_tissuestats.layers.drawing.resampling import Grid


@pytest.fixture(scope="module")
def cells():
    return ts.simulate(300, 30)


@pytest.fixture(scope="module")
def result(cells):
    with collect_notices():
        return ts.analyse(cells, {"genes": {"top": 6}, "metabolites": {}})


def methods_of(result):
    record = record_of(result)
    return paragraphs.methods(record.study, record.runs)


def test_each_type_of_file_has_the_size_that_was_asked(cells, tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight", "figure.constrained_layout.use": True}):
        for kind in ("png", "pdf", "svg"):
            draw = partial(ts.pl.spatial, cells, "zone", image=False)
            ts.pl.figure(draw, tmp_path / f"map.{kind}", width="single", height=61, dpi=150)
    points = np.array([89, 61]) / 25.4 * 72
    with Image.open(tmp_path / "map.png") as picture:
        assert picture.size == (526, 360)
        assert picture.info["dpi"] == pytest.approx((150, 150), abs=0.1)
    pdf = (tmp_path / "map.pdf").read_bytes()
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", pdf).groups()
    assert list(map(float, box)) == pytest.approx(points, abs=1e-3)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    svg = ElementTree.parse(tmp_path / "map.svg").getroot()
    assert [float(svg.get(side)[:-2]) for side in ("width", "height")] == pytest.approx(points, abs=1e-3)
    assert "zone" in svg.itertext()


@pytest.mark.parametrize("size", [{}, {"width": 130, "height": 120, "columns": 2}])
def test_panels_are_lettered_and_neither_overlap_nor_leave_the_page(cells, result, size):
    long_names = cells.obs["zone"].cat.rename_categories(lambda name: f"{name}, a zone with a long name")
    panels = [
        partial(ts.pl.map, result, "genes", image=False),
        partial(
            ts.pl.spatial, cells, long_names.rename("A title that is longer than its panel is wide " * 2)
        ),
        partial(ts.pl.plot, result, "metabolites"),
        partial(ts.pl.plot, result, "genes"),
    ]
    figure = ts.pl.figure(panels, title="A heading " * 20, dpi=72, **size)
    assert [text.get_text() for text in figure.texts[1:]] == list("abcd")
    with drawing():
        FigureCanvasAgg(figure).draw()
        boxes = [one.get_tightbbox() for one in (*figure.axes, figure.texts[0])]
    for box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    assert not [pair for pair in itertools.combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    assert figure.axes[0].bbox.width == pytest.approx(figure.axes[1].bbox.width, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "triple"}, "choose from 'single'"),
        ({"width": 183, "unit": "in"}, "Check the unit"),
        ({"width": 3.5}, "no room for 1 panel"),
        ({"height": -1}, "above 0"),
        ({"path": "figure.jpg"}, "End the name in"),
        ({"path": "figure.png", "width": 40, "unit": "in", "dpi": 1200}, "Lower the resolution"),
    ],
)
def test_a_figure_that_cannot_be_made_says_why(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ts.InputError, match=message):
        ts.pl.figure(lambda ax: ax.plot([1, 2]), **options)
    assert not list(tmp_path.iterdir())


def test_no_axis_writes_mathtext_and_no_name_is_read_as_it():
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True}):
        figure = Figure()
        left, right = figure.subplots(1, 2)
    with plain_text(left):
        left.loglog([2, 8], [1, 1e5])
        left.set_title(r"$\nothing$")
        left.set_xlabel(r"$\nothing$")
    with plain_text(right):
        figure.colorbar(right.scatter([0, 1e9], [0, 1], c=[1, 1000], norm="log"))
        right.set_yticks([0, 1], [r"$\nothing$"] * 2)
    FigureCanvasAgg(figure).draw()
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {text for text in texts if "$" in text} == {r"$\nothing$"}
    assert {"3", "1,000", "100,000", "1e9"} <= texts


def test_a_turned_image_is_resampled_to_the_pixels_asked_for():
    image = np.arange(1, 13).reshape(3, 4)
    quarter_turn = np.array([[0, -1, 3], [1, 0, 0], [0, 0, 1.0]])
    grid = Grid(np.array([-0.5, -0.5]), np.array([3.5, 3.5]), (), pixels=8)
    expected = np.pad(np.rot90(image), ((0, 0), (0, 1))).repeat(2, axis=0).repeat(2, axis=1)
    assert np.array_equal(grid.sample(image, quarter_turn, 0, 0), expected)


def test_the_methods_give_the_values_that_were_used(cells, tmp_path, notices):
    cells = cells.copy()
    cells.obs["in_tissue"] = np.arange(300) >= 7
    cells.write_h5ad(tmp_path / "section.h5ad")
    totals = np.asarray(cells.X.sum(axis=1)).ravel()[7:]
    least = int(np.quantile(totals, 0.1))
    testing = {"test": "permutation", "permutations": 99, "seed": 4, "fdr": 0.1}
    study = {"graph": {"radius": 45}, "within": "cell_type", "quality": {"min_counts": least}}
    found = ts.analyse(
        tmp_path / "section.h5ad",
        {"study": study, "genes": {"top": 0, "testing": testing}, "metabolites": {"sd": 1.5}},
    )
    text = methods_of(found)
    for phrase in (
        f"in {(totals >= least).sum()} simulated cells",
        "We left out 7 spots",
        f"{(totals < least).sum()} further cells, with total counts under {least:,}",
        "negative binomial",
        "all cells within 45 µm",
        "To allow for “cell_type”",
        "99 permutations (seed 4)",
        "q ≤ 0.1 ",
        "q ≤ 0.05 ",
        "1.5 SD",
        "model-curated table of human transporters",
        f"napari-tissuestats {version('napari-tissuestats')}",
        "(DeTomaso and Yosef, 2021)",
    ):
        assert phrase in text
    assert "keep_off_tissue" not in text and "most significant genes" not in text
    assert methods_of(ts.open_analysis(found.save(tmp_path / "saved.h5ad"))) == text


def test_the_findings_count_the_table_and_the_reports_settings_repeat_it(cells, tmp_path, notices):
    found = ts.analyse(cells, {"study": {"graph": {"k": 9}}, "genes": {"top": 0}})
    page = found.report(tmp_path / "report.html").read_text("utf-8")
    genes = found["genes"]
    opening = html.unescape(page[: page.index("<nav>")])
    assert f"Of {genes['q'].count()} genes tested, {(genes['q'] <= 0.05).sum()} showed" in opening
    assert f"led by {genes['gene'][0]}, " in opening
    settings = json.loads(unquote(re.search('href="data:application/json,(.*?)"', page)[1]))
    pd.testing.assert_frame_equal(ts.analyse(cells, settings)["genes"], genes)


def test_an_analysis_without_sentences_of_its_own_gets_fair_ones(cells, monkeypatch, notices):
    monkeypatch.setattr(registry, "DECLARATIONS", [*registry.DECLARATIONS, "toy_analysis:BRIGHT"])
    found = ts.analyse(cells, {BRIGHT.key: {"top": 3}})
    assert methods_of(found).endswith(
        "The analysis “Bright” (A paper on brightness) addressed the question: which genes have the most counts? "
        "Its settings were “List the top” = 3 and “By” = mean."
    )
    assert paragraphs.findings(record_of(found).runs[0]).startswith("The brightest gene is")


def test_a_guess_stays_in_the_report_when_the_way_to_its_control_goes():
    note = "The samples go by slide; change “Samples” under More. Double-click a row for its gene pairs."
    assert for_paper(note) == "The samples go by slide; change “Samples”."
