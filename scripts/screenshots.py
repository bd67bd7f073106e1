"""Regenerate the pictures in docs/images: those of all scenes, or of the named ones. It needs the test data.

Run: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py [SCENE ...]
"""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from screen_user import User

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("TISSUESTATS_TEST_DATA") or ROOT.parent / "shared") / "data"
IMAGES = ROOT / "docs" / "images"


def save(user: User, name: str) -> None:
    small = user.look().quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=300, dither=Image.Dither.NONE)
    small.save(IMAGES / f"{name}.png", optimize=True)


def spots(user: User) -> None:
    user.viewer.theme = "light"  # in which the faded H&E keeps its colours
    user.drop(DATA / "visium_geo")
    user.run("Genes")
    user.click_row(gene="SLC34A2")
    user.pick(user.results.views, "Expression")
    save(user, "genes")
    user.run("Metabolites")
    user.click_row(metabolite="Sodium-dependent phosphate transport")
    save(user, "metabolites")
    user.open_table("Metabolite pairs")
    save(user, "metabolite_pairs")
    user.run("Zones")
    user.click(user.results.wants_plot)
    save(user, "zones")


def islet(user: User) -> None:
    user.drop(*(DATA / "imc_pancreas" / f"E34_{part}.tiff" for part in ("imc", "mask")))
    user.dock.cells.edges.value = True
    save(user, "neighbours")
    user.dock.cells.edges.value = False
    user.run("Hot spots")
    user.pick(user.results.views, "z")
    save(user, "hot_spots")


def synthetic(user: User) -> None:
    user.click(user.dock.cells.open_sample)
    user.run("Cell-cell communication")
    user.click_row(sender="epithelial", receiver="fibroblast", metabolite="L-Lactate")
    save(user, "cell_types")


def xenium(user: User) -> None:
    clusters = user.dock.clusters
    user.drop(DATA / "xenium_brain")
    user.pick(user.dock.tabs.box, "Cell types")
    for _ in range(6):
        user.click(clusters.fineness, QPoint(3, clusters.fineness.height() // 2))
    user.click(user.dock.run_button)
    user.click_row(cluster="12")
    user.pick_from_menu(clusters.merge_button, "2:")
    user.pick_from_menu(clusters.name_button, "Name all")
    user.pick(user.results.views, "All clusters")
    save(user, "xenium_types")
    user.run("Spatial domains")
    user.click(user.results.wants_plot)
    save(user, "xenium_domains")
    user.run("Cell-cell communication")
    user.click_row(sender="Igf2+ Nr2f2+", receiver="Igf2+ Nr2f2+", metabolite="Sulfate")
    save(user, "xenium_crosstalk")


def region(user: User) -> None:
    """An animation of a region that is dragged across the tissue."""
    dock = user.dock
    user.drop(DATA / "xenium_brain")
    user.pick(dock.tabs.box, "Region")
    next(tool for tool in dock.region.draw_menu.actions() if tool.text() == "Ellipse").trigger()
    user.wait()
    low, high = dock.viewer.layers.get_extent([dock.tracker.source.layer]).world
    user.mouse.drag(*(low + (high - low) * np.array([(0.28, 0.27), (0.4, 0.35), (0.5, 0.43)])))
    user.wait()
    path = low + (high - low) * np.linspace((0.39, 0.35), (0.85, 0.89), 14)
    frames = []
    user.mouse.press(path[0])
    for place in path:
        user.mouse.move(place)
        frames.append(user.look().crop((0, 22, 1366, 745)))
    user.mouse.release(path[-1])
    palette = frames[len(frames) // 2].quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(IMAGES / "region.gif", save_all=True, append_images=rest, duration=450, loop=0)


def conditions(user: User) -> None:
    """A donor without diabetes, and one with long-standing diabetes."""
    user.drop(DATA / "pancreas_cohort.h5ad")
    user.run(user.dock.conditions.title)
    user.click_row(type="beta", condition="Long-duration")
    for name, stage in (("conditions_control", "Non-diabetic"), ("conditions_diabetes", "Long-duration")):
        dots = user.results.plot.shown.dots
        user.click_dot(dots[dots["condition"] == stage]["subject"].iloc[0])
        QTest.qWait(1500)  # napari draws the finer level of a large map a little later
        save(user, name)


if __name__ == "__main__":
    scenes = {scene.__name__: scene for scene in (spots, islet, synthetic, xenium, region, conditions)}
    if unknown := set(sys.argv[1:]) - set(scenes):
        sys.exit(f"There is no scene {min(unknown)}. Name some of: {', '.join(scenes)}.")
    for name in sys.argv[1:] or scenes:
        user = User()
        scenes[name](user)
        user.viewer.close()
