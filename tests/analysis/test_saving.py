import json
import subprocess
import sys

import anndata
import h5py
import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app


@pytest.fixture
def command(tmp_path):
    ts.simulate(400, 40).write_h5ad(tmp_path / "in.h5ad")
    return ["run", str(tmp_path / "in.h5ad"), "-o", str(tmp_path / "out"), "--database", "core"]


def test_a_failed_save_leaves_the_earlier_file(command, tmp_path, monkeypatch):
    assert CliRunner().invoke(app, command).exit_code == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def fail(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(anndata.AnnData, "write_h5ad", fail)
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 2 and "No space left" in done.output
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_results_reopen_in_python_unless_their_format_is_newer(command, tmp_path):
    CliRunner().invoke(app, command)
    genes = ts.open_analysis(tmp_path / "out").tables["genes"]
    assert genes["z"].tolist() == pytest.approx(pd.read_csv(tmp_path / "out" / "genes.csv")["z"].tolist())
    with h5py.File(tmp_path / "out" / "results.h5ad", "r+") as file:
        file["uns/tissuestats/format_version"][()] = 99
    with pytest.raises(ts.InputError, match=r"newer napari-tissuestats \(format 99"):
        ts.open_analysis(tmp_path / "out")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"gens": {}}, "no section 'gens'"),
        ({"study": {"graph": {"k": "six"}}}, "study.graph.k cannot be 'six'"),
        ({"genes": {"best": 3}}, "no setting genes.best"),
        ({"cell_types": {"top": -1}}, "cell_types.top cannot be -1. Give a whole number from 1 up"),
        ({"format_version": 99}, "newer napari-tissuestats"),
        ({"format_version": "1"}, "format_version of settings.json is '1'. Make it a whole number"),
        ({"format_version": 0}, "format_version of settings.json is 0"),
        ({"study": {"graph": {"k": 8.5}}}, "study.graph.k cannot be 8.5"),
        ({"study": {"graph": {"kind": "Nearest "}}}, "'Nearest '; choose from 'nearest'"),
        ([], "settings.json"),
    ],
)
def test_bad_settings_are_named(settings, said, tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    with pytest.raises(ts.InputError, match=said):
        ts.analyse(ts.simulate(100, 40), tmp_path / "settings.json")


def test_a_whole_number_may_be_written_with_a_decimal_point(tmp_path):
    (tmp_path / "settings.json").write_text('{"format_version": 1.0, "study": {"graph": {"k": 8.0}}}')
    cells = ts.simulate(100, 40)
    found = ts.analyse(cells, tmp_path / "settings.json")["genes"]
    expected = ts.autocorrelation(cells, ts.knn_graph(cells, k=8))
    assert found.set_index("gene")["z"].to_dict() == pytest.approx(expected["z"].to_dict())


def test_the_report_needs_no_qt(data, tmp_path):
    script = "import sys; sys.modules.update(PyQt6=None, PySide6=None); from napari_tissuestats.cli import main; main()"
    arguments = ["run", data / "cosmx_lung", "-o", tmp_path, "--database", "core", "--report"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.html").read_text("utf-8").count("data:image/") >= 3


def test_a_saved_analysis_brings_its_settings_and_is_not_replaced(command, tmp_path):
    CliRunner().invoke(app, [*command, "-k", "9"])
    saved = ts.open_analysis(tmp_path / "out")
    for tables in (ts.analyse(saved), ts.analyse(saved.cells, tmp_path / "out")):
        assert tables["genes"]["z"].tolist() == pytest.approx(saved.tables["genes"]["z"].tolist())
    done = CliRunner().invoke(app, [*command[:4], "--settings", str(tmp_path / "out" / "results.h5ad")])
    assert done.exit_code == 2 and "would replace the input" in done.output


def test_a_region_may_be_given_by_its_vertices(synthetic):
    (left, top), (right, bottom) = (
        synthetic.obsm["spatial"].min(axis=0),
        synthetic.obsm["spatial"].mean(axis=0),
    )
    corners = [(left - 1, top - 1), (right, top - 1), (right, bottom), (left - 1, bottom)]
    inside = (synthetic.obsm["spatial"] < (right, bottom)).all(axis=1)
    by_corners, by_cells = (ts.describe_region(synthetic, one)["region_genes"] for one in (corners, inside))
    pd.testing.assert_frame_equal(by_corners, by_cells)
