"""h = a'Sb for any list of pairs of fields, with its nulls. Statistics 2, 3 and 4 rest on this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import map_in_order, slices, summing_kernel
from napari_tissuestats.base.progress import report, track
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.genes.pair_sums import FieldSums, pair_sums
from napari_tissuestats.stats.kernels.edge_sums import Edges, lag
from napari_tissuestats.stats.kernels.gene_blocks import LANES
from napari_tissuestats.stats.kernels.shuffle_moments import pair_cumulants
from napari_tissuestats.stats.kernels.shuffles import runs_of_shuffles, shuffle
from napari_tissuestats.stats.matrix.fields import NO_VARIATION, Fields
from napari_tissuestats.stats.nulls.shuffle_counts import Tally
from napari_tissuestats.stats.nulls.significance import TIE, Null, normal_tail, pearson_tail
from napari_tissuestats.stats.nulls.spatial import separations_of, widened

PANEL_BYTES = 32_000_000
_WIDEST_PANEL = 512
_PAIRS_PER_TASK = 8192


@dataclass(frozen=True)
class Tile:
    """Some of the pairs, with the few fields that they need held densely for shuffling, as fields x cells."""

    pairs: Ints
    a: Ints
    b: Ints
    """Rows of `z` and `lagged`, per pair."""
    z: Floats
    lagged: Floats
    done: float
    share: float
    """The fractions of all pairs that come before this tile, and that are in it."""
    groups: Samples

    @property
    def dense(self) -> bool:
        """With this many pairs, one matrix product beats a dot product for each."""
        return len(self.pairs) * 16 > len(self.z) ** 2


def tiles(fields: Fields, a: Ints, b: Ints, edges: Edges) -> Iterator[Tile]:
    if not len(a):
        return
    n_cells, merged = len(edges.degree), edges.merged
    width = int(np.clip(PANEL_BYTES // (8 * n_cells * LANES) * LANES, LANES, _WIDEST_PANEL))
    used = np.zeros(len(fields.names), bool)
    used[a] = used[b] = True
    panel = ((np.cumsum(used) - 1) // width).astype(np.int32)
    key = np.minimum(panel[a], panel[b]) * len(used) + np.maximum(panel[a], panel[b]).astype(np.int64)
    order = np.argsort(key, kind="stable")
    done = 0.0
    for pairs in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        columns = np.flatnonzero(np.bincount(np.concatenate([a[pairs], b[pairs]])))
        z, lagged = np.empty((2, len(columns), n_cells))

        def fill(part: slice, columns: Ints = columns, z: Floats = z, lagged: Floats = lagged) -> None:
            block = fields.block(columns[part])
            z[part] = block.T[: part.stop - part.start]
            lagged[part] = lag(block, merged).T[: part.stop - part.start]

        for _ in map_in_order(fill, slices(len(columns), LANES)):
            report("Shuffling", done)
        share = len(pairs) / len(a)
        yield Tile(
            pairs,
            np.searchsorted(columns, a[pairs]),
            np.searchsorted(columns, b[pairs]),
            z,
            lagged,
            done,
            share,
            fields.groups,
        )
        done += share
    report("Shuffling", 1.0)


def colocalize(fields: Fields, a: Ints, b: Ints, edges: Edges, null: Null) -> pd.DataFrame:
    """h, c, z, p and note for each pair of two different fields."""
    notes = fields.notes.copy()
    rows = np.flatnonzero((notes == "")[a] & (notes == "")[b])
    spatial = null.test == "spatial"
    names = [*"hczp", *(("p_shuffled", "effective_n") if spatial else ())]
    found = np.full((len(names), len(a)), np.nan)
    if len(rows):
        used = np.zeros(len(notes), bool)
        used[a[rows]] = used[b[rows]] = True
        columns, (first, second) = np.flatnonzero(used), (np.cumsum(used) - 1)[np.array([a[rows], b[rows]])]
        h, sums = pair_sums(fields, columns, first, second, edges, separations_of(edges) if spatial else None)
        notes[columns[sums.size == 0]] = NO_VARIATION
        with np.errstate(invalid="ignore"):  # 0 / 0 for pairs that are then marked as untested
            z = h / np.sqrt(np.maximum(sums.lag_squares[first], sums.lag_squares[second]))
            found[:3, rows] = h, 2 * h / (sums.size[first] + sums.size[second]), z
        if null.shuffles:
            threshold = h - TIE * np.sqrt(sums.size[first] * sums.size[second])
            for tile in tiles(fields, a[rows], b[rows], edges):
                found[3, rows[tile.pairs]] = _shuffled_p(tile, threshold[tile.pairs], edges, null)
        else:
            found[3:, rows] = (
                _curve_p(h, sums, first, second, edges, fields.groups)
                if null.needs_moments
                else normal_tail(z)
            )
    reasons = np.array(
        [f"{name}: {note}" if note else "" for name, note in zip(fields.names, notes, strict=True)], object
    )
    untested = notes != ""
    found[:, untested[a] | untested[b]] = np.nan
    return pd.DataFrame(dict(zip(names, found, strict=True)) | {"note": reasons[np.where(untested[a], a, b)]})


def _curve_p(h: Floats, sums: FieldSums, a: Ints, b: Ints, edges: Edges, groups: Samples) -> Floats:
    """The larger p of the two directions. With covariances: the spatial p, that one, and the effective n."""
    own, lagged = (sums.covariances[:, side].copy() for side in (0, 1))

    def compute(part: slice) -> Floats:
        ways = (a[part], b[part]), (b[part], a[part])
        shuffled = np.stack([pair_cumulants(sums.in_groups, *way, groups) for way in ways], axis=1)
        p = np.maximum(*(pearson_tail(h[part], shuffled[:, way]) for way in (0, 1)))
        if not own.size:
            return p[None]
        # The covariances are of whole samples, so that is the variance which they are set against.
        plain = shuffled[1]
        if groups is not edges.samples:
            plain = np.array([pair_cumulants(sums.central, *way, edges.samples)[1] for way in ways])
        spatial = widened(shuffled, plain, own, lagged, *ways[0])
        with np.errstate(invalid="ignore"):
            independent = len(edges.degree) * np.fmax(*(shuffled[1] / spatial[1]))
        tails = [pearson_tail(h[part], spatial[:, way]) for way in (0, 1)]
        return np.array([np.max([p, *tails], axis=0), p, independent])

    parts = slices(len(h), _PAIRS_PER_TASK)
    return np.hstack(list(track(map_in_order(compute, parts), len(parts), "Finding p")))


def _shuffled_p(tile: Tile, threshold: Floats, edges: Edges, null: Null) -> Floats:
    tally = Tally(null, len(threshold), sides=2)
    for rows, numbers in tally.rounds():
        left = replace(tile, pairs=tile.pairs[rows], a=tile.a[rows], b=tile.b[rows])
        for run, shuffled in shuffled_pairs(left, edges, null.seed, numbers):
            tally.add(rows, run, shuffled >= threshold[rows])
    return np.asarray(tally.p.max(axis=0))


def shuffled_pairs(tile: Tile, edges: Edges, seed: int, numbers: slice) -> Iterator[tuple[slice, Floats]]:
    """Yields a run of shuffles and h for each: (a shuffled, b shuffled) x shuffles x pairs."""
    groups = tile.groups
    moved, fixed = np.concatenate([tile.a, tile.b]), np.concatenate([tile.b, tile.a])
    by_moved = np.argsort(moved, kind="stable")

    def compute(run: slice) -> tuple[slice, Floats]:
        found = np.empty((run.stop - run.start, len(moved)))
        for row, number in enumerate(range(run.start, run.stop)):
            source = shuffle(seed, number, groups.order, groups.bounds)
            if tile.dense:
                found[row] = (tile.z.take(source, axis=1) @ tile.lagged.T)[moved, fixed]
            else:
                _shuffled_dots(tile.z, tile.lagged, moved, fixed, by_moved, source, found[row])
        return run, found.reshape(len(found), 2, -1).swapaxes(0, 1)

    runs = runs_of_shuffles(numbers, len(moved) * max(tile.z.shape[1], 200))
    # A matrix product brings its own threads.
    for run, found in (map if tile.dense else map_in_order)(compute, runs):
        yield run, found
        report("Shuffling", min(tile.done + tile.share * run.stop / numbers.stop, 1.0))


@summing_kernel
def _shuffled_dots(
    z: Floats, lagged: Floats, moved: Ints, fixed: Ints, by_moved: Ints, source: Ints, result: Floats
) -> None:
    shuffled, held = np.empty(len(source)), -1
    for pair in by_moved:
        if moved[pair] != held:
            held = moved[pair]
            values = z[held]
            for cell in range(len(source)):
                shuffled[cell] = values[source[cell]]
        partner, total = lagged[fixed[pair]], 0.0
        for cell in range(len(source)):
            total += shuffled[cell] * partner[cell]
        result[pair] = total
