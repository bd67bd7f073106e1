"""Subjects' and conditions' names as people type them."""

import re

import numpy as np
import pandas as pd

from napari_tissuestats.base.notices import notify

_NO_LABEL = ("", "nan", "n/a", "na", "<na>")


def label_text(value: object) -> str:
    """A spreadsheet makes 3.0 of 3."""
    if isinstance(value, str) and re.fullmatch(r"-?\d+\.0", value):
        value = float(value)
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return " ".join(str(value).split())


def tidy_labels(column: pd.Series) -> pd.Series:
    """Categories of text, in the column's order or else sorted. Names that differ only in case or spaces are one."""
    labels = pd.Categorical(column.to_numpy()) if column.dtype != "category" else column.array
    texts = [label_text(one) for one in labels.categories]
    spellings: dict[str, list[str]] = {}
    for text, uses in zip(texts, np.bincount(labels.codes + 1, minlength=len(texts) + 1)[1:], strict=True):
        if uses and text.casefold() not in _NO_LABEL:
            spellings.setdefault(text.casefold(), []).append(text)
    for found in spellings.values():
        if len(set(found)) > 1:
            notify(f"{' and '.join(dict.fromkeys(found))} are taken as one {column.name}.")
    keys = list(spellings)
    if column.dtype != "category":
        keys.sort(key=_natural)
    place = {key: number for number, key in enumerate(keys)}
    codes = np.array([*(place.get(text.casefold(), -1) for text in texts), -1])[labels.codes]
    return pd.Series(pd.Categorical.from_codes(codes, [spellings[key][0] for key in keys]), name=column.name)


def _natural(text: str) -> list[tuple[int, str]]:
    """Day 2 before day 10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", text)]
