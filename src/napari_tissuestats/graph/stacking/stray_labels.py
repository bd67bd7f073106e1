"""Samples from columns in which a few labels are missing or mistyped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.spatial import KDTree

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import Samples, quoted
from napari_tissuestats.graph.stacking.detection import stated_columns

_FEW = 0.05
_AROUND = 6
_SPARSER = 3


def mended_samples(cells: AnnData, positions: Floats, columns: Sequence[str], exact: bool = False) -> Samples:
    """A cell with no label, or a stray one, joins the sample that has room for it where it lies.

    With `exact`, and for a column that the file states, every label is taken to be meant.
    """
    if not columns:
        return Samples.of(None, cells.n_obs)
    samples = Samples.by_columns(cells.obs, columns)
    missing = cells.obs[list(columns)].isna().any(axis=1).to_numpy()
    typical = int(np.median(samples.sizes[samples.codes[:: 1 + len(missing) // 10_000]]))
    lost = np.zeros(len(missing), bool)
    if missing.sum() <= max(_FEW * len(missing), typical / 2) and not missing.all():
        lost |= missing
    else:
        notify(
            f"No label in {quoted(columns)} for {counted(missing.sum(), 'cell')}, taken as one more sample."
        )
    if not exact and tuple(columns) != stated_columns(cells):
        lost |= _strays(samples, positions, typical)[samples.codes]
    if not lost.any() or lost.all():
        return samples
    notify(
        f"The label in {quoted(columns)} is missing or stray for {counted(lost.sum(), 'cell')} "
        f"({listed(cells.obs_names[lost], 3)}). Each joins the sample that has room for it at its position; "
        "correct the labels to choose otherwise."
    )
    codes = samples.codes.copy()
    codes[lost] = _with_room(samples, positions, lost, cells.obs[list(columns)])
    return Samples.of(np.array(samples.names, object)[codes], len(codes))


def _strays(samples: Samples, positions: Floats, typical: int) -> Bools:
    """Per group: whether it is a few cells, scattered far more thinly than a section's. A small section is not."""
    stray = samples.sizes < typical / 10
    if not stray.any():
        return stray
    usual = _spacing(positions[samples.members[int(np.abs(samples.sizes - typical).argmin())]])
    for code in np.flatnonzero(stray & (samples.sizes > 2)):
        stray[code] = _spacing(positions[samples.members[code]]) > _SPARSER * usual
    return stray & (samples.sizes[stray].sum() <= _FEW * len(positions))


def _spacing(points: Floats) -> float:
    return float(np.median(KDTree(points).query(points[:: 1 + len(points) // 2000], k=[3])[0]))


def _with_room(samples: Samples, positions: Floats, lost: Bools, labels: pd.DataFrame) -> Ints:
    """Of the samples that surround a cell, the one whose nearest cell is furthest. Failing those, the nearest."""
    places = positions[lost]
    known = np.column_stack([pd.factorize(column)[0] for _, column in labels.items()])
    own = known[lost]
    best = np.full(len(places), -np.inf)
    agreement = np.zeros(len(places), np.int64)
    chosen = np.zeros(len(places), np.int64)
    for code, members in enumerate(samples.members):
        rows = members[~lost[members]]
        if not len(rows):
            continue
        points = positions[rows]
        tree = KDTree(points, balanced_tree=False)
        k = min(_AROUND, len(rows))
        usual = np.median(tree.query(points[:: 1 + len(rows) // 200], k=[k])[0])
        nearest, furthest = tree.query(places, k=[1, k])[0].T
        room = np.where(furthest <= 2 * usual, nearest, -furthest)
        # A cell that lacks only its field stays on its slide.
        agrees = (own == known[rows[0]]).sum(axis=1)
        better = (agrees > agreement) | ((agrees == agreement) & (room > best))
        best[better] = room[better]
        agreement[better] = agrees[better]
        chosen[better] = code
    return chosen
