import html

import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QDialogButtonBox
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app
from napari_tissuestats.widgets.forms.reading_dialog import ReadingDialog

HEADLINE = "200 cells, 3 markers"


@pytest.fixture
def export(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.gamma(2, 50, (200, 6)), columns=["CD3", "CD20", "PanCK", "Area", "X_centroid", "Y_centroid"]
    )
    table.insert(0, "CellID", np.arange(1, 201))
    table.to_csv(path := tmp_path / "cells.csv", index=False)
    return path


def test_one_account_reaches_the_dock_the_command_the_report_and_python(window, export, tmp_path, notices):
    account = ts.analyse(ts.read(export), {"genes": {}})["genes"].attrs["section"]
    assert (account["cells"], account["features"], account["samples"], account["model"]) == (
        200,
        3,
        1,
        "normal",
    )
    headline = next(notice for notice in notices if notice.startswith(HEADLINE))
    set_aside = next(note for note in account["notes"] if "Area" in note).partition(". ")[0]
    assert account["text"].startswith(headline) and any(set_aside in notice for notice in notices)

    done = CliRunner().invoke(app, ["run", str(export), "-o", str(tmp_path / "out"), "--report"])
    page = html.unescape((tmp_path / "out" / "report.html").read_text("utf-8"))
    assert all(text in place for text in (headline, set_aside) for place in (done.output, page))
    assert "--roles" in done.output

    window.drop(export)
    assert window.dock.cells.about_cells.text() == headline
    assert window.dock.notes.text().count(set_aside) == 1 and "Reading options" in window.dock.notes.text()


def test_the_dock_shows_the_roles_and_reads_again_with_the_users(window, export):
    def dialog():
        window.dock.cells.reading.native.click()
        return [one for one in window.dock.findChildren(ReadingDialog) if one.isVisible()][-1]

    def read_again(opened):
        buttons = opened.buttons
        accept = [
            one
            for one in buttons.buttons()
            if buttons.buttonRole(one) == QDialogButtonBox.ButtonRole.AcceptRole
        ]
        window.click(accept[0])
        window.settle()

    window.drop(export)
    opened = dialog()
    table = opened.roles.table
    roles = {table.item(row, 0).text(): table.item(row, 1).text() for row in range(table.rowCount())}
    assert (roles["CellID"], roles["CD3"], roles["Area"], roles["X_centroid"]) == (
        "id",
        "marker",
        "shape",
        "position",
    )
    table.selectRow(list(roles).index("Area"))
    opened.roles.role.activated.emit(opened.roles.role.findText("marker"))
    read_again(opened)
    assert len(window.viewer.layers) == 1
    assert set(window.dock.follower.study.values.genes.names) == {"CD3", "CD20", "PanCK", "Area"}

    layer = window.viewer.layers[0]
    opened = dialog()
    opened.position_columns.value = "no, such"
    read_again(opened)
    assert "cells.csv has no columns no, such" in window.dock.message.text()
    assert list(window.viewer.layers) == [layer]


def test_a_refused_file_can_be_given_the_option_that_its_refusal_names(window, export):
    pd.read_csv(export).rename(columns={"X_centroid": "east", "Y_centroid": "north"}).to_csv(
        export, index=False
    )
    window.drop(export)
    assert "“Position columns” under More > Reading options" in window.dock.message.text()
    window.dock.cells.reading.native.click()
    opened = window.dock.findChild(ReadingDialog)
    opened.position_columns.value = "east, north"
    opened.buttons.accepted.emit()
    window.settle()
    assert window.dock.cells.about_cells.text().startswith(HEADLINE) and window.dock.files.unread is None
