import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis import registry
from napari_tissuestats.analysis.stored.settings_file import as_sections, from_sections
from napari_tissuestats.cli import make_app


@pytest.fixture
def _registered(monkeypatch):
    monkeypatch.setattr(registry, "DECLARATIONS", [*registry.DECLARATIONS, "toy_analysis:BRIGHT"])


def test_one_line_of_registration_brings_an_analysis_everywhere(_registered, window, save_as, tmp_path):
    cells = ts.simulate(300, 40, seed=3)
    cells.write_h5ad(section := tmp_path / "section.h5ad")
    expected = cells.to_df().max().nlargest(3)
    settings = {"top": 3, "by": "max"}

    def check(table):
        assert dict(zip(table["gene"], table["level"], strict=True)) == expected.to_dict()

    check(ts.analyse(cells, {"bright": settings})["bright"])
    with pytest.raises(ts.InputError, match=r"bright\.top cannot be 0\. Give a whole number from 1 up"):
        ts.analyse(cells, {"bright": {"top": 0}})

    command = CliRunner()
    assert (
        "This many genes are listed"
        in command.invoke(make_app(), ["run", "--help"], env={"COLUMNS": "200"}).output
    )
    flags = [
        "--bright",
        "--bright-top",
        "3",
        "--bright-by",
        "max",
        "--top-genes",
        "0",
        "--top-metabolites",
        "0",
    ]
    assert (
        command.invoke(make_app(), ["run", str(section), "-o", str(tmp_path / "out"), *flags]).exit_code == 0
    )
    check(pd.read_csv(tmp_path / "out" / "bright.csv"))

    window.open(section)
    tab = window.dock.bright
    window.open_tab(tab)
    assert (tab.top.label, tab.top.value, window.dock.tabs.question.text()) == (
        "List the top",
        5,
        "Which genes have the most counts?",
    )
    tab.top.value = 3
    tab.by.value = "max"
    window.run(tab)
    check(window.table("bright"))
    assert window.map.name == expected.index[0]
    for name, entry in (
        ("settings.json", "Save settings, for other sections..."),
        ("report.html", "HTML report..."),
        ("saved.h5ad", "Save analysis..."),
    ):
        save_as(name)
        window.trigger(window.dock.save_menu, entry)
    assert json.loads((tmp_path / "settings.json").read_text())["bright"] == settings
    assert "A paper on brightness." in (tmp_path / "report.html").read_text("utf-8")

    window.viewer.layers.clear()
    tab.top.value = 9
    window.open_tab(window.dock.genes)
    window.open(tmp_path / "saved.h5ad")
    assert window.dock.tab is tab and tab.top.value == 3
    check(window.table("bright"))


def test_the_forms_start_from_the_declared_defaults_and_hold_any_settings(window, tmp_path):
    window.dock.files.open_sample()
    window.settle()
    unusual = {
        "genes": {
            "genes": ["AQP4", "x y"],
            "top": 5000,
            "testing": {"test": "sequential", "seed": 7, "fdr": 0.2},
        },
        "metabolites": {
            "sd": -0.5,
            "top": 0,
            "database": {"source": str(tmp_path / "my.csv")},
            "per_cell_p": True,
            "drugs": True,
        },
        "zones": {"genes": "metabolic", "min_genes": 2, "sd": 2.25, "database": {"species": "mouse"}},
        "cell_types": {"column": "zone", "null": "labels", "top": 1, "testing": {"permutations": 12}},
        "hot_spots": {"max_control_share": None, "band": 0.125, "power": 1, "local_tables": 0, "orders": 40},
    }
    for key, settings in from_sections(unusual).items():
        tab = window.dock.analysis_tabs[key]
        assert tab.settings() == tab.analysis.settings()
        tab.show_settings(settings)
        assert as_sections([tab.settings()]) == as_sections([settings])
        tab.show_settings(tab.analysis.settings())
        assert tab.settings() == tab.analysis.settings()


def test_advice_in_the_window_names_its_own_controls(window, tmp_path):
    cells = ts.simulate(300, 40)
    cells.X = ts.lognormalize(cells)
    cells.write_h5ad(tmp_path / "logged.h5ad")
    window.open(tmp_path / "logged.h5ad")
    window.dock.cells.model.value = "nb"
    window.dock.run(window.dock.genes)
    window.settle()
    assert "“Model” under More" in window.dock.message.text() and "=" not in window.dock.message.text()
