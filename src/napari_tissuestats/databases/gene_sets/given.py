"""Gene sets as an option gives them: by name, by file or typed. It imports nothing heavy, for the command's help."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from napari_tissuestats.base.errors import InputError

METABOLIC = "metabolic"
UNNAMED = "My genes"
_FILE = re.compile(r".*\.(gm[tx]|grp|[ct]sv|txt|tab|xlsx?|parquet|gz|whl)|[^\s,;:=]+", re.IGNORECASE)
_TWO_SETS = re.compile(r":\s.*,")
_HOW = 'Give "metabolic", a file, or sets such as "Hypoxia: CA9, VEGFA; Stress: FOS, JUN".'


@dataclass(frozen=True)
class TypedSet:
    name: str
    genes: tuple[str, ...]


GivenSets = str | tuple[TypedSet, ...]
"""The text is `METABOLIC`, or a file's path."""


def parse_sets(given: Any) -> GivenSets:
    if isinstance(given, os.PathLike):
        return str(os.fspath(given))
    if isinstance(given, str):
        text = given.strip()
        if text.lower() == METABOLIC:
            return METABOLIC
        return text if _FILE.fullmatch(text) or os.path.isfile(text) else typed_sets(text)  # noqa: PTH113
    if isinstance(given, Mapping):
        return _checked(given.items())
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)
    if not isinstance(given, list | tuple) and getattr(given, "ndim", None) != 1:
        raise InputError(_HOW)
    if all(isinstance(one, str) for one in given):
        return _checked([(UNNAMED, given)])
    return _checked(map(_stored, given))


def typed_sets(text: str) -> tuple[TypedSet, ...]:
    """A line, or what stands between semicolons, goes on with the set before it unless it starts with a name."""
    sets: dict[str, list[str]] = {}
    name = UNNAMED
    for part in re.split(r"[;\r\n]+", text):
        start, colon, genes = part.replace("=", ":").rpartition(":")
        if _TWO_SETS.search(start):
            raise InputError(f"{part.strip()!r} seems to hold two sets. Put a semicolon between them.")
        if colon:
            name = start.strip() or UNNAMED
        if colon or genes.strip():
            sets.setdefault(name, []).extend(split_genes(genes))
    return _checked(sets.items())


def as_text(sets: Iterable[TypedSet]) -> str:
    return "\n".join(f"{one.name}: {', '.join(one.genes)}" for one in sets)


def split_genes(text: str) -> list[str]:
    """At spaces only where nothing else parts them, since a marker's name may hold one."""
    parts = re.split(r"[,;|\t\n]", text)
    if len(parts) == 1:
        parts = text.split()
    return [name for part in parts if (name := part.strip().strip("\"'[]{}"))]


def _stored(one: Any) -> tuple[Any, Any]:
    if isinstance(one, TypedSet):
        return one.name, one.genes
    if isinstance(one, Mapping) and set(one) == {"name", "genes"}:
        return one["name"], one["genes"]
    raise InputError(_HOW)


def _checked(sets: Iterable[tuple[Any, Any]]) -> tuple[TypedSet, ...]:
    found = tuple(TypedSet(str(name), tuple(dict.fromkeys(_names(name, genes)))) for name, genes in sets)
    if not any(one.genes for one in found):
        raise InputError(f"No gene is listed. {_HOW}")
    return found


def _names(name: Any, genes: Any) -> Iterator[str]:
    if isinstance(genes, str):
        genes = split_genes(genes)
    if not isinstance(genes, Iterable):
        raise InputError(f"The set {name} is no list of genes. {_HOW}")
    if isinstance(genes, set | frozenset):
        genes = sorted(genes, key=str)
    # A table's shorter columns are filled with None or NaN.
    return (text for gene in genes if not isinstance(gene, float | None) and (text := str(gene).strip()))
