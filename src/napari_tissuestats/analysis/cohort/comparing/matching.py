"""Which section each row of a sample sheet means: by its path, by the end of its path, or by its name."""

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from itertools import takewhile
from pathlib import Path, PurePosixPath

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.base.advice import by_place
from napari_tissuestats.base.errors import InputError, listed

_MOST_NAMED = 20


def sections_of_rows(sheet: Sheet, inputs: Mapping[str, str], optional: Collection[str] = ()) -> pd.Series:
    """`inputs` has each section's path. Every row must mean one section, and all but the `optional` have a row."""
    known = _Inputs(inputs)
    texts = sheet.inputs
    meant = {text: known.meant_by(text, sheet.path.parent) for text in texts}
    problems = []
    if unknown := [text for text, names in meant.items() if not names]:
        problems.append(f"In the sheet, but not among the inputs: {listed(unknown, _MOST_NAMED)}.")
    if unclear := [f"{text} ({listed(names)})" for text, names in meant.items() if len(names) > 1]:
        problems.append(
            f"These fit several inputs, so give more of the path: {listed(unclear, _MOST_NAMED)}."
        )
    covered = {*optional, *(name for names in meant.values() for name in names)}
    if unlisted := [name for name in inputs if name not in covered]:
        problems.append(f"Among the inputs, but not in the sheet: {listed(unlisted, _MOST_NAMED)}.")
    if problems:
        raise InputError(
            f"{sheet.path.name} does not match the inputs. {' '.join(problems)} Give each input a row, with its "
            "name or path."
        )
    sections = texts.map(lambda text: meant[text][0])
    _require_one_row_each(sheet, sections)
    return sections


def paths_in(sheet: Sheet) -> list[Path]:
    """The inputs that a sheet names: beside the sheet, or else in the working folder. An ending may be left off."""
    found = {text: _paths_named(text, sheet.path) for text in sheet.inputs}
    if missing := [text for text, paths in found.items() if not paths]:
        raise InputError(
            f"{sheet.path.name} names inputs that cannot be found: {listed(missing, _MOST_NAMED)}. Write their "
            "paths from the sheet's folder, or give the inputs as well as the sheet. A finished cohort needs none, "
            f"with {by_place(python='compare_cohort()', command='tissuestats compare', window='Compare')}."
        )
    for text, paths in found.items():
        if len(paths) > 1:
            raise InputError(
                f"{text} in {sheet.path.name} may be {listed(path.name for path in paths)}. Write its whole name."
            )
    return list(dict.fromkeys(paths[0] for paths in found.values()))


class _Inputs:
    def __init__(self, inputs: Mapping[str, str]) -> None:
        self._real = {name: os.path.realpath(path) for name, path in inputs.items()}
        self._parts = {name: _parts(path.replace("\\", "/")) for name, path in inputs.items()}

    def meant_by(self, text: str, home: Path) -> list[str]:
        paths = _places(text, home)
        for real in map(os.path.realpath, paths):
            if same := [name for name, own in self._real.items() if own == real]:
                return same
        parts = _parts(text)
        if len(parts) > 1 and any(map(os.path.isfile, paths)):
            return []  # it is another file, though it may have the name of an input
        return self._named(text) or self._ending_like(parts) or self._in_folder(parts) or self._numbered(text)

    def _named(self, text: str) -> list[str]:
        return [name for name in self._parts if _folded(name) == _folded(text)]

    def _ending_like(self, parts: list[str]) -> list[str]:
        """The sheet may have been written on another machine."""
        shared = {name: _shared_ending(own, parts) for name, own in self._parts.items()}
        most = max(shared.values())
        return [name for name, count in shared.items() if count == most > 0]

    def _in_folder(self, parts: list[str]) -> list[str]:
        """Such as patient_7 for patient_7/outs."""
        return [name for name, own in self._parts.items() if own[-len(parts) - 1 : -1] == parts]

    def _numbered(self, text: str) -> list[str]:
        """A spreadsheet makes 7 of 007."""
        return [name for name in self._parts if text.isdecimal() and name.lstrip("0") == text]


def _shared_ending(path: list[str], written: list[str]) -> int:
    """How many parts agree, from the last one back. The file's own ending may be left off."""
    if not written or not re.fullmatch(re.escape(written[-1]) + r"(\.[a-z]\w*)*", path[-1]):
        return 0
    folders = zip(path[-2::-1], written[-2::-1], strict=False)
    return 1 + len(list(takewhile(lambda pair: pair[0] == pair[1], folders)))


def _parts(text: str) -> list[str]:
    return [_folded(part) for part in PurePosixPath(text).parts if part != ".."]


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _places(text: str, home: Path) -> list[Path]:
    path = os.path.expanduser(text)  # noqa: PTH111 (Path's raises for a name that only starts with a tilde)
    return [home / path, Path(path).absolute()]


def _paths_named(text: str, sheet: Path) -> list[Path]:
    for path in _places(text, sheet.parent):
        if os.access(path, os.F_OK):
            return [Path(os.path.normpath(path))]
        beside = path.parent.iterdir() if os.access(path.parent, os.R_OK) and path.parent.is_dir() else ()
        if alike := [
            one for one in beside if one != sheet and _shared_ending(_parts(one.name), _parts(path.name))
        ]:
            return sorted(alike)
    return []


def _require_one_row_each(sheet: Sheet, sections: pd.Series) -> None:
    """Or one for each of its samples."""
    keys = sections.to_frame("section")
    if sheet.sample_column is not None:
        keys["sample"] = sheet.table[sheet.sample_column].map(_folded)
    if (repeated := keys.duplicated(keep=False)).any():
        first = sections[repeated].iloc[0]
        raise InputError(
            f"{sheet.path.name} has several rows for {first}, on lines {listed(keys.index[sections == first], 10)}. "
            "Keep one. If the file holds several samples, name each in a column headed sample."
        )
