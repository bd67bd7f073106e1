"""The manual against the product. Its build checks the links between its own pages."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import napari_tissuestats as ts
from napari_tissuestats.analysis.registry import sections
from napari_tissuestats.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
DOWNLOADS = {
    "spots": ["visium_geo"],
    "segmented-cells": ["imc_pancreas/E34_imc.tiff", "imc_pancreas/E34_mask.tiff"],
}


def words_in_code(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def section(page, heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", PAGES[page], re.DOTALL | re.MULTILINE)[1]


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```python" in text])
def test_examples_run(page, request, tmp_path, monkeypatch):
    for name in DOWNLOADS.get(page, ()):
        source = request.getfixturevalue("data") / name
        if source.is_dir():
            shutil.copytree(source, tmp_path / "GSM6433612")
        else:
            shutil.copy(source, tmp_path)
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(example, {})


def test_the_readme_leads_to_every_page_and_to_nothing_missing():
    targets = {ROOT / target for target in re.findall(r"\]\((?!https?:)([^)#]+)", PAGES["README"])}
    assert not [target for target in targets if not target.exists()]
    assert not set(ROOT.glob("docs/*.md")) - targets


def test_every_public_name_is_in_the_reference_once():
    listed = re.findall(r"^::: napari_tissuestats\.(\S+)$", PAGES["python"], re.MULTILINE)
    assert sorted(listed) == sorted({*ts.__all__, *(f"pl.{name}" for name in ts.pl.__all__)} - {"pl"})


def test_the_reference_has_just_the_commands_and_options_that_there_are():
    page, commands = PAGES["command"] + PAGES["options"], typer.main.get_command(app).commands
    assert set(re.findall(r"`tissuestats (\w+)", page)) == set(commands)
    names = {
        name for one in commands.values() for own in one.params for name in own.opts + own.secondary_opts
    }
    documented, options = ({w for w in words if w.startswith("-")} for words in (words_in_code(page), names))
    assert documented - {"-results", "--help"} == options


def test_every_table_and_column_is_in_the_formats():
    settings = {name: {} for name in sections()} | {"hot_spots": {"local_tables": 1}}
    settings["gates"] = {"gates": "High: SLC2A1 >= 1"}
    settings["gene_sets"] = {"sets": "Two: SLC2A1, AQP4"}
    cells = ts.simulate(500, 80)
    cells.obs["patient"] = pd.qcut(cells.obsm["spatial"][:, 0], 4, list("abcd"))
    cells.obs["condition"] = cells.obs["patient"].isin(["a", "c"])
    tables = ts.analyse(cells, settings)
    # A table of the values that were compared has a column for each subject.
    fixed = [table for name, table in tables.items() if not name.endswith("_by_subject")]
    wanted = {*tables, *(column for table in fixed for column in table)}
    wanted = {re.sub(r"\w+(?=_by_subject)", "NAME", word) for word in wanted}
    assert not wanted - words_in_code(section("formats", "Results"))


def test_the_source_files_that_are_named_exist():
    named = re.findall(r"`(?:python )?((?:\w+/)+\w+\.py)`", "\n".join(PAGES.values()))
    folders = ROOT, ROOT / "src" / "napari_tissuestats"
    assert named and not [name for name in named if not any((one / name).is_file() for one in folders)]
