"""Tables for spreadsheets."""

from pathlib import Path

import pandas as pd

from napari_tissuestats.base.files.atomic_write import replacing

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Without the index. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    is_ascii = _is_ascii(safe.columns)
    for place, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, safe.iloc[:, place].astype(object).map(_as_text))
            is_ascii = is_ascii and _is_ascii(safe.iloc[:, place])
    # Excel takes a file for UTF-8 only if it starts with a byte order mark. Some scripts trip over one.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, lineterminator="\n", encoding=encoding)


def _is_ascii(values: pd.Index | pd.Series) -> bool:
    return all(str(value).isascii() for value in values.tolist())


def _as_text(value: object) -> object:
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA) else value
    )
