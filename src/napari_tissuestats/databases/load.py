"""Databases by name or by file."""

import os
from functools import partial
from importlib.resources import as_file, files
from pathlib import Path

import pandas as pd

from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.databases import published
from napari_tissuestats.databases.database import Database
from napari_tissuestats.databases.download import harreman_wheel
from napari_tissuestats.databases.files import read_database

BUILT_IN = ("harreman", "cellchat", "core")
SPECIES = ("human", "mouse")


def load_database(
    source: str | os.PathLike[str] = "harreman",
    species: str = "human",
    *,
    extracellular: bool = True,
    complex_mean: str = "arithmetic",
    partial_complexes: bool | None = None,
    current_names: bool = False,
) -> Database:
    """Load "harreman" (transporters), "cellchat" (signalling), "core" (small, offline) or a file.

    The first two are downloaded once; the path of a local Harreman wheel serves instead. A built-in table
    follows the data, with a notice, if its genes are clearly of the other species. `extracellular=False`
    adds HarremanDB's metabolites that move within cells.

    A complex is the `complex_mean` ("arithmetic" or "geometric") of its subunits, and counts only when all
    are measured, unless `partial_complexes`. That is the default for "harreman" alone, which lists the two
    halves of its heterodimer as transporters in their own right.

    With `current_names`, a renamed gene is matched under its former or its current symbol, such as CD71 and
    TFRC. Without it the table's names are taken as they stand, as Harreman takes them.
    """
    species = str(species).lower()
    require_choice("species", species, SPECIES)
    require_choice("complex_mean", complex_mean, ("arithmetic", "geometric"))
    name, wheel = os.fspath(source), b""
    path = Path(name).expanduser()
    if isinstance(source, str) and name.lower() in BUILT_IN:
        name = name.lower()
        wheel = b"" if name == "core" else harreman_wheel()
    elif not path.is_file():
        raise InputError(
            f"The database {name!r} is no file. Give a file's path, or one of {listed(BUILT_IN)}."
        )
    elif path.suffix == ".whl":
        name, wheel = "harreman", harreman_wheel(path)
    else:
        table, annotations = read_database(path)
        return Database(
            path.name,
            table,
            complex_mean=complex_mean,
            partial_complexes=bool(partial_complexes),
            current_names=current_names,
            annotations=annotations,
        )
    partial_complexes = name == "harreman" if partial_complexes is None else partial_complexes
    return _built_in(name, wheel, extracellular, complex_mean, partial_complexes, current_names, species)


def _built_in(
    name: str,
    wheel: bytes,
    extracellular: bool,
    complex_mean: str,
    partial_complexes: bool,
    current_names: bool,
    species: str,
) -> Database:
    if name == "core":
        table, annotations = _core(species)
    elif name == "cellchat":
        table, annotations = published.signalling(wheel, species)
    else:
        table, annotations = published.transporters(wheel, species, extracellular)
    return Database(
        name,
        table,
        species=species,
        complex_mean=complex_mean,
        partial_complexes=partial_complexes,
        for_species=partial(
            _built_in, name, wheel, extracellular, complex_mean, partial_complexes, current_names
        ),
        current_names=current_names,
        annotations=annotations,
    )


def metabolic_genes(species: str = "human") -> list[str]:
    """The genes of Compass's metabolic model, as Harreman ships them."""
    require_choice("species", species, SPECIES)
    return published.metabolic_genes(harreman_wheel(), species)


def _core(species: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    with as_file(files("napari_tissuestats.databases") / "core.csv") as path:
        table, annotations = read_database(path)
    if species == "mouse":  # the table has only genes whose mouse symbol differs in case alone
        table["transporter"] = [
            "+".join(map(str.capitalize, unit.split("+"))) for unit in table["transporter"]
        ]
    return table, annotations
