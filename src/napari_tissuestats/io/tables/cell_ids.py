"""Joining tables on cell ids, which are always compared as text."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify


def as_text(ids: Any) -> pd.Index:
    values = ids.tolist() if hasattr(ids, "tolist") else list(ids)
    return pd.Index(
        [one.decode() if isinstance(one, bytes) else str(one).strip() for one in values], dtype=object
    )


def _unmangled(name: str) -> str:
    """Without what spreadsheets and R do to an id: 007 to 7, 7 to 7.0 or X7, and a dash to a dot."""
    name = re.sub(r"^X(?=\d)|(?<=\d)[.,]0+$", "", name).replace("-", ".").casefold()
    return name.lstrip("0") or name


def _numbers_in(name: str) -> str:
    """f16_c1 and 16_1 both name cell 1 of field 16."""
    numbers = re.findall(r"\d+", name)
    return "_".join(number.lstrip("0") for number in numbers) if len(numbers) == 2 else name


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, _unmangled, _numbers_in)


def find_rows(wanted: pd.Index, given: pd.Index) -> Ints:
    """Each wanted id's first row in `given`, or -1. Looser spellings are tried while they keep the ids distinct."""
    best = np.full(len(wanted), -1)
    for spell in _SPELLINGS:
        ours, theirs = (wanted, given) if spell is str else (wanted.map(spell), given.map(spell))
        if (best >= 0).sum() < min(len(wanted), len(given)) / 2 and (ours.nunique(), theirs.nunique()) == (
            wanted.nunique(),
            given.nunique(),
        ):
            first = np.flatnonzero(~theirs.duplicated())
            rows = np.append(first, -1)[theirs[first].get_indexer(ours)]
            best = rows if (rows >= 0).sum() > (best >= 0).sum() else best
    return best


def best_key(wanted: Iterable[pd.Index], keys: list[pd.Index]) -> tuple[Ints, pd.Index]:
    """The join, among several possible keys on either side, that matches most cells to rows of their own."""
    joins = [(find_rows(ours, key), key) for ours in wanted for key in keys]
    return max(joins, key=lambda join: len(np.unique(join[0][join[0] >= 0])))


def check_join(
    names: pd.Index, rows: Ints, given: pd.Index, source: str, outcome: str, noun: str = "cell"
) -> None:
    """No match, or a repeated id, is an error. Ids on one side only are counted and named."""
    if (rows < 0).all():
        raise InputError(
            f"No {noun} of the counts ({listed(names, 2)}) is in {source} ({listed(given, 2)}). "
            "Use the files of one section."
        )
    if len(repeated := given[rows[rows >= 0]].intersection(given[given.duplicated()])):
        raise InputError(
            f"{source} lists ids more than once ({listed(repeated)}). If they start again in each field or image, "
            "give both tables a column that names it, such as fov."
        )
    if (rows < 0).any():
        notify(f"{counted(int((rows < 0).sum()), noun)} {outcome} in {source}: {listed(names[rows < 0])}.")
