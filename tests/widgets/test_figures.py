import html
import json
import re
import threading
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from qtpy.QtCore import Qt
from skimage.segmentation import expand_labels

import napari_tissuestats as ts
from napari_tissuestats.export import page

NASTY = ["<img src=x onerror=alert(1)>", "$x^2$ {0} µ\n#"]


@pytest.fixture
def analysed(window):
    """A mask whose two best genes have names that look like markup."""
    cells = ts.simulate(400, 30, seed=3)
    best = ts.autocorrelation(cells, ts.knn_graph(cells)).nlargest(2, "z").index
    cells.var_names = [dict(zip(best, NASTY, strict=True)).get(name, name) for name in cells.var_names]
    mask = np.zeros((300, 300), np.int32)
    cells.obs["label"] = np.arange(400) + 1
    mask[tuple((cells.obsm.pop("spatial")[:, ::-1] / 2).astype(int).T)] = cells.obs["label"]
    window.viewer.add_labels(expand_labels(mask, 8), scale=(2, 2), metadata={"adata": cells})
    window.settle()
    window.dock.genes.top.value = 5
    window.run(window.dock.metabolites)
    return window


def texts_of(path):
    return [text.strip() for text in ElementTree.parse(path).getroot().itertext() if text.strip()]


def add_row(window, number):
    view = window.results.view
    index = window.results.model.index(number, 0)
    view.scrollTo(index)
    place = view.visualRect(index).center()
    window.qtbot.mouseClick(
        view.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier, place
    )
    window.settle()


def test_figures_and_the_report(analysed, save_as, monkeypatch):
    window = analysed
    dock = window.dock

    def wait():
        window.qtbot.waitUntil(lambda: not dialog.busy, timeout=60_000)

    def save(name):
        path = save_as(name)
        window.click(dialog.save_button)
        wait()
        assert dock.message.text() == f"Saved {path}."
        return path

    # A histogram's log axis has plain numbers, and each panel names its row.
    add_row(window, 1)
    window.trigger(dock.save_menu, "Plot as a figure...")
    dialog = dock.keeping.figures.dialog
    wait()
    texts = texts_of(save("histogram.svg"))
    assert {"1", "10"} <= set(texts) and not [text for text in texts if "$" in text]
    for name in window.results.model.shown()["metabolite"][:2]:
        assert any(text.startswith(f"{name}: ") for text in texts)
    dialog.close()

    # The window answers while the preview is being drawn.
    window.run(dock.genes)
    listed = window.results.model.shown()["gene"].tolist()
    genes = [*NASTY, next(name for name in listed if name not in NASTY)]
    window.click_row(listed.index(genes[0]))
    for gene in genes[1:]:
        add_row(window, listed.index(gene))
    go_on = threading.Event()
    compose = page.compose
    monkeypatch.setattr(page, "compose", lambda *given: go_on.wait(60) and compose(*given))
    window.trigger(dock.save_menu, "Map as a figure...")
    window.click_row(2)
    assert dialog.busy and dialog.preview.image.isNull() and not dialog.isModal()
    go_on.set()

    # The selected rows are lettered panels, in a file of just the size that was typed.
    form = dialog.form
    form.title.setText("Costs $5 and $6")
    form.unit.setCurrentText("inches")
    form.width_box.setValue(6.5)
    form.height_box.setValue(2.5)
    form.dpi.setValue(100)
    wait()
    assert dialog.status.text() == "6.5 × 2.5 in; as PNG, 650 × 250 pixels."
    assert dialog.preview.image.width() / dialog.preview.image.height() == pytest.approx(2.6, abs=0.01)
    with Image.open(save("maps.png")) as picture:
        assert picture.size == (650, 250)
    texts = texts_of(save("maps.svg"))
    assert {"a", "b", "c", "Costs $5 and $6", *(name.replace("\n", " ") for name in genes)} <= set(texts)

    form.height_box.setValue(0.5)
    wait()
    assert "no room for 3 panels" in dialog.status.text() and dialog.preview.image.isNull()
    dialog.close()

    path = save_as("report.html")
    window.trigger(dock.save_menu, "HTML report...")
    report = path.read_text("utf-8")
    assert "&lt;img src=x" in report and "<img src=x" not in report
    assert set(re.findall(r'<[^<>]* (?:src|href)="(data:|#|.*?")', report)) == {"data:", "#"}
    words = html.unescape(re.sub(r"(?s)<style.*?</style>|<[^<>]*>", "", report))
    assert words.index("Findings") < words.index("genes tested") < words.index("The data")
    assert not re.search(r"[Cc]lick|under More|\": ", words)
    settings = json.loads(unquote(re.search('href="data:application/json,(.*?)"', report)[1]))
    assert settings["genes"]["top"] == 5
