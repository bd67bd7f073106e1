"""Averages over each cell's surroundings, of any size."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.progress import report_again, track
from napari_tissuestats.graph.distance import knn_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples

NEAREST = 12
"""Two whole rings of a hexagonal or a square lattice, so no direction is favoured there."""
_VERY_NEAREST = 4
_MOST_AVERAGED = 200
_MOST_STEPS = 40
_NOISE_VALUES = 200_000


@dataclass(frozen=True, eq=False)
class Surroundings:
    links: sparse.csr_array
    """1 from each cell to each of its neighbours."""
    near_links: sparse.csr_array
    """The same for its very nearest ones."""
    samples: Samples

    @classmethod
    def of(cls, graph: Graph, usable: Bools) -> "Surroundings":
        """Among the usable cells. Where positions are known, the kind of graph makes no difference."""
        rows = np.flatnonzero(usable)
        samples = graph.samples.subset(rows)
        if graph.positions is None:
            links = _links(graph.subset(rows))
            return cls(links, links, samples)
        nearest = partial(knn_graph, graph.positions[rows], sample=samples)
        return cls(_links(nearest(NEAREST)), _links(nearest(_VERY_NEAREST)), samples)

    @property
    def n_cells(self) -> int:
        return int(self.links.shape[0])

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Gives the mean of each cell's neighbours."""
        return _averaging(self.links)

    @cached_property
    def at_no_distance(self) -> sparse.csr_array:
        """Extends the line through the means of the neighbours and of the very nearest, to the cell's own place."""
        # In a plane, the mean distance of the k nearest cells grows as the root of k.
        reach = 1 / (1 - (_VERY_NEAREST / NEAREST) ** 0.5)
        return sparse.csr_array(self.neighbours + reach * (_averaging(self.near_links) - self.neighbours))

    @cached_property
    def step(self) -> sparse.csr_array:
        """Gives the mean of each cell and its neighbours."""
        return _averaging(self.links + sparse.eye_array(self.n_cells, dtype=np.float32))

    @cached_property
    def chance(self) -> float:
        """The standard deviation of the correlation between one field's noise and another's neighbours."""
        both_ways = (self.neighbours + self.neighbours.T) / 2
        return float(np.sqrt(np.square(both_ways.data).sum(dtype=np.float64))) / self.n_cells

    @cached_property
    def _sizes(self) -> Floats:
        """How many cells are in effect averaged after 0, 1, 2... steps, from how much of white noise is left."""
        shape = self.n_cells, 1 + _NOISE_VALUES // max(self.n_cells, 2000)
        noise = np.random.default_rng(0).standard_normal(shape, np.float32)
        # An average over much of a sample would leave no domains in it.
        most = min(_MOST_AVERAGED, np.average(self.samples.sizes, weights=self.samples.sizes) / 10)
        sizes = [1.0]
        while len(sizes) <= _MOST_STEPS and sizes[-1] < most:
            report_again()
            noise = self.step @ noise
            sizes.append(max(1 / float(np.square(noise).mean()), sizes[-1]))
        return np.array(sizes)

    def averages(self, fields: Floats, sizes: Floats) -> Floats:
        """Scales x cells x fields. `sizes` is scales x fields, and says how many cells to average over."""
        steps = np.interp(np.log(sizes), np.log(self._sizes), np.arange(len(self._sizes)))
        found: Floats = np.zeros((len(sizes), *fields.shape), fields.dtype)
        count = int(np.ceil(steps.max())) + 1
        for done in track(range(count), count, "Averaging over neighbours"):
            if done:
                fields = self.step @ fields
            shares = np.maximum(1 - np.abs(steps - done), 0).astype(np.float32)
            for scale in np.flatnonzero(shares.any(axis=1)):
                found[scale] += fields * shares[scale]
        return found


def _links(graph: Graph) -> sparse.csr_array:
    return sparse.csr_array(graph.weights > 0, dtype=np.float32)


def _averaging(links: sparse.csr_array) -> sparse.csr_array:
    report_again()
    counts = np.maximum(links.sum(axis=1), 1)
    return sparse.csr_array(sparse.diags_array(1 / counts) @ links, dtype=np.float32)
