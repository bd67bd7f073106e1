"""Tissues in which the truth is known, for measuring false alarms and power. The calibration study uses them too."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from formulas import cells_of
from scipy import fft, ndimage, sparse

import napari_tissuestats as ts

SIZE = 2.0
"""Of the negative binomial: the variance is mean + mean^2 / SIZE."""
_HOLES = np.array([(0.3, 0.3, 0.5), (0.7, 0.6, 0.3), (0.2, 0.8, 0.7)])


@dataclass(frozen=True, eq=False)
class Layout:
    positions: np.ndarray
    depth: np.ndarray
    sample: np.ndarray

    @cached_property
    def graph(self):
        return ts.knn_graph(self.positions, sample=self.sample)

    def __len__(self):
        return len(self.depth)

    @property
    def spacing(self):
        """As a share of the width."""
        return (len(self) / (self.sample.max() + 1)) ** (-1 / self.positions.shape[1])


def real_layout(path):
    cells = ts.read(path)
    depth = ts.screen_cells(cells, 1)["counts"].to_numpy()
    kept = depth > 0
    return Layout(cells.obsm["spatial"][kept], depth[kept], np.zeros(kept.sum(), int))


def with_holes(rng, n_cells=3000, axes=2, samples=1):
    """Cells at random in a square or cube with three holes. Depth varies from cell to cell, and between samples."""
    places = rng.random((2 * n_cells, axes))
    places = places[(np.linalg.norm(places[:, None] - _HOLES[:, :axes], axis=2) > 0.12).all(axis=1)][:n_cells]
    sample = rng.integers(samples, size=n_cells)
    return Layout(places, rng.lognormal(np.log(1000), 0.4, n_cells) * 2.0**sample, sample)


def with_smooth_depth(rng, layout):
    return replace(layout, depth=layout.depth * np.exp(0.6 * smooth_fields(rng, layout, 1, 0.05)[:, 0]))


def smooth_fields(rng, layout, count, length):
    """Cells x count: white noise under a Gaussian blur whose SD is `length` of the width, for one or for each axis."""
    axes = layout.positions.shape[1]
    lengths = np.broadcast_to(length, axes)
    pixels = int(np.clip(2 / lengths.min(), 24, 400))
    shape = [fft.next_fast_len(int(pixels * (1 + 5 * one)) + 2, real=True) for one in lengths]
    blur = ndimage.fourier_gaussian(np.ones((*shape[:-1], shape[-1] // 2 + 1)), lengths * pixels, shape[-1])
    blur = (blur / np.sqrt((fft.irfftn(blur, shape) ** 2).sum())).astype(np.float32)
    places = (
        (layout.positions - layout.positions.min(axis=0)) * pixels / np.ptp(layout.positions, axis=0).max()
    )
    fields = np.empty((count, len(layout)))
    for field in fields:
        for rows in layout.graph.samples.members:
            image = fft.irfftn(fft.rfftn(rng.standard_normal(shape, np.float32)) * blur, shape)
            field[rows] = ndimage.map_coordinates(image, places[rows].T, order=1, mode="nearest")
    return fields.T


def coupled(fields, correlation):
    """Columns 0 and 1 come to be alike, then 2 and 3, and so on."""
    fields[:, 1::2] = correlation * fields[:, ::2] + np.sqrt(1 - correlation**2) * fields[:, 1::2]
    return fields


def as_rates(fields, variance):
    """Factors with mean 1."""
    spread = np.log1p(variance)
    return np.exp(np.sqrt(spread) * fields - spread / 2)


def counts(rng, layout, n_genes, mean, factors=None):
    """Negative binomial, in proportion to depth and `factors`. Each sample has means of its own."""
    levels = rng.lognormal(0, 0.5, (layout.sample.max() + 1, n_genes))
    levels, share = levels / levels.mean(axis=0), layout.depth / layout.depth.mean()
    if factors is None and len(levels) == 1 and mean < 1:
        matrix = _sparse_counts(rng, mean * share, n_genes)
    else:
        rates = mean * share[:, None] * levels[layout.sample] * (1 if factors is None else factors)
        matrix = sparse.csc_matrix(rng.negative_binomial(SIZE, SIZE / (SIZE + rates)).astype(np.float32))
    cells = cells_of(matrix, layout.positions)
    cells.obs["depth"] = layout.depth
    cells.layers["lognorm"] = scaled = matrix.copy()
    scaled.data = np.log1p(scaled.data * (np.median(layout.depth) / layout.depth)[scaled.indices])
    return cells


def _sparse_counts(rng, rates, n_genes):
    """The same law as a Poisson number of logarithmic clumps, which spends no time on the zeros."""
    rows = np.repeat(np.arange(len(rates)), rng.poisson(n_genes * SIZE * np.log1p(rates / SIZE)))
    clumps = rng.logseries((rates / (rates + SIZE))[rows]).astype(np.float32)
    return sparse.csc_matrix((clumps, (rows, rng.integers(n_genes, size=len(rows)))), (len(rates), n_genes))


def redrawn(cells, rng):
    """A real section with nothing to find: each spot keeps its place and total, and draws from the pooled shares."""
    real = sparse.csr_matrix(cells.X)
    totals = np.asarray(real.sum(axis=1)).ravel().astype(np.int64)
    shares = np.asarray(real.sum(axis=0, dtype=np.float64)).ravel()
    rows = [sparse.csr_matrix(rng.multinomial(total, shares / shares.sum())[None]) for total in totals]
    drawn = cells.copy()
    drawn.X = sparse.vstack(rows, format="csr").astype(np.float32)
    return drawn


def in_same_cells(rng, layout, n_metabolites, each):
    """Factors under which a metabolite's transporters are co-expressed, in cells that lie anywhere."""
    return rng.gamma(1, 1, (len(layout), n_metabolites)).repeat(each, axis=1)


def transporters(n_genes, each):
    """A database in which every run of `each` genes has one metabolite to itself."""
    names = {"metabolite": [f"m{gene // each:06d}" for gene in range(n_genes)]}
    return ts.Database(
        "null", pd.DataFrame(names | {"transporter": [f"G{n}" for n in range(n_genes)], "direction": ""})
    )


def indicators(cells, layout, each, standardized=False):
    """The whole chain from counts."""
    options = {"model": "nb", "depth": "depth"} if standardized else {"layer": "lognorm"}
    scores = ts.metabolite_scores(cells, layout.graph, transporters(cells.n_vars, each), **options)
    return ts.binarize(scores, sample=layout.sample)


def patchy_types(rng, layout, count=8):
    """A type per cell. Each gathers in patches of its own, and they mix at the borders."""
    leaning = 2 * smooth_fields(rng, layout, count, 0.08) + rng.gumbel(size=(len(layout), count))
    return leaning.argmax(axis=1)


def by_type(rng, types, n_genes):
    """Factors with mean 1 that depend on a cell's type alone. A gene is absent from about a fifth of the types."""
    codes = pd.factorize(np.asarray(types))[0]
    shape = codes.max() + 1, n_genes
    levels = rng.lognormal(0, 1, shape) * (rng.random(shape) > 0.2)
    levels[rng.integers(len(levels), size=n_genes), np.arange(n_genes)] += 1
    return levels[codes] / levels[codes].mean(axis=0)
