"""Files that earlier releases wrote. What they hold is read with anndata and json alone, and must all come back."""

import gzip
import json
import re
import tarfile
from pathlib import Path

import anndata
import pandas as pd
import pytest
from typer.testing import CliRunner
from window_results import assert_same_tables, forbid_computing, maps_of, regions_of, tables_of

import napari_tissuestats as ts
from napari_tissuestats.analysis.cohort.folder import open_cohort
from napari_tissuestats.cli import app

STORED = Path(__file__).parents[1] / "stored"
WITHOUT_MAPS = re.compile("_by_sample|_by_subject|local_statistics|subjects|cluster_(parts|profiles)")


def unpack(name, folder):
    path = folder / f"{name}.h5ad"
    path.write_bytes(gzip.decompress((STORED / f"{name}.h5ad.gz").read_bytes()))
    return path


def tables_in(stored):
    parts = {None: stored}
    for run in stored.get("runs", {}).values():
        if region := json.loads(run["about"])["region"]:
            parts[region["name"]] = run
    return {
        name: {key: table.astype(object).reset_index(drop=True) for key, table in part["tables"].items()}
        for name, part in parts.items()
    }


def holds(settings, saved):
    """Whether every saved value is there. A later release may have more."""
    if isinstance(saved, dict):
        return all(holds(getattr(settings, key), value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(settings) == len(saved) and all(map(holds, settings, saved))
    return settings == saved


@pytest.mark.parametrize(
    ("name", "version", "regions"),
    [
        ("results-1", 1, []),
        ("results-2-command", 2, []),
        ("results-2-window", 2, ["stroma", "Ellipse µ"]),
        ("results-3-window", 3, ["stroma", "Ellipse µ"]),
        ("results-4-window", 4, ["stroma"]),
    ],
)
def test_a_saved_analysis_opens_whole(window, tmp_path, monkeypatch, name, version, regions):
    path = unpack(name, tmp_path)
    plain = anndata.read_h5ad(path)
    stored = plain.uns["tissuestats"]
    assert stored["format_version"] == version
    forbid_computing(monkeypatch)
    window.open(path)

    assert window.dock.message.text() == ""
    assert {window.dock.runs.staleness(*key, None) for key in window.dock.runs.finished} == {""}
    expected = tables_in(stored)
    assert list(expected) == [None, *regions]
    assert_same_tables(tables_of(window), expected, check_exact=True)
    with_rows = {key for key, table in expected[None].items() if len(table) and not WITHOUT_MAPS.search(key)}
    assert {key[1] for key in maps_of(window) if key[0] is None} == with_rows
    assert window.dock.display.shown is not None
    assert ("saved with earlier defaults" in window.dock.notes.text()) == (version < 3)
    inside = [found[2] for found in regions_of(window).values()]
    assert inside == (plain.obsm["tissuestats_regions"].T.tolist() if regions else [])
    for record, run in zip(stored.get("runs", {}).values(), ts.open_analysis(path).runs, strict=False):
        about = json.loads(record["about"])
        assert holds(run.settings, about["settings"][about["analysis"]])
        assert holds(run.study.settings, about["settings"]["study"])
        assert [table.summary for table in run.result.tables] == [
            text for _, text in about["tables"].values()
        ]


@pytest.mark.parametrize("name", ["settings-1", "settings-2", "settings-3"])
def test_a_settings_file_runs_with_every_value(tmp_path, name):
    path, cells = STORED / f"{name}.json", ts.simulate(300, 40, seed=3)
    cells.obs["half"] = pd.Categorical(
        cells.obsm["spatial"][:, 0] < cells.obsm["spatial"][:, 0].mean()
    ).rename_categories(["right", "left"])
    cells.obs["patient"] = pd.qcut(cells.obsm["spatial"][:, 1], 4, list("abcd"))
    cells.obs["condition"] = cells.obs["patient"].isin(["a", "c"])
    saved = json.loads(path.read_text("utf-8"))
    cells.write_h5ad(tmp_path / "section.h5ad")
    arguments = ["run", str(tmp_path / "section.h5ad"), "-o", str(tmp_path / "out"), "--settings", str(path)]
    assert CliRunner().invoke(app, arguments).exit_code == 0

    used = ts.open_analysis(tmp_path / "out")
    sections = [key for key in used.settings if key != "study"]
    assert set(sections) == set(saved) - {"format_version", "study", "region"}
    for key, run in zip(sections, used.runs, strict=True):
        assert holds(run.settings, saved[key])
    assert pd.read_csv(tmp_path / "out" / "gene_pairs.csv").shape[0] == 8 * 7 // 2


def test_a_cohort_opens_and_is_compared_again_from_its_summaries(tmp_path):
    with tarfile.open(STORED / "cohort-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    folder = tmp_path / "out"
    written = pd.read_csv(folder / "genes_by_condition.csv")
    opened = open_cohort(folder).comparison.frames["genes_by_condition"]
    again = ts.compare_cohort(folder, tmp_path / "sheet.csv")["genes_by_condition"]
    assert written["p"].notna().any()
    pd.testing.assert_series_equal(opened["p"], written["p"])
    pd.testing.assert_series_equal(
        *(one.set_index("gene")["difference"].sort_index() for one in (again, written))
    )
