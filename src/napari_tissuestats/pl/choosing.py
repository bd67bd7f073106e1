"""The table, row and view that a user means, or an error that lists those there are."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.columns import NAMING
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.analysis.results.tables import ResultTable, View
from napari_tissuestats.api.record import Drawable, Record
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError, listed

Name = str | int | float
Row: TypeAlias = Name | tuple[Name, ...] | Mapping[str, Name] | pd.Series
_MOST_LISTED = 40


def find_table(record: Record, name: str, region: str | None) -> Drawable:
    drawables = list(record.drawables())
    keys = list(dict.fromkeys(key for key, _ in drawables))
    if not isinstance(name, str):
        raise InputError(f"table must be the name of a table. Choose from: {listed(keys, _MOST_LISTED)}.")
    if name not in keys:
        raise InputError(f"There is no table {name!r} to draw. Choose from: {listed(keys, _MOST_LISTED)}.")
    by_region = {region_name(one): one for key, one in drawables if key == name}
    if region in by_region:
        return by_region[region]
    if region is None and len(by_region) == 1:
        return next(iter(by_region.values()))
    raise InputError(f"For {name}, set region to one of: {listed(map(repr, by_region), _MOST_LISTED)}.")


def region_name(drawable: Drawable) -> str | None:
    return drawable.regions[0].name if drawable.regions else None


def view_names(table: ResultTable) -> dict[str, View]:
    """Where the window has two choices that lead to a view, its name has both."""
    return {": ".join(dict.fromkeys(filter(None, (view.group, view.name)))): view for view in table.views}


def find_view(table: ResultTable, name: str | None) -> View:
    """By its whole name; else the first of a group, or the first that has this second name."""
    views = view_names(table)
    if not views:
        raise InputError(f"The rows of {table.key} have no map. {table.summary}".strip())
    if name is None:
        return table.views[0]
    known = [*views.items()]
    known += [(view.group, view) for view in table.views if view.group]
    known += [(view.name, view) for view in table.views]
    for label, view in known:
        if _plain(label) == _plain(name):
            return view
    raise InputError(
        f"{table.key} has no view {name!r}. Choose from: {listed(map(repr, views), _MOST_LISTED)}."
    )


def find_row(table: ResultTable, row: Row | None) -> pd.Series:
    """Of several rows that fit, the best."""
    frame = table.frame
    if frame.empty:
        raise InputError(f"The table {table.key} has no rows. {table.summary}".strip())
    if row is None:
        listed_rows = Listing.of(table).rows
        return _row_at(frame, listed_rows[0] if len(listed_rows) else 0)
    columns = [name for name in frame if name in NAMING and name != "symbol"] or [frame.columns[0]]
    for wanted in _readings(row, columns):
        for exactly in (True, False):
            fits = _fitting(frame, wanted, exactly)
            if fits.any():
                return _row_at(frame, int(fits.argmax()))
    raise _no_such_row(table, row, columns)


def _row_at(frame: pd.DataFrame, position: int) -> pd.Series:
    """As objects, or a table of numbers alone would turn a module's number into a fraction."""
    return frame.iloc[[position]].astype(object).iloc[0]


def _readings(row: Row, columns: list[str]) -> list[dict[str, object]]:
    """The values by column that the user may mean, the likeliest first."""
    if isinstance(row, pd.Series):
        return [{name: row[name] for name in columns if name in row}]
    if isinstance(row, Mapping):
        return [dict(row)]
    names = list(row) if isinstance(row, tuple | list) else [row]
    readings: list[dict[str, object]] = [
        dict(zip(columns[start:], names, strict=False)) for start in range(len(columns) - len(names) + 1)
    ]
    # The order of a pair has no meaning.
    pairs = [one for one in readings if {"a", "b"} <= set(one) and "sender" not in columns]
    return readings + [one | {"a": one["b"], "b": one["a"]} for one in pairs]


def _fitting(frame: pd.DataFrame, wanted: Mapping[str, object], exactly: bool) -> Bools:
    fits = np.full(len(frame), bool(wanted))
    for column, value in wanted.items():
        if column not in frame:
            return np.zeros(len(frame), bool)
        same = _equal(frame[column], value, exactly)
        if column in ("gene", "feature") and "symbol" in frame:
            same = same | _equal(frame["symbol"], value, exactly)
        fits &= same
    return fits


def _equal(column: pd.Series, value: object, exactly: bool) -> Bools:
    if exactly:
        return column.isin([value]).to_numpy()
    return column.astype(object).map(_plain).isin([_plain(value)]).to_numpy()


def _no_such_row(table: ResultTable, row: Row, columns: list[str]) -> InputError:
    frame = table.frame
    first = [tuple(one) if len(one) > 1 else one[0] for one in frame[columns][:4].to_numpy(object).tolist()]
    advice = f"Name a row by its {listed(columns)}, such as {listed(map(repr, first), 4)}."
    if isinstance(row, str):
        named = frame[[name for name in frame if name in NAMING] or columns]
        known = {_plain(name): name for name in pd.unique(named.to_numpy(object).ravel())}
        if close := get_close_matches(_plain(row), known, n=1):
            advice = f"Did you mean {known[close[0]]!r}? {advice}"
    elif isinstance(row, int | np.integer):
        advice += f" For a row by position, give the table's .iloc[{row}]."
    shown = "like the one given" if isinstance(row, pd.Series | pd.DataFrame) else repr(row)
    return InputError(f"{table.key} has no row {shown}. {advice}")


def _plain(name: object) -> str:
    return str(name).strip().casefold().replace("−", "-")
