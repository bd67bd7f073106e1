"""Which columns of a table are positions."""

import re
from collections.abc import Sequence

import pandas as pd

from napari_tissuestats.base.advice import by_place, named, set_to
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading

# An x that stands by itself, as in center_x and CenterX, but not in DDX3X.
_X = re.compile(
    r"(?<![A-Za-z0-9])[xX](?![A-Za-z0-9])|(?<=[a-z])X(?![A-Za-z0-9])|^[xX](?=(?i:coord|pos|cent|loc))"
)
_NAMED = (("pxlcolinfullres", "pxlrowinfullres"), ("imagecol", "imagerow"), ("centroid1", "centroid0"))
_UNLIKELY = re.compile(r"min|max|umap|t.?sne|pca|box|mass|intensity|moment|tensor", re.IGNORECASE)
# Best first. The spot grid and a field's own frame serve only where there is nothing else.
_PREFERRED = (r"global|fullres", r"pixel", r"^location.?center", r"cent(er|re|roid)(?!.*local)")


class AmbiguousTable(InputError):
    """The table can be read in several ways. `choices` has each one's description and keywords for `read`."""

    def __init__(
        self, message: str, choices: dict[str, dict[str, object]], preview: pd.DataFrame | None
    ) -> None:
        super().__init__(message)
        self.choices, self.preview = choices, preview

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def candidate_positions(headings: Sequence[str]) -> list[tuple[str, ...]]:
    """Every x with its y, and its z if there is one."""
    by_name = {name.casefold(): name for name in reversed(headings)} | {name: name for name in headings}
    found: list[tuple[str, ...]] = []
    for name in headings:
        if mark := _X.search(name):
            others = (
                name[: mark.start()] + (axis if mark[0] == "x" else axis.upper()) + name[mark.end() :]
                for axis in "yz"
            )
            y, z = (by_name.get(other) or by_name.get(other.casefold()) for other in others)
            found += [(name, y, z) if z else (name, y)] if y else []
    plain = {heading(name): name for name in headings} if len(headings) < 2000 else {}
    return found + [(plain[x], plain[y]) for x, y in _NAMED if x in plain and y in plain]


def choose_positions(
    headings: Sequence[str], stated: Sequence[str] | None, source: str, preview: pd.DataFrame | None = None
) -> tuple[str, ...]:
    """Empty if the table has none."""
    if stated:
        plain = {heading(name): name for name in headings}
        chosen = tuple(name if name in headings else plain.get(heading(name), "") for name in stated)
        if len(chosen) not in (2, 3) or not all(chosen):
            raise InputError(
                f"{source} lacks the position columns {listed(stated)}. Name two or three of: {listed(headings, 10)}."
            )
        return chosen
    found = [axes for axes in candidate_positions(headings) if not _UNLIKELY.search(axes[0])]
    for pattern in _PREFERRED:
        if preferred := [axes for axes in found if re.search(pattern, axes[0], re.IGNORECASE)]:
            found = preferred
            break
    if len(found) > 1:
        remedy = by_place(
            python=f"Set {set_to('position_columns', found[0][:2])}.",
            command=f"Choose one with {named('position_columns')}.",
            window="Keep only one of them in the file.",
        )
        raise AmbiguousTable(
            f"{source} has several sets of positions ({listed(' and '.join(axes[:2]) for axes in found)}). {remedy}",
            {f"Positions in {', '.join(axes)}": {"position_columns": axes} for axes in found},
            preview,
        )
    return found[0] if found else ()


def how_to_give_positions() -> str:
    """The end of a sentence of advice."""
    option = f"give a table of positions as {named('coordinates')}"
    return by_place(python=option, command=option, window="use “Open counts with a table of positions”")


def how_to_name_positions() -> str:
    """The start of a sentence of advice. The window has no control for the columns."""
    option = f"Name the columns of x and y with {named('position_columns')}"
    return by_place(python=option, command=option, window="Head the columns of the positions x and y")
