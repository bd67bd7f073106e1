"""The way between all the cells of a section and those that are analysed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.base.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class KeptCells:
    inside: Bools
    """For each of all the cells, whether it is analysed."""

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.inside)

    @property
    def left_out(self) -> int:
        return len(self.inside) - len(self.rows)

    def spread_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A row for each of all the cells. Those left out have NaN, or 0 where the type has no NaN."""
        if not self.left_out:
            return frame
        values = frame.to_numpy(None if frame.shape[1] else float)
        spread = np.zeros((len(self.inside), frame.shape[1]), values.dtype)
        if values.dtype.kind == "f":
            spread[:] = np.nan
        spread[self.rows] = values
        return pd.DataFrame(spread, columns=frame.columns)

    def spread_weights(self, weights: Any) -> sparse.csr_array:
        """Weights between all the cells, in which those left out have no neighbour."""
        own = sparse.csr_array(weights)
        lengths = np.zeros(len(self.inside) + 1, own.indptr.dtype)
        lengths[self.rows + 1] = np.diff(own.indptr)
        shape = len(self.inside), len(self.inside)
        return sparse.csr_array((own.data, self.rows[own.indices], np.cumsum(lengths)), shape=shape)
