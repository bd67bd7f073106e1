"""Which columns of the cells' table hold labels, and which hold measurements."""

import re
from collections.abc import Sequence

import pandas as pd

from napari_tissuestats.io.tables.column_words import role_by_name

_TYPE_COLUMNS = (r"cell.?type", r"annotation|subclass|phenotype|^(class|type)", r"cluster|leiden|louvain")
_MEASURED_WORDS = re.compile(
    r"\b(n?counts?|n?umis?|n?genes|n?features?|reads|transcripts|molecules|total|sum|detected|mean|median|max|min"
    r"|intensity|pct|percent|distance|dist|px)\b|^(n|num) (?!clusters?\b)[a-z]|^[xy]$"
)
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])")
_MOST_NUMBERED_GROUPS = 100
_MOST_SCATTERED_NUMBERS = 20
_LEAST_SHARE_OF_RANGE = 0.8
_LOOKED_AT = 20_000


def label_columns(obs: pd.DataFrame) -> list[str]:
    """Those that could name samples or types: few values, and no measurements."""
    some = obs.iloc[:: 1 + len(obs) // _LOOKED_AT]
    return [
        name
        for name, column in some.items()
        if isinstance(name, str)
        and not _is_measurement(name, column)
        and 0 < column.astype(str).nunique() <= len(some) / 2
    ]


def group_columns(obs: pd.DataFrame) -> list[str]:
    """The label columns that make groups of cells, such as types or domains."""
    return [name for name in label_columns(obs) if _makes_groups(obs[name])]


def likely_type_column(columns: Sequence[str]) -> str | None:
    matches = (name for pattern in _TYPE_COLUMNS for name in columns if re.search(pattern, name, re.I))
    return next(matches, None)


def _is_measurement(name: str, column: pd.Series) -> bool:
    if column.dtype.kind not in "iu":
        return bool(column.dtype.kind == "f")
    words = _WORD_BREAK.sub(" ", name).strip().lower()
    return role_by_name(name) in ("shape", "position") or bool(_MEASURED_WORDS.search(words))


def _makes_groups(column: pd.Series) -> bool:
    size = column.nunique()
    if column.dtype.kind not in "iu" or size <= _MOST_SCATTERED_NUMBERS:
        return bool(size > 1)
    # Groups are numbered in turn, whereas the larger values of a count are far apart.
    span = int(column.max()) - int(column.min()) + 1
    return bool(_LEAST_SHARE_OF_RANGE * span <= size <= _MOST_NUMBERED_GROUPS)
