"""A table of transporters or of ligands and receptors, and its match to a tissue's genes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import pandas as pd

from napari_tissuestats.base.advice import by_place
from napari_tissuestats.base.defaults import ComplexMean, Species
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.annotations import annotated
from napari_tissuestats.databases.protein_names import marker_of
from napari_tissuestats.databases.renamed_genes import symbols_of
from napari_tissuestats.stats.metabolites.interactions import Interactions, Route, Unit

_FEW_GENES = 5


class NoMatchError(InputError):
    """The data measures nothing that the database lists."""


@dataclass(frozen=True, eq=False)
class Database:
    """A table of transporters, or of ligands and receptors. `load_database` makes one.

    Parameters
    ----------
    name
        What messages and results call it.
    table
        The columns `metabolite`, `transporter` and `direction`, or `pathway`, `ligand` and `receptor`. A
        complex is written `A+B`.
    species
        Whose gene symbols a built-in table has. It is None for a user's file.
    complex_mean
        How the subunits of a complex are averaged.
    partial_complexes
        Whether a complex counts when only some of its subunits are measured.
    for_species
        Gives the same database for another species, if the data turn out to be of that one.
    current_names
        Whether a renamed gene is matched under its former or its current symbol, and a protein under its
        common name, such as GLUT1.
    annotations
        By metabolite or pathway, any of the columns of `metabolites`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> database = ts.load_database("core")
    >>> database.table.columns.tolist()
    ['metabolite', 'transporter', 'direction']
    """

    name: str
    table: pd.DataFrame = field(repr=False)
    species: Species | None = None
    complex_mean: ComplexMean = "arithmetic"
    partial_complexes: bool = False
    for_species: Callable[[Species], "Database"] | None = field(default=None, repr=False)
    current_names: bool = field(default=False, kw_only=True)
    annotations: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)

    @property
    def signalling(self) -> bool:
        """Whether it lists pathways with ligands and receptors, in place of metabolites with transporters."""
        return "pathway" in self.table

    @cached_property
    def metabolites(self) -> pd.DataFrame:
        """What is known of each metabolite or pathway, with a row for each.

        - `drug`: whether it is a drug, or a drug's breakdown product.
        - `hmdb`: its number in the Human Metabolome Database, if known.
        - `evidence`: the sources that the database gives.
        - `prominence`: a rank. The best-known name has the lowest, and drugs follow all natural metabolites.
        """
        return annotated(list(self._pairs), self.annotations)

    def members(self, name: str) -> frozenset[str]:
        """Look up the genes and complexes of one metabolite or pathway.

        Parameters
        ----------
        name
            The metabolite or pathway, as in the index of `metabolites`.

        Returns
        -------
        frozenset[str]
            All that are listed, whether measured or not. It is empty for an unknown name.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> sorted(ts.load_database("core").members("L-Lactate"))
        ['SLC16A1', 'SLC16A3', 'SLC16A7', 'SLC5A12', 'SLC5A8']
        """
        return frozenset(unit for pair in self._pairs.get(name, ()) for unit in pair if unit)

    @cached_property
    def genes(self) -> list[str]:
        """Every gene that it lists, sorted, with complexes split into their subunits."""
        return sorted(
            {gene for name in self._pairs for unit in self.members(name) for gene in unit.split("+")}
        )

    def measured_genes(self, genes: GeneNames) -> list[str]:
        """The data's own names for the listed genes that it has, each once."""
        positions = dict.fromkeys(column for gene in self.genes for column in self._columns(gene, genes))
        return [genes.names[position] for position in positions]

    def match(self, genes: GeneNames) -> Interactions:
        """Cut to the measured genes, whatever their letter case, and by symbol where the data has ids."""
        if self.for_species and genes.species not in (None, self.species):
            notify(
                f"The genes are named as in {genes.species}, so the {genes.species} {self.name} table is used."
            )
            return self.for_species(cast(Species, genes.species)).match(genes)
        listed_units = {unit for name in self._pairs for unit in self.members(name)}
        found = {name: unit for name in listed_units if (unit := self._measured(name, genes))}
        if not found:
            raise NoMatchError(self._why_no_match(genes))
        units = sorted(set(found.values()), key=lambda unit: (unit.name.upper(), unit.columns))
        number = {unit: position for position, unit in enumerate(units)}
        place = {name: number[unit] for name, unit in found.items()}
        routes = {}
        for name, pairs in self._pairs.items():
            measured = sorted({(place[a], place[b]) for a, b in pairs if a in place and b in place})
            own = {place[unit] for unit in self.members(name) if unit in place}
            if members := {unit for pair in measured for unit in pair} if self.signalling else own:
                routes[name] = Route(tuple(sorted(members)), tuple(measured))
        if not routes:
            raise NoMatchError(
                f"No ligand of {self.name} is measured together with its receptor. Try another database, "
                f"or {_way_to_use_subunits()} if subunits are missing from the panel."
            )
        self._say_how_matched(genes)
        present = len({self._position(gene, genes) for gene in self.genes} - {None})
        absent = {self._symbols(gene, genes)[0] for gene in self.genes if self._position(gene, genes) is None}
        total = present + len(absent)
        coverage = (
            f"{self.name}{f' ({self.species})' if self.species else ''}: {present:,} of "
            f"{counted(total, 'gene')} in the data, for {len(routes):,} of "
            f"{counted(len(self._pairs), 'pathway' if self.signalling else 'metabolite')}"
        )
        if renamed := self._renamed(genes):
            coverage += f"; {counted(len(renamed), 'gene')} matched under another name ({listed(renamed)})"
        if present < min(_FEW_GENES, total / 2):
            notify(
                f"Few genes match ({coverage}). For a targeted panel, a file that lists its genes may serve better."
            )
        return Interactions(tuple(units), routes, coverage, self.complex_mean == "geometric")

    @cached_property
    def _pairs(self) -> dict[str, list[tuple[str, str]]]:
        """(sending, receiving) per metabolite or pathway. An empty name holds the place of a missing side."""
        pairs: dict[str, list[tuple[str, str]]] = defaultdict(list)
        if self.signalling:
            for name, ligand, receptor in self.table[["pathway", "ligand", "receptor"]].to_numpy():
                pairs[name].append((ligand, receptor))
            return dict(pairs)
        sides: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for name, unit, direction in self.table[["metabolite", "transporter", "direction"]].to_numpy():
            for side, other_direction in zip(sides[name], ("import", "export"), strict=True):
                if direction != other_direction:
                    side.append(unit)
        return {
            name: [(a, b) for a in out or [""] for b in into or [""]] for name, (out, into) in sides.items()
        }

    def _symbols(self, gene: str, genes: GeneNames) -> tuple[str, ...]:
        if not self.current_names:
            return (gene,)
        return symbols_of(gene, self.species or genes.species or "human")

    def _position(self, gene: str, genes: GeneNames) -> int | None:
        return next(iter(self._columns(gene, genes)), None)

    def _columns(self, gene: str, genes: GeneNames) -> tuple[int, ...]:
        if columns := self._by_symbol(gene, genes):
            return columns
        if self.current_names and (marker := marker_of(gene, genes)) is not None:
            return (marker,)
        return ()

    def _by_symbol(self, gene: str, genes: GeneNames) -> tuple[int, ...]:
        symbols = self._symbols(gene, genes)
        if self.species is None:
            # A user's file means what it says: its CD71 may be an antibody measured beside the gene TFRC.
            symbols = (gene, *symbols)
        return next(filter(None, map(genes.columns_of, symbols)), ())

    def _say_how_matched(self, genes: GeneNames) -> None:
        summed: dict[int, str] = {}
        respelled: dict[int, str] = {}
        proteins: dict[int, str] = {}
        for gene in self.genes:
            if not (columns := self._columns(gene, genes)):
                continue
            first = columns[0]
            given = genes.symbols[first]
            if len(columns) > 1:
                summed[first] = gene
            if not self._by_symbol(gene, genes):
                proteins[first] = f"{given} as {gene}"
            elif (
                given != genes.plain[first]
                or given.upper().replace(".", "-") == gene.upper() != given.upper()
            ):
                respelled[first] = f"{given} as {gene}"
        if summed:
            notify(
                f"Several ids have one symbol, and are summed for the database: {listed(summed.values())}. "
                "To use one alone, give the others another name."
            )
        own_file = "To match otherwise, use a database file with the data's own names."
        for matches, how in (
            (respelled, "the symbol within the name"),
            (proteins, "the protein's common name"),
        ):
            if matches:
                notify(
                    f"Matched {counted(len(matches), 'gene')} by {how}: {listed(matches.values())}. {own_file}"
                )

    def _renamed(self, genes: GeneNames) -> list[str]:
        """The measured genes that the table's own names would miss, such as "CD71 as TFRC"."""
        as_listed = {genes.position(gene) for gene in self.genes}
        renamed = {}
        for gene in self.genes:
            position = self._position(gene, genes)
            if position is not None and as_listed.isdisjoint(self._columns(gene, genes)):
                renamed[position] = f"{gene} as {genes.symbols[position]}"
        return list(renamed.values())

    def _measured(self, name: str, genes: GeneNames) -> Unit | None:
        found = [self._columns(gene, genes) for gene in name.split("+")]
        if not any(found) or not (all(found) or self.partial_complexes):
            return None
        subunits = sorted(set(filter(None, found)), key=lambda columns: genes.plain[columns[0]].upper())
        label = "+".join(min(genes.plain[list(columns)], key=len) for columns in subunits)
        flat = tuple(column for columns in subunits for column in columns)
        if len(flat) == len(subunits):
            return Unit(label, flat)
        return Unit(label, flat, tuple(map(len, subunits)))

    def _why_no_match(self, genes: GeneNames) -> str:
        start = f"No gene of {self.name} (such as {listed(list(self.genes)[:2])}) is in the data"
        if genes.lacks_symbols:
            return f"{start}, whose genes are ids such as {genes.names[0]}. Add their symbols as a column of var."
        if any(self._position(gene, genes) is not None for gene in self.genes):
            return f"{start}, except as part of a complex. To use those, try {_way_to_use_subunits()}."
        return f"{start} (such as {listed(genes.symbols[:2])}). Use a database file that names the panel's own genes."


def _way_to_use_subunits() -> str:
    own_file = "a database file that lists the measured subunits alone"
    return by_place(python="partial_complexes=True", command=own_file, window=own_file)
