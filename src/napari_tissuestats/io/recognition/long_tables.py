"""Tables with a row per gene and place, as Stereo-seq writes them. Only their header tells them from others."""

import codecs
import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from napari_tissuestats.io.recognition.file_names import tables_in, visible_in

_HEAD_BYTES = 16_384
_MOST_COLUMNS = 16
_HEADINGS = {
    "gene": ("geneid", "gene", "genename"),
    "symbol": ("genename", "genesymbol"),
    "x": ("x",),
    "y": ("y",),
    "count": ("midcount", "midcounts", "umicount", "umicounts", "count", "counts", "umi", "umis"),
    "cell": ("cellid", "cell", "celllabel", "label"),
}
_STAGE = re.compile(r"([._](raw|tissue|adjusted|cellbin))*\.gem(\.gz)?$", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class LongHeader:
    encoding: str
    delimiter: str
    lines: int
    """Before the first row."""
    width: int
    columns: dict[str, int]
    """By what they hold: gene, x, y and count, and perhaps symbol and cell."""
    stated: dict[str, str]
    """From lines such as #BinSize=1, with the names in lower case."""


def long_header(path: Path) -> LongHeader | None:
    head = _head(path)
    encoding = "utf-8"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    lines = re.split(r"\r\n|\n|\r", head.decode(encoding, "replace"))
    for number, line in enumerate(lines[:50]):
        for delimiter in "\t,; ":
            headings = [re.sub(r"[\W_]", "", one).lower() for one in line.split(delimiter, _MOST_COLUMNS)]
            columns = _columns(headings)
            if len(headings) > _MOST_COLUMNS or not {"gene", "x", "y", "count"} <= set(columns):
                continue
            first_row = next((one for one in lines[number + 1 :] if one.strip()), line)
            # R writes the rows' names without a heading.
            shift = int(len(first_row.split(delimiter)) == len(headings) + 1 and first_row[-1] != delimiter)
            stated = re.findall(r"#\s*([\w-]+)\s*=\s*([\w.]*)", "\n".join(lines[:number]))
            return LongHeader(
                encoding=encoding,
                delimiter=delimiter,
                lines=number + 1,
                width=len(first_row.split(delimiter)),
                columns={role: place + shift for role, place in columns.items()},
                stated={name.lower(): value for name, value in stated},
            )
    return None


def _columns(headings: list[str]) -> dict[str, int]:
    columns = {}
    for role, names in _HEADINGS.items():
        if found := [name for name in names if name in headings]:
            columns[role] = headings.index(found[0])
    return columns


def _head(path: Path) -> bytes:
    """Empty if the file cannot be read, which its reader will then explain."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head.startswith(b"\x1f\x8b"):
            return head
        with gzip.open(path) as packed:
            return packed.read(_HEAD_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""


def is_long_table(path: Path) -> bool:
    if path.is_dir():
        return bool(long_tables_in(path))
    name = path.name.lower().removesuffix(".gz")
    if name.endswith(".gem"):
        return True
    return name.endswith((".tsv", ".txt", ".csv", ".tab")) and long_header(path) is not None


def long_tables_in(folder: Path) -> list[Path]:
    """One for each chip. Of a chip's several tables, the one that is cut to the tissue comes first."""
    chips: dict[str, Path] = {}
    gems = visible_in(folder, "*.gem", "*.gem.gz")
    for path in sorted(gems, key=lambda path: ("tissue" not in path.name, "raw" in path.name)):
        chips.setdefault(chip_name(path), path)
    if chips:
        return sorted(chips.values())
    tables = tables_in(folder)
    if all(map(is_long_table, tables)):
        return tables
    return []


def chip_name(path: Path) -> str:
    if path.is_dir():
        return path.name
    if _STAGE.search(path.name):
        return _STAGE.sub("", path.name) or path.parent.name
    return Path(path.name.removesuffix(".gz")).stem
