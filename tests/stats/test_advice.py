"""The statistics' advice names the options of the place where it is read."""

import pytest

import napari_tissuestats as ts
from napari_tissuestats.base.advice import Reader, advising
from napari_tissuestats.base.options import Option

OPTIONS = {
    "layer": Option(label="Matrix", help="", flag="--layer"),
    "model": Option(label="Model", help="", flag="--model", labels={"normal": "Normal"}),
}


@pytest.fixture
def cells():
    return ts.simulate(300, 40)


@pytest.mark.parametrize(
    ("place", "advice"),
    [
        ("python", 'Use model="normal", or set layer to'),
        ("command", "Use --model normal, or set --layer to"),
        ("window", "Use Normal for “Model”, or set “Matrix” to"),
    ],
)
def test_values_that_are_not_counts(cells, place, advice):
    cells.X = ts.lognormalize(cells)
    with advising(Reader(place, OPTIONS)), pytest.raises(ts.InputError, match=advice):
        ts.autocorrelation(cells, ts.knn_graph(cells))


@pytest.mark.parametrize(
    ("place", "advice"),
    [("python", "partial_complexes=True"), ("command", "a database file"), ("window", "a database file")],
)
def test_an_option_that_only_python_has_is_advised_only_there(cells, tmp_path, place, advice):
    path = tmp_path / "own.csv"
    path.write_text("metabolite,transporter\nGlucose,SLC2A1+UNMEASURED\n")
    with advising(Reader(place, OPTIONS)), pytest.raises(ts.InputError, match=f"try {advice}"):
        ts.metabolite_autocorrelation(cells, ts.knn_graph(cells), ts.load_database(path))
