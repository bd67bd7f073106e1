"""Finding the files of an export by their names."""

import re
from itertools import takewhile
from pathlib import Path

from napari_tissuestats.base.errors import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".parquet")
_POSITIONS_NAME = re.compile(r"coord|position|selection|location|centroid|locs\b", re.IGNORECASE)
_NOT_COUNTS_NAME = re.compile(r"meta|annot|label|readme", re.IGNORECASE)


def find_file(folder: Path, *patterns: str) -> Path | None:
    """The match for the first pattern that has one. Archives often put a sample's name before each file's."""
    for pattern in patterns:
        found = sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))
        # A file and its unpacked copy are one.
        if len({path.name.removesuffix(".gz") for path in found}) > 1:
            raise InputError(
                f"{folder.name} has both {found[0].name} and {found[-1].name}. Put each sample in its own folder."
            )
        if found:
            return found[0]
    return None


def visible_in(folder: Path, *patterns: str) -> list[Path]:
    """Without hidden files, such as the ._ twin that macOS writes beside each file on some disks."""
    if not folder.is_dir():
        return []
    found = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return list(dict.fromkeys(path for path in found if not path.name.startswith(".")))


def has_file(folder: Path, *patterns: str) -> bool:
    return bool(visible_in(folder, *patterns))


def is_table(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(TABLE_SUFFIXES) and not path.is_dir()


def holds_positions(path: Path) -> bool:
    return is_table(path) and bool(_POSITIONS_NAME.search(path.name))


def tables_in(folder: Path) -> list[Path]:
    """Those that may hold counts."""
    if not folder.is_dir():
        return []
    tables = sorted(path for path in folder.iterdir() if is_table(path) and not path.name.startswith("."))
    return [path for path in tables if not holds_positions(path) and not _NOT_COUNTS_NAME.search(path.name)]


def positions_beside(path: Path) -> Path | None:
    """The table of positions in the same folder whose name starts most as this one's does, or says nothing more.

    In a folder with one table of counts and one of positions, the names do not matter.
    """
    beside = [
        other
        for other in path.parent.iterdir()
        if other != path and holds_positions(other) and not other.name.startswith(".")
    ]
    found = [
        other
        for other in beside
        if _first_word(other) == _first_word(path) or _POSITIONS_NAME.match(other.name)
    ]
    if len(found) > 1:
        shared = {other: _words_in_common(other, path) for other in found}
        found = [other for other in found if shared[other] == max(shared.values())]
    if not found and tables_in(path.parent) == [path]:
        found = beside
    if len(found) == 1:
        return found[0]
    return None


def _words_in_common(one: Path, other: Path) -> int:
    words = [re.split(r"[\W_]", path.name.lower()) for path in (one, other)]
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(*words, strict=False))))


def _first_word(path: Path) -> str:
    return re.split(r"[\W_]", path.name)[0].lower()
