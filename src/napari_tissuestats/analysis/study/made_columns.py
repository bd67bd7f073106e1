"""A column that an analysis made, such as clusters or a distance. The user's own table never gets it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.base.validation import Settings


@dataclass(frozen=True)
class Step:
    """What one run was given."""

    study: StudySettings
    analysis: Settings


@dataclass(frozen=True, eq=False)
class MadeColumn:
    values: pd.Series
    """Categories make groups of cells, and numbers a feature."""
    steps: tuple[Step, ...]
    """The runs that give it again. The last one made it, from the columns of those before."""

    @property
    def is_grouping(self) -> bool:
        return isinstance(self.values.dtype, pd.CategoricalDtype)

    def subset(self, rows: Ints) -> "MadeColumn":
        values = self.values.iloc[rows]
        if self.is_grouping:
            values = values.cat.remove_unused_categories()
        return replace(self, values=values)

    def spread(self, inside: Bools) -> "MadeColumn":
        """Of the cells `inside`, as a column of all, in which the others have no value."""
        if inside.all():
            return self
        return replace(self, values=self.values.set_axis(np.flatnonzero(inside)).reindex(range(len(inside))))

    def __eq__(self, other: object) -> bool:
        """By its values, so that a new run with the same outcome outdates nothing."""
        if not isinstance(other, MadeColumn):
            return NotImplemented
        return self.values is other.values or bool(self.values.array.equals(other.values.array))

    def __hash__(self) -> int:
        return len(self.values)
