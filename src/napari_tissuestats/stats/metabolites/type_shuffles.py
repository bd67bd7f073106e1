"""Sums over the edges between each two cell types, as observed and under each null."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.defaults import TypeNull
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.kernels.edge_sums import EdgeList, edges_of, unshuffled
from napari_tissuestats.stats.kernels.gene_blocks import LANES, add_product, empty_block, fill, load, store
from napari_tissuestats.stats.kernels.shuffles import runs_of_shuffles, shuffle
from napari_tissuestats.stats.matrix.fields import Fields
from napari_tissuestats.stats.metabolites.interactions import class_sums
from napari_tissuestats.stats.nulls.significance import TIE, Null

NULLS = get_args(TypeNull)
Channel = tuple[Ints, Ints]
"""Sending units and receiving units, each of which pairs with all of the other side."""
_Block = tuple[Floats, Floats, Floats]
"""What each cell sends and receives per channel, and the 0/1 matrix of channels x routes."""


class TypeShuffler:
    def __init__(self, graph: Graph, types: Ints, n_types: int, null: str, shuffles: Null) -> None:
        self._edges, self._types, self._null, self._shuffles = (
            edges_of(graph),
            types.astype(np.int64),
            null,
            shuffles,
        )
        cell, neighbour = graph.edges()
        self._meet = np.zeros((n_types + 1, n_types + 1), bool)
        self._meet[types[cell], types[neighbour]] = True
        self._meet[n_types] = self._meet[:, n_types] = False
        # Only types that meet get a slot. All other edges go to one more, which is thrown away.
        self._n_slots = int(self._meet.sum())
        self._slots = np.where(self._meet, np.cumsum(self._meet).reshape(self._meet.shape) - 1, self._n_slots)
        within = (types == n_types) if null == "labels" else types
        self._groups = Samples.of(graph.samples.codes * (n_types + 1) + within, len(types))

    def test(self, fields: Fields, routes: list[list[Channel]]) -> Floats:
        """(h, z, p) x routes x senders x receivers."""
        null, n_cells = self._shuffles, len(self._types)
        observed, sums = (
            np.full((len(routes), self._n_slots), np.nan),
            np.zeros((3, len(routes), self._n_slots)),
        )
        packs, slack = _packs(routes), np.zeros((len(routes), 1))
        runs = runs_of_shuffles(
            slice(0, null.permutations), LANES * (2 * len(self._edges.directed.weights) + 50 * self._n_slots)
        )

        def tasks() -> Iterator[tuple[Ints, list[_Block], slice]]:
            for pack in packs:
                blocks = _blocks(fields, [routes[route] for route in pack], n_cells)
                observed[pack] = self._sums(blocks, unshuffled(n_cells))
                sizes = (
                    np.sqrt((self._edges.degree @ sent**2) * (self._edges.degree @ got**2)) @ owner
                    for sent, got, owner in blocks
                )
                slack[pack, 0] = TIE * sum(sizes)
                yield from ((pack, blocks, run) for run in runs)

        def compare(task: tuple[Ints, list[_Block], slice]) -> tuple[Ints, Floats]:
            pack, blocks, run = task
            sources = (
                shuffle(null.seed, number, self._groups.order, self._groups.bounds)
                for number in range(run.start, run.stop)
            )
            excess = np.array([self._sums(blocks, source) for source in sources]) - observed[pack]
            return pack, np.array(
                [(excess >= -slack[pack]).sum(axis=0), excess.sum(axis=0), (excess**2).sum(axis=0)]
            )

        for pack, found in track(map_in_order(compare, tasks()), len(packs) * len(runs), "Shuffling"):
            sums[:, pack] += found
        mean, mean_square = sums[1:] / null.permutations
        sd = np.sqrt(np.maximum(mean_square - mean**2, 0))
        z = np.divide(-mean, sd, out=np.zeros(sd.shape), where=sd > slack)
        result = np.full((3, len(routes), *self._meet.shape), np.nan)
        result[0] = 0
        result[:, :, self._meet] = observed, z, null.p_from_count(sums[0])
        result[:, [not channels for channels in routes]] = np.nan
        return result[:, :, :-1, :-1]

    def _sums(self, blocks: list[_Block], source: Ints) -> Floats:
        """Routes x slots."""
        moved = (self._null == "expression", self._null != "labels", self._null == "labels")
        found = (
            _edge_sums(
                sent, got, self._edges.directed, self._types, self._slots, self._n_slots, source, moved
            )[:-1]
            @ owner
            for sent, got, owner in blocks
        )
        return np.asarray(sum(found)).T


def _packs(routes: list[list[Channel]]) -> list[Ints]:
    """Routes that fill one block together; a route that needs more has a pack of its own."""
    packs: list[list[int]] = []
    used = LANES
    for number, channels in enumerate(routes):
        if channels:
            if used + len(channels) > LANES:
                packs.append([])
                used = 0
            packs[-1].append(number)
            used += len(channels)
    return [np.array(pack) for pack in packs]


def _blocks(fields: Fields, routes: list[list[Channel]], n_cells: int) -> list[_Block]:
    channels = [channel for route in routes for channel in route]
    owners = np.repeat(np.arange(len(routes)), list(map(len, routes)))
    blocks = []
    for part in slices(len(channels), LANES):
        width, owner = part.stop - part.start, np.zeros((LANES, len(routes)))
        owner[np.arange(width), owners[part]] = 1
        sides = empty_block(n_cells), empty_block(n_cells)
        for side, units in zip(sides, zip(*channels[part], strict=True), strict=True):
            side[:, :width] = class_sums(fields, list(units), n_cells)
        blocks.append((*sides, owner))
    return blocks


@kernel
def _edge_sums(
    sent: Floats,
    got: Floats,
    edges: EdgeList,
    types: Ints,
    slots: Ints,
    n_slots: int,
    source: Ints,
    moved: tuple[bool, bool, bool],
) -> Floats:
    """`moved` says whether the senders' values, the receivers' values and the types follow `source`."""
    sums, zero = np.zeros((n_slots + 1, LANES)), fill(0.0)
    for place, cell in enumerate(edges.cells):
        own = load(sent, source[cell] if moved[0] else cell)
        slot_of = slots[types[source[cell] if moved[2] else cell]]
        for edge in range(edges.starts[place], edges.starts[place + 1]):
            other = edges.neighbours[edge]
            slot = slot_of[types[source[other] if moved[2] else other]]
            weighted = add_product(
                zero, fill(edges.weights[edge]), load(got, source[other] if moved[1] else other)
            )
            store(sums, slot, add_product(load(sums, slot), own, weighted))
    return sums
