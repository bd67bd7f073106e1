"""Which columns of a table are positions."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from napari_tissuestats.base.advice import by_place, named, set_to
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading

# An x that stands by itself, as in center_x and CenterX, but not in DDX3X.
_X = re.compile(
    r"(?<![A-Za-z0-9])[xX](?![A-Za-z0-9])|(?<=[a-z])X(?![A-Za-z0-9])|^[xX](?=(?i:coord|pos|cent|loc))"
)
_NAMED = (("pxlcolinfullres", "pxlrowinfullres"), ("imagecol", "imagerow"))
# Of Giotto, Seurat's reductions, ImageJ and MCMICRO's early versions. They serve where there is no other set.
_SECOND_NAMES = (
    *(
        tuple(f"{start}{axis}" for axis in "xyz")
        for start in ("sdim", "pos", "coord", "center", "centroid", "global")
    ),
    *(tuple(f"{start}{axis}" for axis in "123") for start in ("spatial", "xspatial", "coords", "coordsx")),
    ("xm", "ym"),
    ("columncentroid", "rowcentroid"),
)
_BOXES = (
    ("xmin", "ymin", "xmax", "ymax"),
    ("minx", "miny", "maxx", "maxy"),
    ("bbox1", "bbox0", "bbox3", "bbox2"),
)
_LOCAL = re.compile(r"tile|local|fov|field", re.IGNORECASE)
_MOST_LIKELY = 5
_LIKE_A_PLACE = re.compile(
    r"coord|pos|loc|dim|spatial|cent|row|col$|east|north|horiz|vert|^[xy]\d?$", re.IGNORECASE
)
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
        if _X.search(name):
            others = (_along(axis, name) for axis in "yz")
            y, z = (by_name.get(other) or by_name.get(other.casefold()) for other in others)
            found += [(name, y, z) if z else (name, y)] if y else []
    plain = {heading(name): name for name in headings}
    for names in (*_NAMED, *_SECOND_NAMES):
        axes = tuple(plain[name] for name in names if name in plain)
        if names[0] in plain and names[1] in plain and axes not in found:
            found.append(axes)
    if "centroid0" in plain and "centroid1" in plain:  # scikit-image has x last
        found.append(tuple(plain[name] for name in ("centroid2", "centroid1", "centroid0") if name in plain))
    return found


def _along(axis: str, name: str) -> str:
    """CODEX says the axis twice, as in X:X. In "X (x 1000)" the second is no axis."""
    half = len(name) // 2
    twice = len(name) % 2 and half and name[:half] == name[half + 1 :]
    return _X.sub(lambda mark: axis if mark[0] == "x" else axis.upper(), name, count=2 if twice else 1)


def is_codex(headings: Sequence[str]) -> bool:
    plain = set(map(heading, headings))
    return {"xx", "yy"} <= plain or {"tilenum", "xtile", "ytile"} <= plain


def box_corners(headings: Sequence[str]) -> tuple[str, ...]:
    """The least x and y and then the greatest, which is all that HALO gives of a cell's place."""
    plain = {heading(name): name for name in headings}
    boxes = (box for box in _BOXES if set(box) <= set(plain) and "bbox4" not in plain)
    return tuple(plain[name] for name in next(boxes, ()))


def as_positions(values: Floats) -> Floats:
    """The values of the chosen columns. Those of a box give its centre."""
    if values.shape[1] == 4:
        return (values[:, :2] + values[:, 2:]) / 2
    return values


def choose_positions(
    headings: Sequence[str], stated: Sequence[str] | None, source: str, preview: pd.DataFrame | None = None
) -> tuple[str, ...]:
    """Empty if the table has none, and four for `box_corners`."""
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
    found = [axes for axes in found if not _LOCAL.search(axes[0])] or found
    second = {names[0] for names in _SECOND_NAMES}
    found = [axes for axes in found if _X.search(axes[0]) or heading(axes[0]) not in second] or found
    if is_codex(headings):  # its z is the plane in which the cell was sharpest
        found = [axes[:2] for axes in found]
    if len(found) > 1:
        remedy = by_place(
            python=f"Set {set_to('position_columns', found[0][:2])}.",
            command=f"Choose one with {named('position_columns')}.",
            window=f"Choose one with {named('position_columns')}.",
        )
        raise AmbiguousTable(
            f"{source} has several sets of positions ({listed(' and '.join(axes[:2]) for axes in found)}). {remedy}",
            {f"Positions in {', '.join(axes)}": {"position_columns": axes} for axes in found},
            preview,
        )
    return found[0] if found else box_corners(headings)


def how_to_give_positions() -> str:
    """The end of a sentence of advice."""
    option = f"give a table of positions as {named('coordinates')}"
    return by_place(python=option, command=option, window="use “Open counts with a table of positions”")


def how_to_name_positions(numbers: pd.DataFrame) -> str:
    """The start of a sentence of advice. `numbers` has some rows of the table's numeric columns."""
    advice = f"Name the columns of x and y with {named('position_columns')}"
    spread = numbers.nunique().to_numpy() / max(len(numbers), 1)
    names = list(map(str, numbers.columns))
    by_name = [name for name in names if _LIKE_A_PLACE.search(name) and len(names) < 300]
    # Few cells share a place, and many share a count.
    by_values = [names[column] for column in np.flatnonzero(spread > 0.5)]
    if len(by_values) > _MOST_LIKELY:  # so many are measurements
        by_values = []
    likely = next((found for found in (by_name, by_values) if len(found) > 1), None)
    if likely is None:
        return advice
    return f"{advice} (perhaps {listed(likely, 6)})"
