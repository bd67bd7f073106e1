"""Cell types as a number per cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import NO_LABEL, Samples, per_cell

_FEWEST_CELLS = 4
_FEW_TYPES = 10
_MOST_TYPES = 500
_MOST_PAIRS_IN_SAMPLES = 20_000_000


@dataclass(frozen=True, eq=False)
class Types:
    codes: Ints
    """Positions in `names`; -1 for a cell without a type."""
    names: pd.Index
    """The types that some cell has: sorted, or in the order of the column's categories."""

    @classmethod
    def of(cls, cells: AnnData | pd.DataFrame, cell_type: Any) -> "Types":
        """`cell_type` is a column of the cells' table, or a label per cell."""
        obs = cells if isinstance(cells, pd.DataFrame) else getattr(cells, "obs", None)
        if obs is None:
            raise InputError(
                f"cells must be an AnnData, such as read() returns, not a {type(cells).__name__}."
            )
        labels = pd.Categorical(per_cell(cell_type, "cell_type", len(obs), obs))
        sizes = np.bincount(labels.codes + np.intp(1), minlength=len(labels.categories) + 1)[1:]
        kept = (sizes > 0) & ~labels.categories.isin(NO_LABEL)
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
        return cls(renumbered.take(labels.codes), labels.categories[kept])

    def __len__(self) -> int:
        return len(self.names)

    @property
    def known(self) -> Bools:
        return self.codes >= 0

    def sizes_in(self, samples: Samples) -> Ints:
        """Samples x types: the number of cells."""
        width = len(self) + 1
        sizes = np.bincount(samples.codes * width + self.codes + 1, minlength=len(samples) * width)
        return sizes.reshape(-1, width)[:, 1:]

    def require_pairs(self, samples: Samples) -> None:
        """Refuse labels of which no table of pairs can be made, and tell of the cells that have none."""
        n_known = int(np.count_nonzero(self.known))
        remedy = "Choose a column of two or more types, or cluster the cells first."
        if not n_known:
            raise InputError(f"No cell has a type. {remedy}")
        if len(self) == 1:
            raise InputError(f"There is only one type, {self.names[0]}, so there is no pair. {remedy}")
        if n_known < _FEWEST_CELLS:
            raise InputError(
                f"Only {n_known} cells have a type, and {_FEWEST_CELLS} are needed. Use more cells."
            )
        if len(self) > max(n_known / 2, _FEW_TYPES):
            raise InputError(
                f"There are {len(self):,} types among {n_known:,} cells, so these labels are ids or measurements. "
                "Choose a column of cell types."
            )
        if len(self) > _MOST_TYPES or len(samples) * len(self) ** 2 > _MOST_PAIRS_IN_SAMPLES:
            raise InputError(
                f"{len(self):,} types in {counted(len(samples), 'sample')} make too many pairs. "
                "Choose a column of types and not of measurements, or merge some types."
            )
        if missing := len(self.codes) - n_known:
            notify(f"No type for {counted(missing, 'cell')}, left out of the pairs of types.")
