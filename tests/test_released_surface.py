"""Every released name, parameter, flag, setting and column. The list was written by the released code."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
import typer.main

import napari_tissuestats as ts
from napari_tissuestats.analysis.stored.settings_file import as_sections, from_sections
from napari_tissuestats.cli import app

RELEASED = json.loads((Path(__file__).parent / "stored" / "released-surface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_takes_the_arguments_that_it_took(name):
    assert name.partition(".")[0] in ts.__all__
    found = reduce(getattr, name.split("."), ts)
    if not (released := RELEASED["names"][name]):
        return
    present = inspect.signature(found).parameters
    for place, (argument, kind, default) in enumerate(released):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(present)[place] == argument and present[argument].kind.name == kind
        assert default in (None, repr(present[argument].default))
    added = [one for key, one in present.items() if key not in {argument for argument, _, _ in released}]
    assert all(one.default is not one.empty for one in added)


def test_every_flag_is_still_there():
    for name, flags in RELEASED["flags"].items():
        command = typer.main.get_command(app).commands[name]
        assert set(flags) <= {flag for one in command.params for flag in one.opts + one.secondary_opts}


def test_every_setting_is_still_taken_and_has_its_default():
    def flat(settings):
        return {
            (key, *inner): leaf
            for key, value in settings.items()
            for inner, leaf in (flat(value) if isinstance(value, dict) else {(): value}).items()
        }

    def plain(sections):
        return flat(json.loads(json.dumps(as_sections(from_sections(sections).values()))))

    released = flat(RELEASED["settings"])
    assert released.items() <= plain(RELEASED["settings"]).items()
    # The command always wrote per-cell tables, and now the window and Python do too.
    released["hot_spots", "local_tables"] = None
    assert released.items() <= plain({key: {} for key in RELEASED["settings"]}).items()


def test_every_table_starts_with_the_columns_that_it_had():
    cells = ts.simulate(400, 40, seed=3)
    settings = {key: {} for key in RELEASED["settings"]} | {"cell_types": {"testing": {"permutations": 9}}}
    tables = ts.analyse(cells, settings) | ts.describe_region(cells, cells.obs["zone"] == "stroma")
    for key, columns in RELEASED["tables"].items():
        assert list(tables[key].columns[: len(columns)]) == columns, key
