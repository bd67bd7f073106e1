"""A format is a reader and a declaration. Everything else follows from them."""

import doctest
import runpy
from dataclasses import fields
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import napari_tissuestats as ts
from napari_tissuestats.base.advice import Reader, advising
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.io.options import ReadOptions
from napari_tissuestats.io.recognition.declaration import Format
from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.io.recognition.lookup import input_help, section_name
from napari_tissuestats.layers.first_look import filename_patterns, get_reader

GENERATOR = Path(__file__).parents[2] / "scripts" / "update_manual.py"
TOY_READER = """
import anndata, numpy, pandas

def read_toy(path, bin_size):
    cells = anndata.AnnData(pandas.read_csv(path, index_col=0))
    cells.obsm["spatial"] = numpy.loadtxt(path.with_suffix(".places")) / (bin_size or 1)
    return cells
"""
TOY = Format(
    name="Toyscope",
    recognizes=lambda path: path.suffix == ".toy" or any(path.glob("*.toy")),
    suffixes=(".toy",),
    reader="toy_reader:read_toy",
    options=("bin_size",),
    files=lambda path: [path, path.with_suffix(".places")],
    sections=lambda path: sorted(path.glob("*.toy")),
    section_name=lambda path: path.stem.removesuffix("_counts"),
    opened_as="the file",
    content="counts and places",
    unit="µm",
    tried_on="",
)


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """A flat folder of two sections, which their prefixes tell apart."""
    (tmp_path / "toy_reader.py").write_text(TOY_READER)
    monkeypatch.syspath_prepend(tmp_path)
    folder = tmp_path / "study"
    folder.mkdir()
    for seed, name in enumerate("ab"):
        cells = ts.simulate(150, 20, seed)
        cells.to_df().add_prefix(name, axis=0).to_csv(folder / f"{name}_counts.toy")
        np.savetxt(folder / f"{name}_counts.places", cells.obsm["spatial"])
    assert get_reader(str(folder / "a_counts.toy")) is None
    FORMATS.insert(0, TOY)
    yield sorted(folder.glob("*.toy"))
    FORMATS.remove(TOY)


def test_a_new_format_is_read_with_its_options_and_its_folder_as_a_study(toys):
    truth = ts.simulate(150, 20, 0)
    cells = ts.read(toys[0], bin_size=2)
    np.testing.assert_array_equal(cells.X, truth.to_df())
    np.testing.assert_allclose(cells.obsm["spatial"], truth.obsm["spatial"] / 2)
    assert ts.read(toys[0].parent).obs["sample"].value_counts().to_dict() == {"a": 150, "b": 150}


def test_a_new_format_is_offered_to_napari(toys):
    layers = get_reader(str(toys[0]))(str(toys[0]))
    assert [style["metadata"]["adata"].n_obs for _, style, _ in layers if style["name"] == "a"] == [150]
    assert "*.toy" in filename_patterns()


def test_a_new_format_is_listed(toys):
    with pytest.raises(ts.InputError, match=r"not in a known format.*Toyscope"):
        ts.read(toys[0].with_suffix(".places"))
    assert "Toyscope" in input_help()
    texts = {path.name: text for path, text in runpy.run_path(GENERATOR)["current_texts"]().items()}
    assert "| Toyscope | the file | counts and places | µm | `bin_size` | no |" in texts["formats.md"]
    assert '"*.toy"' in texts["napari.yaml"]


def test_a_cohort_notices_a_change_to_a_new_formats_other_file(toys, tmp_path):
    def run():
        ts.run_cohort(toys, tmp_path / "out", {"genes": {}})
        return [(tmp_path / "out" / name / "finished.json").read_text() for name in "ab"]

    before = run()
    assert run() == before
    places = toys[1].with_suffix(".places")
    np.savetxt(places, np.loadtxt(places)[::-1])
    after = run()
    assert after[0] == before[0]
    assert after[1] != before[1]


@pytest.mark.parametrize("declared", FORMATS, ids=lambda one: one.name)
def test_each_reader_takes_the_options_that_are_declared(declared):
    assert set(declared.options) <= {field.name for field in fields(ReadOptions)}
    signature(resolve_name(declared.reader)).bind("path", **dict.fromkeys(declared.options))


def test_the_manual_and_the_manifest_are_current():
    for path, text in runpy.run_path(GENERATOR)["current_texts"]().items():
        assert path.read_text("utf-8") == text, "Run scripts/update_manual.py."


@pytest.mark.parametrize(
    "path", ["liver.h5ad", "liver.csv.gz", "liver/outs/raw_feature_bc_matrix.h5", "liver/experiment.xenium"]
)
def test_a_section_is_named_by_what_tells_it_from_others(tmp_path, path):
    assert section_name(tmp_path / path) == "liver"


@pytest.mark.parametrize(
    ("place", "advice"),
    [
        ("python", "with position_columns, or give a table of positions as coordinates"),
        ("command", "with --position-columns, or give a table of positions as --coordinates"),
        ("window", "with “Position columns”, or use “Open counts with a table of positions”"),
    ],
)
def test_advice_names_what_the_place_has(tmp_path, place, advice):
    ts.simulate(20, 10).to_df().to_csv(tmp_path / "counts.csv")
    options = {one.path[-1]: one.option for one in settings_in(ReadOptions)}
    with advising(Reader(place, options)), pytest.raises(ts.InputError, match=advice):
        ts.read(tmp_path / "counts.csv")


@pytest.mark.parametrize("name", ["read", "annotate", "simulate", "measure", "read_regions"])
def test_the_examples_run(name):
    [example] = doctest.DocTestFinder().find(getattr(ts, name), globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
