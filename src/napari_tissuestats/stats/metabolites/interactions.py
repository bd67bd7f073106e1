"""A database's metabolites or pathways, cut to what one matrix measures."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.base.parallel import kernel
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.stats.kernels.gene_blocks import LANES, empty_block
from napari_tissuestats.stats.matrix.fields import Fields, gene_fields, in_blocks
from napari_tissuestats.stats.matrix.values import Values


@dataclass(frozen=True)
class Unit:
    """A gene, or a complex that counts as one."""

    name: str
    columns: tuple[int, ...]
    sizes: tuple[int, ...] = ()
    """How many of the columns each subunit has in turn, where one has several. Those are summed."""


@dataclass(frozen=True)
class Route:
    """One metabolite or pathway. Its numbers are positions in `Interactions.units`."""

    units: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...]
    """(sending, receiving): exporter to importer, or ligand to receptor."""

    @property
    def unordered(self) -> tuple[tuple[int, int], ...]:
        return tuple(sorted({(min(pair), max(pair)) for pair in self.pairs}))

    def renumbered(self, place: dict[int, int]) -> "Route":
        return Route(
            tuple(place[unit] for unit in self.units), tuple((place[a], place[b]) for a, b in self.pairs)
        )

    def within(self, usable: Bools) -> "Route":
        units = tuple(unit for unit in self.units if usable[unit])
        return Route(units, tuple((a, b) for a, b in self.pairs if usable[a] and usable[b]))


@dataclass(frozen=True)
class Interactions:
    units: tuple[Unit, ...]
    """In order of name, so that a pair's `a` and `b` do not depend on the order of the genes."""
    routes: dict[str, Route]
    coverage: str
    geometric: bool = False
    """Whether a complex is the geometric mean of its subunits, and not the arithmetic one."""

    def only(self, names: str | Iterable[str] | None) -> "Interactions":
        if names is None:
            return self
        wanted = [names] if isinstance(names, str) else list(names)
        if missing := [name for name in wanted if name not in self.routes]:
            raise InputError(f"No gene of {listed(missing)} is measured. Choose from: {listed(self.routes)}.")
        used = sorted({unit for name in wanted for unit in self.routes[name].units})
        place = {unit: position for position, unit in enumerate(used)}
        routes = {name: self.routes[name].renumbered(place) for name in wanted}
        return replace(self, units=tuple(self.units[unit] for unit in used), routes=routes)

    def usable_routes(self, fields: Fields) -> dict[str, Route]:
        """Without the units that are undetected, constant or not finite."""
        usable = fields.notes == ""
        return {name: route.within(usable) for name, route in self.routes.items()}


@runtime_checkable
class DatabaseLike(Protocol):
    """A `Database`, as the statistics see it. Its own package comes after this one."""

    def match(self, genes: GeneNames) -> Interactions: ...

    def members(self, name: str) -> frozenset[str]: ...


def matched(database: DatabaseLike, values: Values) -> Interactions:
    if not isinstance(database, DatabaseLike):
        raise InputError('The database must come from load_database(), such as load_database("core").')
    return database.match(values.genes)


def unit_fields(
    values: Values, interactions: Interactions, graph: Graph, model: str, depth: Any, within: Any = None
) -> Fields:
    """A field per unit. Complexes are averaged before they are standardized."""
    units = interactions.units
    columns = np.unique(np.array([column for unit in units for column in unit.columns], np.int64))
    genes = gene_fields(values, columns, graph, model, depth, within)
    subunits = [np.searchsorted(columns, unit.columns) for unit in units]

    def read(chosen: Ints, width: int = LANES) -> Floats:
        block = genes.read(np.array([subunits[unit][0] for unit in chosen]), width)
        for lane, unit in enumerate(chosen):
            if len(parts := subunits[unit]) > 1:
                found = genes.read(parts, len(parts))
                if sizes := units[unit].sizes:
                    by_subunit = np.split(found, np.cumsum(sizes)[:-1], axis=1)
                    found = np.column_stack([values.add_up(ids) for ids in by_subunit])
                block[:, lane] = _complex_mean(found, interactions.geometric, units[unit].name)
        return block

    def direct(chosen: Ints) -> Floats:
        block = genes.block(np.array([subunits[unit][0] for unit in chosen]))
        if lanes := [lane for lane, unit in enumerate(chosen) if len(subunits[unit]) > 1]:
            block[:, lanes] = genes.standardize(read(chosen[lanes], len(lanes)))
        return block

    def stored(unit: int) -> tuple[Ints, Floats]:
        if genes.stored and len(subunits[unit]) == 1:
            return genes.stored(subunits[unit][0])
        column = read(np.array([unit]), 1)[:, 0]
        cells = np.flatnonzero(column != 0)
        return cells, column[cells]

    notes = np.array(
        [_note(genes.notes[parts], values.ranges.finite[columns[parts]]) for parts in subunits], object
    )
    about = {**genes.about, "coverage": interactions.coverage}
    return Fields(
        pd.Index([unit.name for unit in units]),
        notes,
        read,
        genes.standardize,
        genes.groups,
        about,
        direct if genes.direct else None,
        stored if genes.stored else None,
    )


def _complex_mean(subunits: Floats, geometric: bool, name: str) -> Floats:
    if not geometric:
        return np.asarray(subunits.mean(axis=1))
    if (subunits < 0).any():
        raise InputError(
            f"{name} has negative values, which have no geometric mean. Use the arithmetic mean."
        )
    return np.asarray(subunits.prod(axis=1) ** (1 / subunits.shape[1]))


def _note(notes: Any, finite: Bools) -> str:
    """A complex can be tested when all its subunits are finite and one of them varies."""
    if not finite.all():
        return str(notes[~finite][0])
    return "" if (notes == "").any() else str(notes[0])


def pair_classes(pairs: Iterable[tuple[int, int]]) -> tuple[list[Ints], Floats]:
    """Classes of units that have the same partners, and the 0/1 matrix of the classes that pair up.

    Summing each class first makes the cost linear in the units: with all pairs there is one class.
    """
    partners: dict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        partners[a].add(b)
        partners[b].add(a)
    classes: dict[frozenset[int], list[int]] = defaultdict(list)
    for unit in sorted(partners):
        classes[frozenset(partners[unit])].append(unit)
    paired = [[units[0] in of_class for units in classes.values()] for of_class in classes]
    return [np.array(units) for units in classes.values()], np.array(paired, np.float64)


def class_sums(fields: Fields, classes: list[Ints], n_cells: int) -> Floats:
    """Cells x classes: the sum of the fields in each."""
    sums = np.zeros((n_cells, len(classes)))
    units, owner = np.concatenate(classes), np.repeat(np.arange(len(classes)), list(map(len, classes)))
    if fields.stored:
        for unit, target in zip(units, owner, strict=True):
            cells, values = fields.stored(unit)
            sums[:, target][cells] += values
        return sums
    for some, owners in zip(in_blocks(units), in_blocks(owner), strict=True):
        block = fields.narrow(some)
        for lane, target in enumerate(owners):
            sums[:, target] += block[:, lane]
    return sums


def summed_block(fields: Fields, groups: list[Ints], n_cells: int) -> Floats:
    """A block whose lanes are the sums of up to `LANES` groups of fields."""
    sums = empty_block(n_cells)
    for some in in_blocks(np.unique(np.concatenate(groups))):
        sources, targets = np.nonzero(np.transpose([np.isin(some, group) for group in groups]))
        _add_lanes(fields.block(some), sources.astype(np.uint32), targets.astype(np.uint32), sums)
    return sums


@kernel
def _add_lanes(block: Floats, sources: Ints, targets: Ints, sums: Floats) -> None:
    for cell in range(len(block)):
        values, totals = block[cell], sums[cell]
        for step in range(len(sources)):
            totals[targets[step]] += values[sources[step]]
