"""The reader for every table that a user may edit. Cells stay text: a gene called NA is a gene."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.text import MAX_TEXT_BYTES, read_text, reading
from napari_tissuestats.base.notices import notify

Row = tuple[int, list[str]]
"""A line number and the cells on it."""
Columns = Mapping[str, Sequence[str]]
"""The columns wanted, each with the headings it may have, best first."""

_DELIMITERS = ",\t;|"
_LINES_BEFORE_HEADER = 50
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,2}}[-. ]{_MONTH}([-. ]\d{{2,4}})?|(mar|sep|oct|dec)-\d\d|\d{{1,4}}([-/.]\d{{1,4}}){{2}}([ T]00:00:00)?",
    re.IGNORECASE,
)


class _NoHeader(InputError):
    pass


def read_table(path: Path, layouts: Sequence[Columns], optional: Columns | None = None) -> pd.DataFrame:
    """The columns of the first layout that the file has, indexed by line number."""
    first_rows, headers = [], []
    for rows in _readings(path):
        for line, cells in islice(rows, _LINES_BEFORE_HEADER):
            first_rows.append((-len(cells), line, cells))
            if fitting := [layout for layout in layouts if len(_places(cells, layout)) == len(layout)]:
                headers.append((cells, rows, _places(cells, {**fitting[0], **(optional or {})})))
                break
    if headers:
        return _frame(path, *max(headers, key=lambda header: len(header[2])))
    wanted = ", or ".join(" and ".join(layout) for layout in layouts)
    found = f"it has {listed(min(first_rows)[2], 8)}" if first_rows else "it is empty"
    raise _NoHeader(f"{path.name} needs a header with the columns {wanted}; {found}.")


def read_gene_list(path: Path) -> list[str]:
    """The column headed gene or symbol; without such a header, every name in the file."""
    try:
        names = read_table(path, [{"gene": ("gene", "genes", "symbol", "genesymbol", "genename")}])["gene"]
    except _NoHeader:
        names = [name for _, cells in next(_readings(path)) for name in split_names(",".join(cells))]
    report_dates(names, path.name)
    return [name for name in names if name]


def split_names(text: str) -> list[str]:
    return [name for part in re.split(r"[\t\r\n,;|]+", text) if (name := tidy(part).strip("\"'"))]


def tidy(cell: object) -> str:
    """Without stray, invisible or repeated spaces, and without the quote that keeps spreadsheet text as text."""
    text = " ".join(
        re.sub("[\u200b\u200e\u200f\u2060\ufeff\xad]", "", "" if cell is None else str(cell)).split()
    )
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    return text[1:] if re.match("'[=+@-]", text) else text


def heading(cell: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).casefold())


def report_dates(genes: Iterable[str], source: str) -> None:
    if dates := sorted({gene for gene in genes if _DATE.fullmatch(gene)}):
        notify(
            f"{source} has dates where genes should be ({listed(dates, 30)}). A spreadsheet does that to "
            "symbols such as SEPT2 and MARCH1; retype them in a column formatted as text."
        )


def _readings(path: Path) -> Iterator[Iterator[Row]]:
    return (((line, list(map(tidy, cells))) for line, cells in rows) for _, rows in readings(path))


def readings(path: Path, loose: bool = False) -> Iterator[tuple[str, Iterator[Row]]]:
    """The file's non-empty rows, untidied, in each way that it could be meant: by sheet, or by delimiter.

    `loose` also tries spaces as the delimiter.
    """
    with reading(path, "a table"), path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        yield from (("", _filled(enumerate(sheet, start=1))) for sheet in _sheets(path))
    elif magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    elif magic == b"PAR1":
        with reading(path, "a parquet table"):
            frame = pd.read_parquet(path)
        named = not isinstance(frame.index, pd.RangeIndex)
        frame = frame.reset_index(names=[name or "" for name in frame.index.names]) if named else frame
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        yield "", _filled(enumerate([list(frame.columns), *cells], start=1))
    else:
        text = read_text(path)
        present = [one for one in _DELIMITERS + " " * loose if one == "," or one in text[:1_000_000]]
        yield from ((delimiter, _filled(_split(text, delimiter, path))) for delimiter in present)


def _sheets(path: Path) -> list[list[Sequence[object]]]:
    from openpyxl import load_workbook  # slow to import, and rarely needed

    with reading(path, "an xlsx workbook"), path.open("rb") as file:
        if sum(part.file_size for part in ZipFile(file).infolist()) > MAX_TEXT_BYTES:
            raise InputError(f"{path.name} unpacks to over {MAX_TEXT_BYTES / 1e9:g} GB. Save it as h5ad.")
        return [
            list(sheet.values) for sheet in load_workbook(file, read_only=True, data_only=True).worksheets
        ]


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    # With the wrong delimiter, a whole line of 19,000 genes is one field. Python has one limit for all readers.
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 10))
    # A quote that never closes swallows every later line, this added one too.
    reader = csv.reader(
        chain((line[0] for line in re.finditer(".*\n|.+", text)), ["\n", "\x1e"]),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\x1e"):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{path.name}, line {line}: a quotation mark (") is never closed. Remove it.'
        ) from error


def _filled(rows: Iterable[tuple[int, Sequence[object]]]) -> Iterator[Row]:
    for line, cells in rows:
        if any(map(tidy, cells)):
            yield (
                line,
                [cell if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells],
            )


def _places(header: list[str], columns: Columns) -> dict[str, int]:
    headings = [heading(cell) for cell in header]
    found = {
        name: [headings.index(one) for one in names if one in headings] for name, names in columns.items()
    }
    return {name: places[0] for name, places in found.items() if places}


def _frame(path: Path, header: list[str], rows: Iterator[Row], places: dict[str, int]) -> pd.DataFrame:
    body = [(line, cells) for line, cells in rows if cells != header and not cells[0].startswith("#")]
    # R writes its row names without a heading.
    row_names = bool(body) and all(len(cells) == len(header) + 1 and cells[0].isdigit() for _, cells in body)
    width = max(place for place, cell in enumerate(header) if cell) + 1
    records = {}
    for line, cells in body:
        own = cells[1:] if row_names else cells
        if any(own[len(header) :]) or (len(header) > width and any(own[width:])):
            raise InputError(
                f"{path.name}, line {line}: more values than headings ({listed(own, 8)}). "
                "Put names that contain the separator in double quotes."
            )
        records[line] = [own[place] if place < len(own) else "" for place in places.values()]
    return pd.DataFrame(list(records.values()), list(records), list(places), dtype=object)
