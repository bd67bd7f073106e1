"""A sample sheet as people type it: a row per input, with its subject, its condition and anything else."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from napari_tissuestats.analysis.conditions.declaration import (
    CONDITION_NAMES,
    SUBJECT_NAMES,
    ConditionSettings,
    column_named,
)
from napari_tissuestats.analysis.conditions.labels import label_text
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading, read_table, readings, tidy

_INPUT_NAMES = (
    "input", "inputfile", "inputpath", "file", "filepath", "path", "folder", "directory", "h5ad", "section", "sample",
    "image", "library", "slide", "name", "id",
)  # fmt: skip
_SAMPLE_NAMES = ("sample", "image", "core", "roi", "fov", "section", "library")
_LINES_BEFORE_HEADER = 50


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    table: pd.DataFrame
    """As text, under its own headings, and indexed by line number."""

    @classmethod
    def read(cls, path: Path, settings: ConditionSettings) -> "Sheet":
        path = path.expanduser().absolute()
        headings = {name: (heading(name),) for name in _header(path, settings) if heading(name)}
        table = read_table(path, [headings]).map(label_text)
        if table.empty:
            raise InputError(f"{path.name} has only its header. Add a row for each input.")
        return cls(path, table)

    @property
    def input_column(self) -> str:
        return str(find_column(self.table, None, _INPUT_NAMES))

    @property
    def sample_column(self) -> str | None:
        """For an input that holds several samples."""
        return find_column(self.table.columns.drop(self.input_column), None, _SAMPLE_NAMES)

    @property
    def inputs(self) -> pd.Series:
        """Windows copies a path in quotes, and with backslashes."""
        texts = self.table[self.input_column].map(lambda text: text.strip("\"'").replace("\\", "/"))
        if (blank := texts == "").any():
            raise InputError(
                f"{self.path.name} names no input on line {listed(texts.index[blank], 10)}. Fill it in, or remove "
                "the row."
            )
        return texts


def find_column(columns: Iterable[str], given: str | None, usual_names: tuple[str, ...] = ()) -> str | None:
    """Whatever its letter case and punctuation. A usual name may be in the plural, or have a unit in brackets."""
    columns = list(columns)
    if given is not None:
        return next(
            (name for name in (given, *columns) if name in columns and heading(name) == heading(given)), None
        )
    plain = {heading(re.sub(r"\s*[(\[].*", "", name)): name for name in reversed(columns)}
    words = tuple(f"{word}s?" for word in usual_names)
    return plain.get(str(column_named(reversed(plain), words)))


def _header(path: Path, settings: ConditionSettings) -> list[str]:
    """The first row, of any sheet and under any delimiter, that has the three columns."""
    wanted = {
        "input": (None, _INPUT_NAMES),
        "subject": (settings.subject, SUBJECT_NAMES),
        "condition": (settings.condition, CONDITION_NAMES),
    }
    nearest: tuple[list[str], list[str]] = list(wanted), []
    for _, rows in readings(path):
        for line, cells in islice(rows, _LINES_BEFORE_HEADER):
            names = [name for name in map(tidy, cells) if name]
            missing = [role for role, choices in wanted.items() if find_column(names, *choices) is None]
            if not missing:
                _require_distinct(names, f"{path.name}, line {line}")
                return names
            if (len(missing), -len(names)) < (len(nearest[0]), -len(nearest[1])):
                nearest = missing, names
    missing, names = nearest
    found = f"it has {listed(names, 12)}" if names else "it is empty"
    lacking = " or ".join(wanted[role][0] or role for role in missing)
    options = " and ".join(named(role) for role in missing if role != "input")
    raise InputError(
        f"{path.name} has no column {lacking}; {found}. A sample sheet needs the headings input, subject (the patient "
        f"or animal) and condition.{f' Give other headings with {options}.' if options else ''}"
    )


def _require_distinct(names: list[str], where: str) -> None:
    keys = [heading(name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if key and keys.count(key) > 1:
            raise InputError(f"{where}: two columns are headed {name}. Rename one.")
