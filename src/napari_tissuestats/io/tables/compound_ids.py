"""Cells whose numbers start again in each image or field, and so are named by both."""

from collections.abc import Collection, Sequence
from itertools import combinations

import pandas as pd

from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.io.tables.column_words import GROUP_HEADING, ID_HEADING
from napari_tissuestats.io.tables.roles import Columns

_MOST_GROUPS = 8


def compound_columns(table: Columns, shared: Collection[str] = ()) -> list[int]:
    """The fewest columns of groups that make a repeated id unique, and then the id's. Empty if there is no need.

    `shared` has the headings of a table that this one is joined to. Any column of both may be a group's.
    """
    plain = list(map(heading, table.header))
    ids = [column for column, name in enumerate(plain) if ID_HEADING.fullmatch(name)]
    if not ids or any(table.text(column).is_unique for column in ids):
        return []
    named = [column for column, name in enumerate(plain) if GROUP_HEADING.fullmatch(name)]
    others = [column for column, name in enumerate(plain) if name in shared or not table.numeric[column]]
    groups = [column for column in dict.fromkeys([*named, *others]) if column not in ids][:_MOST_GROUPS]
    codes = pd.DataFrame({column: table.text(column).factorize()[0] for column in [*groups, *ids]})
    own = max(ids, key=lambda column: codes[column].max())
    # A stray repeat is no new start. And a position, which is another in every row, makes anything unique.
    many_repeat = codes[own].duplicated().mean() > 0.1
    groups = [
        column
        for column in groups
        if column in named or (many_repeat and codes[column].max() < len(codes) / 2)
    ]
    for size in (1, 2, 3):
        for chosen in combinations(groups, size):
            if not codes.duplicated([*chosen, own]).any():
                return [*chosen, own]
    return []


def compound_ids(table: Columns, columns: Sequence[int]) -> pd.Index:
    """Such as 3_17 for cell 17 of field 3."""
    parts = [table.text(column) for column in columns]
    return pd.Index(list(map("_".join, zip(*parts, strict=True))), dtype=object)


def shared_ids(ours: Columns, theirs: Columns) -> tuple[pd.Index, pd.Index] | None:
    """Both tables' compound ids, made of the same columns, where either needs them."""
    tables = (ours, theirs)
    headings = [list(map(heading, table.header)) for table in tables]
    shared = set(headings[0]) & set(headings[1])
    own = [compound_columns(table, shared) for table in tables]
    groups = {plain[column] for plain, columns in zip(headings, own, strict=True) for column in columns[:-1]}
    ids = [_id_column(plain, columns) for plain, columns in zip(headings, own, strict=True)]
    if groups and groups <= shared and all(ids):
        own = [[*map(plain.index, sorted(groups)), *last] for plain, last in zip(headings, ids, strict=True)]
    if not all(own):
        return None
    return compound_ids(ours, own[0]), compound_ids(theirs, own[1])


def _id_column(plain: list[str], compound: list[int]) -> list[int]:
    return compound[-1:] or [column for column, name in enumerate(plain) if ID_HEADING.fullmatch(name)][:1]
