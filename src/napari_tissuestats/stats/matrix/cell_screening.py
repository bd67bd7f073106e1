"""Leaving out cells that have no counts, or too many on negative controls."""

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.defaults import MAX_CONTROL_SHARE
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.matrix.normalize import lognormalize
from napari_tissuestats.stats.matrix.values import Values


def screen_cells(
    cells: AnnData, max_control_share: float = MAX_CONTROL_SHARE, layer: str | None = None
) -> pd.DataFrame:
    """Find the cells that have no counts, or too many on negative controls.

    Parameters
    ----------
    cells
        The cells, with a matrix of counts.
    max_control_share
        The greatest share of a cell's counts that may lie on negative control probes, from 0 to 1.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.

    Returns
    -------
    pandas.DataFrame
        A row per cell:

        - `counts`: its counts on genes.
        - `control_share`: the share of all its counts that lies on controls.
        - `keep`: whether it passes.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> int(ts.screen_cells(cells)["keep"].sum())
    300
    """
    if not 0 <= max_control_share <= 1:
        raise InputError(
            f"The share of control counts must be from 0 to 1 (10% is 0.1), not {max_control_share!r}."
        )
    values = Values.of(cells, layer)
    finite = values.ranges.finite & ~values.genes.other
    control = values.genes.control
    if (values.ranges.low[finite] < 0).any():
        raise InputError(
            f"{values.source} has negative values, so cells cannot be screened on it. "
            f"Set {named('layer')} to counts."
        )
    counts, controls = values.totals(finite & ~control), values.totals(finite & control)
    share = np.divide(controls, counts + controls, out=np.zeros(len(counts)), where=controls > 0)
    keep = (counts > 0) & (share <= max_control_share)
    if not keep.any():
        raise InputError(
            "Every cell is empty or has too many control counts. "
            f"Allow a larger share with {named('max_control_share')}, or check the matrix."
        )
    if not keep.all():
        notify(
            f"Left out {counted(int((~keep).sum()), 'cell')}: {(counts == 0).sum():,} empty, and "
            f"{(~keep & (counts > 0)).sum():,} with over {max_control_share * 100:g}% of their counts on controls."
        )
    return pd.DataFrame({"counts": counts, "control_share": share, "keep": keep}, values.obs.index)


def prepare_cells(
    cells: AnnData, max_control_share: float = MAX_CONTROL_SHARE, layer: str | None = None
) -> AnnData:
    """Keep the cells that pass `screen_cells`, and log-normalize their counts.

    Build the graph afterwards, from the cells that are left.

    Parameters
    ----------
    cells
        The cells, with a matrix of counts.
    max_control_share
        The greatest share of a cell's counts that may lie on negative control probes, from 0 to 1.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.

    Returns
    -------
    AnnData
        A copy of those cells, with `layers["lognorm"]`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.prepare_cells(ts.simulate(300, 40))
    >>> "lognorm" in cells.layers
    True
    """
    keep = screen_cells(cells, max_control_share, layer)["keep"].to_numpy()
    kept = cells[keep].to_memory(copy=True)
    if layer == "raw" and layer not in kept.layers:
        kept, layer = kept.raw.to_adata(), None
    kept.layers["lognorm"] = lognormalize(kept, layer)
    return kept
