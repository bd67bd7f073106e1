"""The made columns that a run was given. They are kept with it, since their maker may have been run again."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from napari_tissuestats.analysis.registry import STUDY
from napari_tissuestats.analysis.stored.settings_file import as_sections, from_sections
from napari_tissuestats.analysis.study.made_columns import MadeColumn, Step


def packed_columns(columns: Mapping[str, MadeColumn]) -> dict[str, Any]:
    """By number, since a name may hold a slash."""
    packed = {}
    for number, (name, column) in enumerate(columns.items()):
        about = {"name": name, "steps": [as_sections([step.study, step.analysis]) for step in column.steps]}
        values = column.values
        if column.is_grouping:
            about["categories"] = values.cat.categories.tolist()
            values = values.cat.codes
        packed[str(number)] = {"about": json.dumps(about), "values": values.to_numpy()}
    return packed


def unpacked_columns(packed: Mapping[str, Any]) -> dict[str, MadeColumn]:
    columns = {}
    for number in sorted(packed, key=int):
        about = json.loads(packed[number]["about"])
        values = packed[number]["values"]
        if "categories" in about:
            values = pd.Categorical.from_codes(values, about["categories"])
        columns[about["name"]] = MadeColumn(pd.Series(values), tuple(map(_step, about["steps"])))
    return columns


def _step(stored: Mapping[str, Any]) -> Step:
    sections = from_sections(stored)
    study = sections.pop(STUDY.key)
    (analysis,) = sections.values()
    return Step(study, analysis)
