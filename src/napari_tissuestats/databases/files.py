"""A user's own file of transporters, or of ligands and receptors."""

import re
from pathlib import Path

import pandas as pd

from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading, read_table, report_dates
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.annotations import hmdb_id

_TRANSPORTERS = {
    "metabolite": ("metabolite", "metabolites"),
    "transporter": ("transporter", "transporters", "gene", "genes"),
}
_SIGNALLING = {
    "pathway": ("pathway", "pathways", "pathwayname"),
    "ligand": ("ligand", "ligands"),
    "receptor": ("receptor", "receptors"),
}
_DIRECTIONS = {
    **dict.fromkeys(("import", "importer", "imports", "imp", "in", "influx", "uptake"), "import"),
    **dict.fromkeys(("export", "exporter", "exports", "exp", "out", "efflux"), "export"),
    **dict.fromkeys(("", "na", "both", "bidirectional", "importexport", "impexp", "unknown"), "both"),
}
_ANNOTATIONS = {"hmdb": ("hmdb", "hmdbid"), "drug": ("drug", "isdrug"), "evidence": ("evidence",)}
_NOT_GIVEN = ("", "na", "nan", "none", "null", "unknown")
_IS_DRUG = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x", "drug"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False),
}


def read_database(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the annotations of its metabolites or pathways."""
    optional = {"direction": ("direction",), **_ANNOTATIONS}
    whole = read_table(path, [_TRANSPORTERS, _SIGNALLING], optional=optional)
    table = whole.drop(columns=list(_ANNOTATIONS), errors="ignore")
    name, *sides = _SIGNALLING if "pathway" in table else _TRANSPORTERS
    table = table[(table != "").any(axis=1)]
    if len(nameless := table.index[table[name] == ""]):
        raise InputError(f"{path.name}, line {nameless[0]}: the {name} is empty. Write it on every line.")
    incomplete = (table[sides] == "").any(axis=1)
    if incomplete.all():
        raise InputError(f"{path.name} lists no {' and '.join(sides)}. Add a line for each under the header.")
    if incomplete.any():
        notify(
            f"{path.name}: skipped lines without a {' or '.join(sides)} ({listed(table.index[incomplete])})."
        )
    table = table[~incomplete].copy()
    table[name] = table[name].groupby(table[name].str.casefold()).transform("first")
    annotations = _annotations(whole.loc[table.index], table[name], path)
    if name == "metabolite":
        table["direction"] = _directions(table, path)
    else:
        table = table[[name, *sides]]
    for side in sides:
        table = table.assign(**{side: table[side].map(split_units)}).explode(side).dropna()
    report_dates(table[sides].to_numpy().ravel(), path.name)
    return table.drop_duplicates().reset_index(drop=True), annotations


def split_units(cell: str) -> list[str]:
    """One cell may list several genes. A bare slash stays, since some probes have one in their name."""
    units = (
        "+".join(filter(None, map(str.strip, unit.split("+")))) for unit in re.split(r"[,;|]|\s/|/\s", cell)
    )
    return [unit for unit in units if unit]


def _annotations(table: pd.DataFrame, names: pd.Series, path: Path) -> pd.DataFrame:
    """A value may stand on any line of its metabolite."""
    annotations = pd.DataFrame(index=names.unique())
    given = {
        column: table.loc[~table[column].map(heading).isin(_NOT_GIVEN), column]
        for column in _ANNOTATIONS
        if column in table
    }
    if "hmdb" in given:
        numbers = given["hmdb"].map(hmdb_id)
        if len(lines := numbers.index[numbers == ""]):
            notify(
                f"{path.name}, line {lines[0]}: {given['hmdb'][lines[0]]!r} is no HMDB number, so such values "
                "are left out. Write them like HMDB0000190."
            )
        annotations["hmdb"] = _one_each(numbers[numbers != ""], names, path)
    if "drug" in given:
        flags = given["drug"].map(lambda cell: _IS_DRUG.get(cell.casefold()))
        if len(lines := flags.index[flags.isna()]):
            notify(
                f"{path.name}, line {lines[0]}: {given['drug'][lines[0]]!r} does not say whether this is a "
                "drug, so the column drug is not used. Write yes or no."
            )
        else:
            annotations["drug"] = _one_each(flags, names, path)
    if "evidence" in given:
        by_name = given["evidence"].groupby(names)
        annotations["evidence"] = by_name.agg(lambda cells: "; ".join(cells.unique()))
    return annotations


def _one_each(values: pd.Series, names: pd.Series, path: Path) -> pd.Series:
    by_name = values.groupby(names)
    distinct = by_name.nunique()
    if len(mixed := distinct.index[distinct > 1]):
        notify(
            f"{path.name}: the lines of {listed(mixed)} disagree in the column {values.name}, so the first "
            "value is used. Give each name one value."
        )
    return by_name.first()


def _directions(table: pd.DataFrame, path: Path) -> list[str]:
    given = table["direction"] if "direction" in table else pd.Series("", table.index)
    for line, direction in given.items():
        if heading(direction) not in _DIRECTIONS:
            raise InputError(
                f"{path.name}, line {line}: {direction!r} is no direction. Write import, export or both."
            )
    return [_DIRECTIONS[heading(direction)] for direction in given]
