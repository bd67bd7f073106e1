"""Regenerate the pictures in docs/images: all, or those named. It needs the test data.

Run: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py [NAME ...]
"""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageQt
from qtpy.QtTest import QTest

from napari_tissuestats.widgets.dock import TissueStats
from napari_tissuestats.widgets.launch import open_viewer

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("TISSUESTATS_TEST_DATA") or ROOT.parent / "shared") / "data"
VISIUM = DATA / "visium_geo"
sys.path.append(str(ROOT / "tests"))


def start(section: Path | None = None) -> TissueStats:
    dock = open_viewer(None, "")
    dock.viewer.theme = "dark"
    dock.viewer.window.set_geometry(0, 0, 1366, 768)
    if section is not None:
        dock.viewer.open(section, plugin="napari-tissuestats")
    return dock


def start_with_islet() -> TissueStats:
    dock = start()
    dock.viewer.open([DATA / "imc_pancreas" / f"E34_{part}.tiff" for part in ("imc", "mask")])
    settle(dock)
    return dock


def settle(dock: TissueStats) -> None:
    while dock.busy:
        QTest.qWait(20)
    QTest.qWait(400)


def choose(dock: TissueStats, **names: str) -> None:
    settle(dock)
    frame = dock.results.model.shown().reset_index(drop=True)
    dock.results.view.selectRow(int(frame.index[(frame[list(names)] == list(names.values())).all(axis=1)][0]))


def save(dock: TissueStats, name: str) -> None:
    settle(dock)
    dock.screen().grabWindow(dock.window().winId()).save(str(ROOT / "docs" / "images" / f"{name}.png"))
    dock.viewer.close()


def breast() -> None:
    dock = start(DATA / "breast_a1.h5ad")
    dock.run(dock.genes)
    choose(dock, gene="TFF3")
    save(dock, "breast")


def genes() -> None:
    dock = start(VISIUM)
    dock.run(dock.genes)
    choose(dock, gene="SLC34A2")
    dock.results.views.setCurrentText("Expression")
    save(dock, "genes")


def metabolites() -> None:
    dock = start(VISIUM)
    dock.run(dock.metabolites)
    choose(dock, metabolite="Sodium-dependent phosphate transport")
    save(dock, "metabolites")


def metabolite_pairs() -> None:
    dock = start(VISIUM)
    dock.run(dock.metabolites)
    settle(dock)
    dock.results.tables.setCurrentIndex(2)
    save(dock, "metabolite_pairs")


def zones() -> None:
    dock = start(VISIUM)
    dock.run(dock.zones)
    save(dock, "zones")


def neighbours() -> None:
    dock = start_with_islet()
    dock.cells.edges.value = True
    save(dock, "neighbours")


def hot_spots() -> None:
    dock = start_with_islet()
    dock.run(dock.hot_spots)
    settle(dock)
    dock.results.views.setCurrentText("z")
    save(dock, "hot_spots")


def cell_types() -> None:
    dock = start()
    dock.viewer.open_sample("napari-tissuestats", "synthetic")
    dock.run(dock.cell_types)
    choose(dock, sender="epithelial", receiver="fibroblast", metabolite="L-Lactate")
    save(dock, "cell_types")


def region() -> None:
    """An animation of a region that is dragged across the tissue."""
    from mouse import Mouse

    dock = start(DATA / "xenium_brain")
    mouse, frames = Mouse(dock), []
    settle(dock)
    dock.tabs.setCurrentWidget(dock.region)
    settle(dock)
    next(tool for tool in dock.region.draw_menu.actions() if tool.text() == "Ellipse").trigger()
    settle(dock)
    low, high = dock.viewer.layers.get_extent([dock.tracker.source.layer]).world
    mouse.drag(*(low + (high - low) * np.array([(0.28, 0.27), (0.4, 0.35), (0.5, 0.43)])))
    settle(dock)
    path = low + (high - low) * np.linspace((0.39, 0.35), (0.85, 0.89), 14)
    mouse.press(path[0])
    for place in path:
        mouse.move(place)
        settle(dock)
        window = ImageQt.fromqpixmap(dock.screen().grabWindow(dock.window().winId())).convert("RGB")
        frames.append(window.crop((0, 22, 1366, 745)))
    mouse.release(path[-1])
    palette = frames[len(frames) // 2].quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        ROOT / "docs" / "images" / "region.gif", save_all=True, append_images=rest, duration=450, loop=0
    )
    dock.viewer.close()


def conditions() -> None:
    """Two pictures: a donor without diabetes, and one with long-standing diabetes."""
    from mouse import click_dot, drop

    dock = start()
    drop(dock, DATA / "pancreas_cohort.h5ad")
    settle(dock)
    dock.tabs.setCurrentWidget(dock.conditions)
    dock.run_button.click()
    choose(dock, type="beta", condition="Long-duration")
    settle(dock)
    for name, stage in (("conditions_control", "Non-diabetic"), ("conditions_diabetes", "Long-duration")):
        dots = dock.results.plot.shown.dots
        click_dot(dock.results.plot, dots[dots["condition"] == stage]["subject"].iloc[0])
        settle(dock)
        QTest.qWait(1500)  # napari draws the finer level of a large map a little later
        window = ImageQt.fromqpixmap(dock.screen().grabWindow(dock.window().winId())).convert("RGB")
        small = window.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)
    dock.viewer.close()


if __name__ == "__main__":
    pictures = breast, genes, metabolites, metabolite_pairs, zones, neighbours, hot_spots, cell_types, region
    by_name = {picture.__name__: picture for picture in (*pictures, conditions)}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"There is no picture {min(unknown)}. Name some of: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
