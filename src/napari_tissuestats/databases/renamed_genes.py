"""Genes that go by more than one symbol."""

import csv
from functools import cache

from napari_tissuestats.databases.shipped import shipped_lines


def symbols_of(gene: str, species: str) -> tuple[str, ...]:
    """Every symbol of the gene, the current one first."""
    return _symbols(species).get(gene.upper(), (gene,))


@cache
def _symbols(species: str) -> dict[str, tuple[str, ...]]:
    by_current: dict[str, list[str]] = {}
    for row in csv.DictReader(shipped_lines("renamed_genes.csv")):
        if row["species"] == species:
            by_current.setdefault(row["current"], [row["current"]]).append(row["former"])
    return {symbol.upper(): tuple(symbols) for symbols in by_current.values() for symbol in symbols}
