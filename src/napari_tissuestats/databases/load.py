"""Databases by name or by file."""

import os
from functools import partial
from importlib.resources import as_file, files
from pathlib import Path
from typing import cast, get_args

import pandas as pd

from napari_tissuestats.base.defaults import ComplexMean, DatabaseName, Species
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.databases import published
from napari_tissuestats.databases.database import Database
from napari_tissuestats.databases.download import harreman_wheel
from napari_tissuestats.databases.files import read_database

BUILT_IN = get_args(DatabaseName)
SPECIES = get_args(Species)


def load_database(
    source: DatabaseName | str | os.PathLike[str] = "harreman",
    species: Species = "human",
    *,
    extracellular: bool = True,
    complex_mean: ComplexMean = "arithmetic",
    partial_complexes: bool | None = None,
    current_names: bool = False,
) -> Database:
    """Load a table of transporters, or of ligands and receptors.

    The package does not check a database's assignments, so read the genes and the evidence of a metabolite
    that matters to you.

    Parameters
    ----------
    source
        `"harreman"` (transporters), `"cellchat"` (signalling), `"core"` (a small, model-curated table of
        transporters that needs no network), or the path of a file of your own. The first two are downloaded
        once. The path of a local Harreman wheel serves instead.
    species
        Whose gene symbols a built-in table has. It follows the data, with a notice, if those genes are
        clearly of the other species.
    extracellular
        Whether to keep only HarremanDB's metabolites that move between cells. False adds those that move
        within cells.
    complex_mean
        How the subunits of a complex are averaged.
    partial_complexes
        Whether a complex counts when only some of its subunits are measured. With None it does for
        `"harreman"` alone, which lists the two halves of its heterodimer as transporters in their own right.
    current_names
        Whether a renamed gene is matched under its former or its current symbol, such as CD71 and TFRC,
        and a protein under its common name, such as GLUT1. Otherwise
        the table's names are taken as they stand, as Harreman takes them.

    Returns
    -------
    Database
        The table, for the functions that test and score metabolites or pathways.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> database = ts.load_database("core", species="mouse")
    >>> "Slc16a3" in database.members("L-Lactate")
    True
    """
    species = cast(Species, str(species).lower())
    require_choice("species", species, SPECIES)
    require_choice("complex_mean", complex_mean, get_args(ComplexMean))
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
    complex_mean: ComplexMean,
    partial_complexes: bool,
    current_names: bool,
    species: Species,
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


def metabolic_genes(species: Species = "human") -> list[str]:
    """List the genes of Compass's metabolic model, as Harreman ships them.

    The list is downloaded once, together with the Harreman tables. It does not hold every metabolic gene:
    LDHA, for one, is missing.

    Parameters
    ----------
    species
        Whose gene symbols to give.

    Returns
    -------
    list[str]
        The genes' symbols.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> "GAPDH" in ts.metabolic_genes("human")
    True
    """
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
