"""Co-occurrence: how much more often two cell types are found at each distance from each other than by chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import kernel, map_in_order, slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import Samples
from napari_tissuestats.stats.neighbourhoods.distances import placed
from napari_tissuestats.stats.neighbourhoods.types import Types

BANDS = 12
_BAND_IN_SPACINGS = 1.5
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_PAIRS_ALWAYS_COUNTED = 200_000_000
_PAIRS_A_CELL = 500
_CENTRES_A_TASK = 20_000
_MOST_ROWS = 5_000_000
_MOST_STRIPS = 20_000
_LOOK_UPS = 4096


class _Sorted(NamedTuple):
    """Cells by sample, then by strips as high as the last band reaches, then by x."""

    positions: Floats
    types: Ints
    first: Ints
    last: Ints
    """Cells x 3: the runs of cells within reach along x, in a cell's own strip and in the two beside it."""


def co_occurrence(
    cells: AnnData,
    cell_type: str | ArrayLike = "cell_type",
    distances: Sequence[float] | None = None,
    *,
    sample: str | Sequence[str] | ArrayLike | None = None,
) -> pd.DataFrame:
    """Measure how much more often each pair of cell types lies at each distance than by chance.

    The curves describe, and carry no test: two patchy types can be far from 1 by chance.

    Parameters
    ----------
    cells
        Cells with x, y and perhaps z in `obsm["spatial"]`. No matrix is needed.
    cell_type
        Each cell's type: an obs column, or a label per cell. Cells without one are left out.
    distances
        The rising ends of distance bands, in the unit of the positions. None is twelve bands, each about one and
        a half times as wide as the cells are apart.
    sample
        An obs column, several, or a label per cell. No pair joins two samples. None looks for groups of cells that
        lie on top of each other, and `""` is one sample.

    Returns
    -------
    pandas.DataFrame
        A row per ordered pair of types and band:

        - `a`, `b`: the types. Their order makes no difference.
        - `distance`: the end of the band, which starts where the one before it ends.
        - `ratio`: the share of `b` among the cells in that band around `a`, over its share around any cell. It is
          1 by chance, and missing where no pair is expected.
        - `observed`, `expected`: the numbers of pairs that give the ratio.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> table = ts.co_occurrence(ts.simulate(300, 40), "zone")
    >>> curve = table.query("a == 'core' and b == 'core'")["ratio"]
    >>> bool(curve.iloc[0] > 2 > curve.iloc[-1])
    True
    """
    types = Types.of(cells, cell_type)
    positions, samples = placed(cells, sample)
    ends = usual_bands(positions, samples) if distances is None else _checked(distances)
    return co_occurrence_table(positions, samples, types, ends)


def usual_bands(positions: Floats, samples: Samples) -> Floats:
    """Of a round width. They stop at half the tissue's width, beyond which only its edges have pairs."""
    wanted = _BAND_IN_SPACINGS * typical_spacing(positions, samples)
    decade = 10 ** np.floor(np.log10(wanted))
    width = decade * _ROUND_NUMBERS[np.abs(np.log(_ROUND_NUMBERS * decade / wanted)).argmin()]
    extent = max(np.ptp(positions[rows], axis=0).max() for rows in samples.members)
    count = int(np.clip(extent / 2 / width, 3, BANDS))
    return np.array([float(f"{width * (band + 1):.6g}") for band in range(count)])


def co_occurrence_table(positions: Floats, samples: Samples, types: Types, ends: Floats) -> pd.DataFrame:
    types.require_pairs(samples)
    if (rows := len(types) ** 2 * len(ends)) > _MOST_ROWS:
        raise InputError(
            f"{len(types):,} types and {len(ends):,} distances make {rows:,} rows. Use fewer distances or types."
        )
    observed, expected = _pairs_by_band(positions, samples, types, ends)
    a, b, band = np.indices(observed.shape).reshape(3, -1)
    ratio = np.divide(observed, expected, out=np.full(observed.shape, np.nan), where=expected > 0)
    return pd.DataFrame(
        {
            "a": types.names.take(a),
            "b": types.names.take(b),
            "distance": ends[band],
            "ratio": ratio.ravel(),
            "observed": observed.ravel(),
            "expected": expected.ravel(),
        }
    )


def _checked(distances: Sequence[float]) -> Floats:
    message = "distances must rise from above 0, such as [50, 100, 200]."
    try:
        ends = np.asarray(distances, np.float64).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(message) from error
    if len(ends) > 1 and ends[0] == 0:
        ends = ends[1:]
    if not len(ends) or not np.isfinite(ends).all() or (np.diff(ends, prepend=0) <= 0).any():
        raise InputError(message)
    return ends


def _pairs_by_band(positions: Floats, samples: Samples, types: Types, ends: Floats) -> tuple[Floats, Floats]:
    """Types x types x bands: the ordered pairs of cells, and those expected within each sample."""
    known = types.known
    cells = _sort(positions[known], samples.codes[known], types.codes[known], ends[-1])
    sizes = types.sizes_in(samples)
    centres = _centres(cells, len(types))
    taken = np.bincount(cells.types[centres], minlength=len(types)) / sizes.sum(axis=0)
    # A pair is seen from each of its two cells that is a centre.
    seen = (taken[:, None] + taken[None, :])[:, :, None]
    squares = ends**2
    first_band = np.searchsorted(squares, np.arange(-1, _LOOK_UPS) * squares[-1] / _LOOK_UPS)
    shape = len(types), len(types), len(ends)

    def count(some: Ints) -> Floats:
        found = np.zeros(shape)
        _count_pairs(cells, some, squares, first_band, found)
        return found

    observed = np.zeros(shape)
    expected = np.zeros(shape)
    by_sample = np.split(centres, np.searchsorted(centres, np.cumsum(sizes.sum(axis=1))[:-1]))
    tasks = [[own[part] for part in slices(len(own), _CENTRES_A_TASK)] for own in by_sample]
    flat = [some for own in tasks for some in own]
    counts = track(map_in_order(count, flat, observed.nbytes), len(flat), "Counting pairs of cells")
    for own, own_sizes in zip(tasks, sizes, strict=True):
        found = sum((next(counts) for _ in own), np.zeros(shape))
        pairs = (found + found.transpose(1, 0, 2)) / seen
        observed += pairs
        expected += _expected(pairs, own_sizes)
    next(counts, None)  # ends the pool
    return observed, expected


def _expected(pairs: Floats, sizes: Ints) -> Floats:
    """From each type's own total of pairs, so that neither the tissue's edge nor its density counts."""
    totals = pairs.sum(axis=1)
    expected = totals[:, None] * totals[None, :] / np.maximum(totals.sum(axis=0), 1e-300)
    # No cell pairs with itself, which matters for a type of a few cells.
    own = np.arange(len(sizes))
    expected[own, own] *= ((sizes - 1) / np.maximum(sizes, 1)).clip(0)[:, None]
    return np.asarray(expected * sizes.sum() / max(sizes.sum() - 1, 1))


def _sort(positions: Floats, sample: Ints, types: Ints, reach: float) -> _Sorted:
    offsets = positions - positions.min(axis=0)
    extent = offsets.max()
    side = 1.001 * max(min(reach, extent), extent / _MOST_STRIPS) or 1.0
    # In units of `side`, with empty room between strips and between samples.
    length = np.ceil(extent / side) + 3
    keys = (sample * length + offsets[:, 1] // side) * length + offsets[:, 0] / side
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    beside = np.array([-length, 0, length])[:, None]
    first = np.searchsorted(keys, keys + beside - 1).T
    last = np.searchsorted(keys, keys + beside + 1, side="right").T
    padded = np.pad(positions[order], ((0, 0), (0, 3 - positions.shape[1])))
    return _Sorted(padded, types[order], np.ascontiguousarray(first), np.ascontiguousarray(last))


def _centres(cells: _Sorted, n_types: int) -> Ints:
    """The cells to count around: all, or else all of the rare types and a fixed draw of the common ones."""
    n_cells = len(cells.types)
    pairs = (cells.last - cells.first).sum()
    affordable = n_cells * max(_PAIRS_ALWAYS_COUNTED, _PAIRS_A_CELL * n_cells) / pairs
    if affordable >= n_cells:
        return np.arange(n_cells)
    members = [np.flatnonzero(cells.types == code) for code in range(n_types)]
    limits = np.array([0, *sorted(map(len, members))])
    totals = np.minimum(limits[:, None], limits).sum(axis=1)
    most = int(np.ceil(np.interp(affordable, totals, limits)))
    rng = np.random.default_rng(0)
    centres = np.sort(np.concatenate([rng.permutation(rows)[:most] for rows in members]))
    if len(centres) < n_cells:
        notify(
            f"Co-occurrence is estimated from the cells around at most {most:,} of each type, drawn at random."
        )
    return centres


@kernel
def _count_pairs(cells: _Sorted, centres: Ints, squares: Floats, first_band: Ints, found: Floats) -> None:
    at = cells.positions
    reach = squares[-1]
    scale = _LOOK_UPS / reach
    for cell in centres:
        x, y, z = at[cell, 0], at[cell, 1], at[cell, 2]
        row = found[cells.types[cell]]
        for strip in range(3):
            for other in range(np.uint32(cells.first[cell, strip]), np.uint32(cells.last[cell, strip])):
                square = (at[other, 0] - x) ** 2 + (at[other, 1] - y) ** 2 + (at[other, 2] - z) ** 2
                if square <= reach and other != cell:
                    band = first_band[np.uint32(square * scale)]
                    while square > squares[band]:
                        band += 1
                    row[cells.types[other], band] += 1
