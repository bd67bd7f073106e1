"""A user's table whose columns are not known in advance: its header, and its cells as text or as numbers."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.numbers import is_missing, parse_numbers
from napari_tissuestats.base.files.tables import Row, readings, tidy
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import report

_ROWS_TO_JUDGE = 40
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Grid:
    name: str
    header: list[str]
    codes: Ints
    """Rows x columns of positions in `texts`, since a table of counts has few distinct cells."""
    texts: Any
    lines: Any
    delimiter: str

    def text(self, column: int) -> pd.Index:
        return pd.Index(self.texts[self.codes[:, column]], dtype=object)

    @cached_property
    def _parsed(self) -> Floats:
        return parse_numbers(self.texts, self.delimiter, self.name)

    @cached_property
    def _words(self) -> Bools:
        return np.isnan(self._parsed) & ~np.array([is_missing(text) for text in self.texts])

    @cached_property
    def numeric(self) -> Bools:
        """Per column: whether it has numbers, and more of them than words."""
        return np.asarray(
            (~np.isnan(self._parsed))[self.codes].sum(axis=0) > self._words[self.codes].sum(axis=0)
        )

    def numbers(self, columns: Any) -> Floats:
        codes = self.codes[:, columns]
        for row, column in np.argwhere(self._words[codes])[:1]:
            where = f"line {self.lines[row]}" if len(self.lines) else "one line"
            raise InputError(
                f"{self.name}, {where}: {self.texts[codes[row, column]]!r} under {self.header[columns[column]]!r} "
                "is not a number. Correct it, or leave the cell empty."
            )
        return np.asarray(self._parsed[codes])

    def some_numbers(self, columns: Any, most_rows: int) -> Floats:
        """Of rows from all over the table. Words are NaN."""
        return np.asarray(self._parsed[self.codes[:: 1 + len(self.codes) // most_rows, columns]])

    def column(self, column: int) -> Any:
        """Numbers if all are, whole ones if they can be; else categories."""
        if not self.numeric[column] or self._words[self.codes[:, column]].any():
            labels = pd.Categorical(self.text(column).where(self.text(column) != ""))
            kinds = labels.categories.astype(object)
            plain = kinds.map(lambda label: unicodedata.normalize("NFKC", label).casefold().rstrip("."))
            if len(alike := kinds[plain.duplicated(keep=False)]):
                notify(
                    f"{self.name}: {listed(alike)} count as different labels. If they are one, spell them alike."
                )
            return labels
        numbers = self.numbers([column])[:, 0]
        if (np.abs(numbers) >= 2**53).any():
            return pd.Categorical(self.text(column))
        return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers

    def transposed(self, names: int) -> "Grid":
        """With column `names` as the header. Other columns of words describe the rows, and are dropped."""
        kept = [column for column in range(len(self.header)) if column != names and self.numeric[column]]
        first = np.arange(len(self.texts), len(self.texts) + len(kept), dtype=np.int32)
        texts = np.append(self.texts, np.array([self.header[column] for column in kept], object))
        return replace(
            self,
            header=["", *self.text(names)],
            codes=np.column_stack([first, self.codes[:, kept].T]),
            texts=texts,
            lines=[],
        )

    def preview(self) -> pd.DataFrame:
        return pd.DataFrame(self.texts[self.codes[:6, :40]], columns=self.header[:40])


def read_grid(path: Path) -> Grid:
    candidates = []
    for delimiter, rows in readings(path, loose=True):
        first = [(line, list(map(tidy, cells))) for line, cells in islice(rows, _ROWS_TO_JUDGE)]
        if first:
            width, agreeing = Counter(len(cells) for _, cells in first[::-1]).most_common(1)[0]
            # Decimal commas can split every row alike too; tabs and semicolons are not there by chance.
            trust = width > 1, agreeing >= len(first) / 2, delimiter != " ", delimiter not in (",", "|")
            candidates.append((trust, len(first) * width if not delimiter else 0, delimiter, first, rows))
    if not candidates:
        raise InputError(f"{path.name} is empty. Export it again.")
    candidates = [
        one
        for one in candidates
        if not any(_splits_one_field(one[3], other[3]) for other in candidates if other[2] != " ")
    ] or candidates
    _, _, delimiter, first, rest = max(candidates, key=lambda candidate: candidate[:2])
    start = _header_row(first, path.name)
    header, body = first[start][1], first[start + 1 :]
    if (
        body
        and min(len(cells) for _, cells in body[:3]) == len(header) + 1
        and all(cells[-1] for _, cells in body[:1])
    ):
        header = ["", *header]  # R writes its row names without a heading
    if len(body) > 1 and "ImageNumber" in body[0][1] and len(body[0][1]) == len(header):
        header = _with_objects(header, body[0][1])
        body = body[1:]
    if len(body) > 2 and _holds_units(body[0][1], body[1][1]):
        notify(f"{path.name}: line {body[0][0]} is skipped as a row of units.")
        body = body[1:]
    return _assembled(path.name, header, chain(body, rest), delimiter)


def _splits_one_field(rows: list[Row], rival: list[Row]) -> bool:
    """Whether a delimiter leaves a header whole that another splits like every row, as with HALO's semicolons."""
    width = len(rival[-1][1])
    table = list(takewhile(lambda row: len(row[1]) == width, reversed(rival)))
    if width < 3 or len(table) < 2 or len(table) < len(rival) / 2:
        return False
    whole = {line for line, cells in rows if len(cells) == 1}
    return any(
        line in whole and sum(map(bool, cells)) >= width - 1 and not any(map(_NUMBER.fullmatch, cells))
        for line, cells in table[1:]
    )


def _with_objects(objects: list[str], names: list[str]) -> list[str]:
    """CellProfiler heads a table of several kinds of object with two rows."""
    return [
        name if name in ("ImageNumber", "ObjectNumber") or kind == "Image" else f"{kind}_{name}"
        for kind, name in zip(objects, names, strict=True)
    ]


def _holds_units(cells: list[str], below: list[str]) -> bool:
    over_numbers = [cell for cell, under in zip(cells, below, strict=False) if _NUMBER.fullmatch(under)]
    return (
        not any(map(_NUMBER.fullmatch, cells))
        and len(over_numbers) > 1
        and not all(map(is_missing, over_numbers))
    )


def _header_row(rows: list[Row], name: str) -> int:
    """The first row as wide as the data, below any title."""
    width = int(
        np.median(
            [
                len(cells) - next(n for n, cell in enumerate([*cells[::-1], "end"]) if cell)
                for _, cells in rows[len(rows) // 3 :]
            ]
        )
    )
    for place, (_, cells) in enumerate(rows[:-1]):
        filled, below = sum(map(bool, cells)), rows[place + 1][1]
        header_below = sum(map(bool, below)) > filled and not any(map(_NUMBER.fullmatch, below))
        if (
            filled >= min(width - 1, max(0.9 * width, 2))
            and not header_below
            and not (filled == 1 and cells[0].startswith(("#", "sep=")))
        ):
            return place
    raise InputError(f"{name} needs a header with a name for each column, and rows under it.")


def _assembled(name: str, header: list[str], rows: Any, delimiter: str) -> Grid:
    known: dict[Any, int] = {"": 0}
    lines: list[int] = []
    codes, skipped, width = [], [], len(header)
    for line, cells in rows:
        if len(lines) % 500 == 0:
            report(f"Reading {name}", 0.0)
        if any(map(tidy, cells[width:])):
            raise InputError(
                f"{name}, line {line}: more values than headings. Put text with the separator in quotes."
            )
        start = tidy(cells[0])
        if [start, *map(tidy, cells[1:3])] == header[:3]:
            continue
        if (width > 2 and not any(map(tidy, cells[1:]))) or _SUMMARY_ROW.fullmatch(start):
            skipped.append(line)
            continue
        if 1 < len(cells) < width and any(header[len(cells) :]) and delimiter:
            raise InputError(
                f"{name}, line {line}: {len(cells)} values under {width} headings. Is the file cut short?"
            )
        row = np.zeros(width, np.int32)
        row[: len(cells)] = [known.setdefault(cell, len(known)) for cell in cells[:width]]
        codes.append(row)
        lines.append(line)
    if skipped:
        notify(f"{name}: skipped lines that hold a note or a total ({listed(skipped)}).")
    if not codes:
        raise InputError(f"{name} has a header but no rows. Export it again.")
    texts, table = np.array(list(map(tidy, known)), object), np.array(codes)
    used = [column for column in range(width) if header[column] or (texts[table[:, column]] != "").any()]
    return Grid(name, [header[column] for column in used], table[:, used], texts, lines, delimiter)
