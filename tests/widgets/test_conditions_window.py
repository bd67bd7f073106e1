"""Comparing conditions in the window: one table of cells, and a cohort of files."""

import gc
import weakref

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from mouse import click_dot
from qtpy.QtWidgets import QFileDialog

import napari_tissuestats as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")


def test_from_a_table_of_cells_to_a_subjects_sample(window, tmp_path, save_as):
    """Three patients with scattered numbers, before and after, with two images each time."""
    rng = np.random.default_rng(0)
    parts = []
    for patient in (6126, 17, 90210):
        for stage, share in (("before", 0.5), ("after", 0.2)):
            for image in "ab":
                about = {"patient": patient, "stage": stage, "image": f"{patient}{stage}{image}"}
                types = np.where(rng.random(200) < share, "beta", "alpha")
                parts.append(pd.DataFrame({"cell_type": types, "batch": f"run {stage}", **about}))
    obs = pd.concat(parts, ignore_index=True).rename(index=str)
    anndata.AnnData(obs=obs, obsm={"spatial": rng.random((len(obs), 2)) * 100}).write_h5ad(
        tmp_path / "t.h5ad"
    )
    dock, plot = window.dock, window.results.plot
    tab = dock.conditions
    window.drop(tmp_path / "t.h5ad")
    window.run(tab)
    assert "patient" in tab.subject.choices
    assert set(tab.reference.choices) == {None, "before", "after"}
    assert window.results.caution.isVisible() and "cannot be told from batch" in window.results.caution.text()

    window.choose(type="beta")
    shares = (obs["cell_type"] == "beta").groupby([obs["patient"].astype(str), obs["stage"]]).mean()
    dots = plot.shown.dots.set_index(["subject", "condition"])["value"]
    np.testing.assert_allclose(1 / (1 + np.exp(-dots)), shares[dots.index], atol=0.01)
    assert np.isnan(plot.shown.pair_lines[0]).sum() == 3
    for turn, image in enumerate(("17beforea", "17beforeb"), start=1):
        click_dot(plot, "17")
        window.settle()
        assert "17 (before)" in plot.toolTip()
        assert f"“{image}”, {turn} of 2" in dock.message.text()
        source = dock.tracker.source
        nearest = np.linalg.norm(source.centres - window.viewer.scene.camera.center[-2:], axis=1).argmin()
        assert obs["image"].iloc[nearest] == image

    tab.reference.value = "after"
    window.settle()
    assert plot.shown.conditions == ["after", "before"]
    assert list(tab.covariates.boxes) == ["batch"]
    tab.covariates.boxes["batch"].click()
    window.settle()
    assert window.table("types_by_condition")["p"].isna().all()
    window.assert_fits()

    saved = save_as("saved.h5ad")
    window.trigger(dock.save_menu, "Save analysis...")
    dock.sections.close()
    window.drop(saved)
    window.choose(type="beta")
    assert (tab.reference.value, tab.covariates.chosen) == ("after", ("batch",))
    assert "cannot be told from batch" in window.results.caution.text()
    assert window.results.stale.text() == ""
    axes = ts.pl.plot(ts.open_analysis(saved), "types_by_condition", ax=Figure().subplots())
    assert len(axes.collections[0].get_offsets()) == len(plot.shown.dots) == 6


def test_from_a_sheet_to_each_sections_map(window, tmp_path, save_as, monkeypatch):
    for seed in range(4):
        section = ts.simulate(120, 40, seed=seed)
        if seed == 3:
            section.obs["cell_type"] = section.obs["cell_type"].cat.rename_categories(str.upper)
        section.write_h5ad(tmp_path / f"s{seed}.h5ad")
    rows = "input,subject,condition\ns0,P0,control\ns1,P1,control\ns2,P2,{}\ns3,P3,treated\ns4,P4,treated\n"
    (tmp_path / "s4.h5ad").write_text("cut short")
    monkeypatch.setattr(
        "napari_tissuestats.export.report._MAPS", 0
    )  # plots are slow, and three reports are written
    save_as("sheet.csv").write_text(rows.format("treated"))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "out"))
    dock, results = window.dock, window.results
    page = dock.cohort
    window.open_tab(page)
    window.click(page.new_button)
    window.settle()
    assert dock.message.text() == ""
    window.open_tab(dock.genes)
    window.drop(tmp_path / "out")
    assert dock.tab is page and not window.viewer.layers
    assert results.table.frame["subject"].fillna("").tolist() == ["P0", "P1", "P2", "P3", ""]
    assert "too few subjects" in results.caution.text()

    window.click_row(4)
    assert "“s4” has no results" in dock.message.text()
    window.click_row(1)
    assert page.maps.current == "s1" and dock.tab is page
    window.show_table("Gene levels")
    gene = window.click_row(2)["gene"]
    first = dock.display.legend.top.limits
    cells = weakref.ref(dock.follower.study.tissue.cells)
    click_dot(results.plot, "P3")
    window.settle()
    gc.collect()
    assert cells() is None
    assert page.maps.current == "s3" and results.row["gene"] == gene
    assert (dock.display.legend.top.title, dock.display.legend.top.limits) == (gene, first)
    counts = anndata.read_h5ad(tmp_path / "s3.h5ad").to_df()[gene]
    np.testing.assert_array_equal(dock.display.shown.values > 0, counts > 0)
    window.show_table("Types")
    assert (
        dock.display.shown.legend[0][2] == (section.obs["cell_type"] == results.row["type"].upper()).sum() > 0
    )
    window.assert_fits()

    analysed = (tmp_path / "out" / "s0").stat().st_mtime_ns
    save_as("other.csv").write_text(rows.format("control"))
    window.click(page.sheet_button)
    window.settle()
    assert "treated has one subject" in results.caution.text()
    assert (tmp_path / "out" / "s0").stat().st_mtime_ns == analysed
    report = save_as("report.html")
    monkeypatch.setattr("napari_tissuestats.export.report._MAPS", 1)
    window.trigger(dock.save_menu, "HTML report...")
    assert 'log2 counts per million"' in report.read_text("utf-8")
    exported = save_as("rows.csv")
    window.click(results.export)
    assert set(pd.read_csv(exported)["reference_subjects"]) == {3}
