"""Leaving out cells that have no counts, or too many on negative controls."""

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.matrix.normalize import lognormalize
from napari_tissuestats.stats.matrix.values import Values

MAX_CONTROL_SHARE = 0.1


def screen_cells(
    cells: AnnData, max_control_share: float = MAX_CONTROL_SHARE, layer: str | None = None
) -> pd.DataFrame:
    """Per cell: its `counts` on genes, the `control_share` of all its counts, and whether to `keep` it."""
    if not 0 <= max_control_share <= 1:
        raise InputError(
            f"The share of control counts must be from 0 to 1 (10% is 0.1), not {max_control_share!r}."
        )
    values = Values.of(cells, layer)
    finite, control = values.ranges.finite, values.genes.control
    if (values.ranges.low[finite] < 0).any():
        raise InputError(
            f"{values.source} has negative values, so cells cannot be screened on it. Set layer to counts."
        )
    counts, controls = values.totals(finite & ~control), values.totals(finite & control)
    share = np.divide(controls, counts + controls, out=np.zeros(len(counts)), where=controls > 0)
    keep = (counts > 0) & (share <= max_control_share)
    if not keep.any():
        raise InputError(
            "Every cell is empty or has too many control counts. Allow a larger share, or check the matrix."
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
    """A copy with only the cells that `screen_cells` keeps, and their log-normalized counts in `layers["lognorm"]`."""
    keep = screen_cells(cells, max_control_share, layer)["keep"].to_numpy()
    kept = cells[keep].to_memory(copy=True)
    if layer == "raw" and layer not in kept.layers:
        kept, layer = kept.raw.to_adata(), None
    kept.layers["lognorm"] = lognormalize(kept, layer)
    return kept
