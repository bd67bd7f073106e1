"""The role of each column in a table of cells: marker, shape, id, position or annotation."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Protocol, cast, get_args

import numpy as np
import pandas as pd

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading, tidy
from napari_tissuestats.io.tables.column_words import Role, roles_by_name
from napari_tissuestats.io.tables.intensity_names import (
    Intensity,
    intensities_among,
    is_cellprofiler_intensity,
)
from napari_tissuestats.io.tables.position_columns import candidate_positions, is_codex

ROLES: tuple[Role, ...] = get_args(Role)
ROLES_KEY = "tissuestats_roles"
"""The key of `uns` with each column's role."""
StatedRoles = Mapping[str, str] | Sequence[str] | None
"""By column, or as texts such as "Area=marker"."""

_ENDS_IN_A_ROLE = re.compile(rf"(.*)=\s*({'|'.join(ROLES)})\s*", re.IGNORECASE | re.DOTALL)
# DNA2 is a gene.
_STAIN = re.compile(r"(dapi|hoechst|draq5)([\W_]?\d+)?|dna(?!2$)([\W_]?\d+)?", re.IGNORECASE)
_SYMBOL = re.compile(r"[\w.@-]+")
_ANTIBODY = re.compile(r"[A-Za-z-]+\d[A-Za-z\d-]*|[a-z]?[A-Z-]+")
_MCMICRO = {"CellID", "X_centroid", "Y_centroid", "MajorAxisLength"}
_LARGEST_PANEL = 200
_ROWS_TO_JUDGE = 2000


class Columns(Protocol):
    """A table of cells, from a file or from memory."""

    @property
    def name(self) -> str: ...

    @property
    def header(self) -> list[str]: ...

    @property
    def numeric(self) -> Bools: ...

    def text(self, column: int) -> pd.Index: ...

    def numbers(self, columns: Any) -> Floats: ...

    def some_numbers(self, columns: Any, most_rows: int) -> Floats: ...

    def column(self, column: int) -> Any: ...


@dataclass(frozen=True)
class Assignment:
    roles: list[Role]
    """One for each column."""
    intensities: dict[int, Intensity]
    """The markers' columns whose names give a compartment or a statistic."""
    measured: bool
    """Whether the markers are intensities, and so no counts."""
    stated: frozenset[int]
    """The columns whose roles the user gave."""

    def columns(self, role: Role) -> list[int]:
        return [column for column, own in enumerate(self.roles) if own == role]


def assign_roles(
    table: Columns, stated: StatedRoles = None, known: Mapping[int, Role] | None = None
) -> Assignment:
    """`known` has the columns that the caller has a use for, such as the cells' names. `stated` overrules all."""
    roles = _by_name_and_type(table)
    for column, role in (known or {}).items():
        roles[column] = role
    open_columns = {column: table.header[column] for column, role in enumerate(roles) if role == "marker"}
    intensities = intensities_among(open_columns)
    measured, aside = _kind_of_values(table, open_columns, intensities, roles.count("shape"))
    for column in aside:
        roles[column] = "annotation"
    overruled = _overruled(table, parse_roles(stated), intensities)
    for column, role in overruled.items():
        roles[column] = role
    kept = {column: one for column, one in intensities.items() if roles[column] == "marker"}
    return Assignment(roles, kept, measured, frozenset(overruled))


def parse_roles(stated: StatedRoles) -> dict[str, Role]:
    """The command cuts its text at every comma, so a piece that ends in no role is the start of the next."""
    if isinstance(stated, str):
        stated = stated.split(",")
    if isinstance(stated, Mapping):
        for column, role in stated.items():
            if str(role).strip().lower() not in ROLES:
                raise _no_role(f"{column}={role}")
        stated = role_texts(stated)
    found: dict[str, Role] = {}
    pieces: list[str] = []
    for piece in stated or ():
        pieces.append(str(piece))
        if match := _ENDS_IN_A_ROLE.fullmatch(",".join(pieces)):
            found[match[1].strip()] = cast(Role, match[2].lower())
            pieces = []
    if text := ",".join(pieces).strip(", "):
        raise _no_role(text)
    return found


def role_texts(stated: Mapping[str, str]) -> list[str]:
    return [f"{column}={role}" for column, role in stated.items()]


def columns_called(name: str, header: Sequence[str]) -> list[int]:
    """As it is spelled, or else in any letter case and punctuation."""
    exact = [column for column, own in enumerate(header) if own in (name, tidy(name))]
    plain = heading(name)
    return exact or [column for column, own in enumerate(header) if heading(own) == plain]


def _no_role(text: str) -> InputError:
    return InputError(
        f"{text!r} in {named('roles')} gives no role. Write the column, = and one of: {listed(ROLES, 5)}."
    )


def _by_name_and_type(table: Columns) -> list[Role]:
    places = {axis for axes in candidate_positions(table.header) for axis in axes}
    roles: list[Role] = []
    for name, numeric, role in zip(table.header, table.numeric, roles_by_name(table.header), strict=True):
        if numeric and (is_cellprofiler_intensity(name) or name.endswith("_gini_index")):
            roles.append("marker")
        elif name in places:
            roles.append("position")
        elif role is not None:
            roles.append(role)
        elif numeric:
            roles.append("marker")
        else:
            roles.append("annotation")
    return roles


def _kind_of_values(
    table: Columns, names: Mapping[int, str], intensities: Mapping[int, Intensity], n_shapes: int
) -> tuple[bool, Iterable[int]]:
    """Whether the markers are intensities, and the columns that are of another kind than they."""
    others = [column for column in names if column not in intensities]
    stains = [column for column in others if _STAIN.fullmatch(names[column])]
    is_export = _is_known_export(table.header)
    if not intensities and not stains and not is_export:
        return n_shapes > 1 and _look_like_intensities(table, others), ()
    others = [column for column in others if column not in stains]
    symbols = [column for column in others if _SYMBOL.fullmatch(names[column])]
    markers = {one.marker for one in intensities.values()}
    mostly_symbols = len(symbols) > len(markers)
    if mostly_symbols and not is_export and _look_like_genes(table, symbols, bool(intensities)):
        return False, [*intensities, *stains]
    values = np.nan_to_num(table.some_numbers(others, _ROWS_TO_JUDGE))
    if mostly_symbols or all(not marker or marker.isdigit() for marker in markers):
        # A call of positive or negative
        aside = np.isin(values, (0, 1)).all(axis=0) & values.any(axis=0)
    else:
        # A program that spells out what its intensities are does so for all of them.
        aside = (values % 1 == 0).all(axis=0) | np.array(
            [not _ANTIBODY.fullmatch(names[column]) for column in others], bool
        )
    return True, np.array(others, int)[aside].tolist()


def _is_known_export(header: list[str]) -> bool:
    """MCMICRO and CODEX head a marker's column with its name alone."""
    return len(header) < 3 * _LARGEST_PANEL and (set(header) >= _MCMICRO or is_codex(header))


def _look_like_genes(table: Columns, columns: list[int], whole_suffices: bool) -> bool:
    if len(columns) > _LARGEST_PANEL:
        return True
    values = table.some_numbers(columns, _ROWS_TO_JUDGE)
    values = values[np.isfinite(values)]
    # Rounded intensities are hardly ever 0.
    return bool((values % 1 == 0).all() and (whole_suffices or (values == 0).sum() > 0.01 * len(values)))


def _look_like_intensities(table: Columns, columns: list[int]) -> bool:
    """Counts have zeros, even where they are fractional or normalized."""
    if not 0 < len(columns) <= _LARGEST_PANEL:
        return False
    values = table.some_numbers(columns, _ROWS_TO_JUDGE)
    return bool((values == 0).mean() < 0.01 and (np.abs(values - values.round()) > 0.2).mean() > 0.5)


def _overruled(
    table: Columns, stated: Mapping[str, Role], intensities: Mapping[int, Intensity]
) -> dict[int, Role]:
    """A marker's plain name stands for all its columns."""
    found: dict[int, Role] = {}
    places: dict[str, list[int]] = {}
    for column, name in enumerate(table.header if stated else ()):
        places.setdefault(name, []).append(column)
    for name, role in stated.items():
        columns = places.get(name) or columns_called(name, table.header)
        columns = columns or [
            column for column, one in intensities.items() if heading(one.marker) == heading(name)
        ]
        if not columns and "=" in name:
            raise _no_role(name.partition(",")[0])
        if not columns:
            close = get_close_matches(name, table.header, n=3) or table.header
            raise InputError(
                f"{table.name} has no column {name!r}, which {named('roles')} names. It has {listed(close, 10)}."
            )
        if role in ("marker", "position") and not table.numeric[columns].all():
            raise InputError(
                f"{name!r} in {table.name} does not hold numbers, so it cannot be a {role}. Make it an annotation."
            )
        found |= dict.fromkeys(columns, role)
    return found
