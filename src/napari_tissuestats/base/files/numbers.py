"""Numbers as people write them: with a decimal point or comma, and with or without groups of thousands."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}  # noqa: RUF001
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")  # noqa: RUF001
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE),
    ",": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE),
}


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def parse_numbers(texts: Sequence[str], delimiter: str, source: str) -> Floats:
    """NaN for what is not a number. One table has one decimal mark, which its unambiguous numbers give away."""
    texts = [_plain(text) for text in texts]
    fits = {
        mark: np.array([bool(pattern.fullmatch(text)) for text in texts])
        for mark, pattern in _WRITTEN_WITH.items()
    }
    point, comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    either = [
        texts[place]
        for place in np.flatnonzero(fits["."] & fits[","])
        if not texts[place].lstrip("+-").isalnum()
    ]
    with_comma = [text for text in either if "," in text]
    doubtful = (
        with_comma
        if delimiter not in (";", ",", "")
        else [text for text in either if "." in text]
        if delimiter == ";"
        else []
    )
    if not point and not comma and doubtful:
        raise InputError(
            f"{source}: {doubtful[0]} could have a decimal mark or a thousands separator. "
            "Save the table as CSV with decimal points, and without groups of thousands."
        )
    mark = "," if comma > point or (not point and delimiter == ";") else "."
    grouping = "." if mark == "," else ","
    return np.array(
        [
            float(text.replace(grouping, "").replace(",", ".")) if fit else np.nan
            for text, fit in zip(texts, fits[mark], strict=True)
        ]
    )


def _plain(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    text = text.removeprefix("'").removeprefix('="').removesuffix('"')
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text  # noqa: RUF001
