"""Gene sets cut to the measured genes."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.databases.database import NoMatchError
from napari_tissuestats.databases.gene_sets import recon
from napari_tissuestats.databases.gene_sets.files import read_sets
from napari_tissuestats.databases.gene_sets.given import METABOLIC, GivenSets
from napari_tissuestats.databases.protein_names import marker_of
from napari_tissuestats.databases.renamed_genes import symbols_of

RECON = "Recon 2"


@dataclass(frozen=True)
class GeneSet:
    columns: tuple[int, ...]
    """Of the data, each once."""
    missing: tuple[str, ...]
    """The listed genes that the data lacks."""


@dataclass(frozen=True)
class GeneSets:
    source: str
    """What messages call them."""
    sets: Mapping[str, GeneSet]

    @property
    def coverage(self) -> str:
        measured = len({column for one in self.sets.values() for column in one.columns})
        missing = len({gene.upper() for one in self.sets.values() for gene in one.missing})
        return (
            f"{self.source}: {measured:,} of the {counted(measured + missing, 'gene')} of "
            f"{counted(len(self.sets), 'set')} are measured"
        )


def matched_sets(given: GivenSets, genes: GeneNames) -> GeneSets:
    """In any letter case, by symbol where the data has ids, under a former symbol or by a protein's common name."""
    other_symbols: Mapping[str, tuple[str, ...]] = {}

    @cache
    def column_of(gene: str) -> int | None:
        symbols = [gene, unicodedata.normalize("NFKC", gene).rstrip("."), *other_symbols.get(gene, ())]
        symbols += [*symbols_of(gene, "human"), *symbols_of(gene, "mouse")]
        columns = next(filter(None, map(genes.columns_of, symbols)), None)
        return columns[0] if columns else marker_of(gene, genes)

    lists: Mapping[str, Iterable[str]]
    if isinstance(given, tuple):
        source = "The given sets"
        lists = {one.name: one.genes for one in given}
    elif is_recon(given):
        source = RECON
        lists = recon.pathways(None if given == METABOLIC else Path(given).expanduser())
        other_symbols = recon.OTHER_SYMBOLS
    else:
        path = Path(given).expanduser()
        if not path.is_file() and column_of(given) is not None:
            raise InputError(f'{given} is a gene, and no file. Give its set a name, as in "My set: {given}".')
        if not path.is_file():
            raise InputError(f'There is no file {given} of gene sets. Check the path, or use "{METABOLIC}".')
        source = path.name
        lists = read_sets(path, lambda name: column_of(name) is not None)
    sets = {}
    for name, members in lists.items():
        found = {gene.upper(): (gene, column_of(gene)) for gene in members}.values()
        columns = dict.fromkeys(column for _, column in found if column is not None)
        sets[name] = GeneSet(tuple(columns), tuple(gene for gene, column in found if column is None))
    if not any(one.columns for one in sets.values()):
        raise NoMatchError(_why_no_match(source, sets, genes))
    return GeneSets(source, sets)


def is_recon(given: GivenSets) -> bool:
    return isinstance(given, str) and (given == METABOLIC or given.endswith(".whl"))


def _why_no_match(source: str, sets: Mapping[str, GeneSet], genes: GeneNames) -> str:
    examples = [gene for one in sets.values() for gene in one.missing][:2]
    start = f"{source}: no gene (such as {listed(examples)}) is in the data"
    if genes.lacks_symbols:
        return f"{start}, whose genes are ids such as {genes.names[0]}. Add their symbols as a column of var."
    return f"{start} (such as {listed(genes.symbols[:2])}). Use sets that name the measured genes by symbol."
