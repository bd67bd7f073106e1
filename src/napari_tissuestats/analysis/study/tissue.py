"""Cells with their places, as the pipeline takes them from a file or from a layer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.analysis.study import column_kinds
from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.graph.contiguity import contiguity_graph
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.outlines import has_outlines, vertices_of
from napari_tissuestats.graph.positions import positions_of, typical_spacing
from napari_tissuestats.graph.samples import Samples, columns_of
from napari_tissuestats.graph.stacking.stray_labels import mended_samples
from napari_tissuestats.io.image_metadata import is_synthetic, microns_per_unit
from napari_tissuestats.io.images.touching import touching_in_masks

MADE_PREFIX = "new_"
"""For a made column whose name the cells' table has already."""
_MADE_TYPES = ("gate", "cluster")


@dataclass(frozen=True, eq=False)
class Tissue:
    cells: AnnData
    positions: Floats
    scale: float = 1.0
    """World units per unit of `positions`. Kept apart, since scaling would change how ties round."""
    unit: str = ""
    touching: Callable[[float], Graph] | None = None
    """Where the cells have outlines: their contiguity graph, for a snap in the unit of `positions`."""
    sample: str | None = None
    """The column that is known to name the samples."""
    measured: bool = False
    """The values are areas, intensities and the like, and never counts."""
    from_mask: bool = False
    drawn: Floats | None = None
    """Where the cells are drawn, if samples were moved apart for that."""
    made: Mapping[str, MadeColumn] = field(default_factory=dict)
    """The columns that earlier analyses made."""

    @classmethod
    def of(cls, cells: AnnData) -> "Tissue":
        microns = microns_per_unit(cells)
        # Edges between samples are dropped later, once the samples are known.
        touching = (lambda snap: contiguity_graph(vertices_of(cells), snap)) if has_outlines(cells) else None
        touching = touching or touching_in_masks(cells)
        return cls(cells, positions_of(cells), microns or 1.0, "µm" if microns else "", touching)

    def subset(self, rows: Ints) -> "Tissue":
        whole = self.touching
        touching = whole and (lambda snap: whole(snap).subset(rows))
        drawn = None if self.drawn is None else self.drawn[rows]
        made = {name: column.subset(rows) for name, column in self.made.items()}
        return replace(
            self,
            cells=self.cells[rows],
            positions=self.positions[rows],
            touching=touching,
            drawn=drawn,
            made=made,
        )

    def samples_by(self, sample: str | tuple[str, ...] | None) -> Samples:
        columns = columns_of(sample, self.cells.obs)
        return mended_samples(self.cells, self.positions, columns, exact=columns == (self.sample,))

    def same_as(self, other: "Tissue") -> bool:
        """Whether the two have the same cells, values and distances, though they may have been read apart."""
        ours, theirs = self.cells, other.cells
        dense = all(isinstance(one.X, np.ndarray) for one in (ours, theirs))
        return self is other or bool(
            np.isclose(self.scale, other.scale, rtol=1e-11, atol=0)
            and ours.shape == theirs.shape
            and self.positions.shape == other.positions.shape
            and np.allclose(self.positions, other.positions, rtol=1e-12, atol=1e-9)
            and ours.obs_names.equals(theirs.obs_names)
            and ours.var_names.equals(theirs.var_names)
            and (not dense or ours is theirs or np.array_equal(ours.X, theirs.X, equal_nan=True))
        )

    @property
    def unit_name(self) -> str:
        """What follows a distance, even where the file gives no scale."""
        if self.unit:
            return self.unit
        return "px" if self.from_mask and self.scale == 1 else "units"

    @property
    def places(self) -> Floats:
        """What regions are drawn on."""
        return self.positions if self.drawn is None else self.drawn

    @cached_property
    def spacing(self) -> float:
        return typical_spacing(self.places)

    @property
    def default_database(self) -> str:
        return "core" if is_synthetic(self.cells) else "harreman"

    @property
    def obs(self) -> pd.DataFrame:
        """The cells' own columns, and then those that analyses made."""
        if not self.made:
            return self.cells.obs
        return self._with_made

    @cached_property
    def _with_made(self) -> pd.DataFrame:
        made = {name: column.values.array for name, column in self.made.items()}
        return pd.concat([self.cells.obs, pd.DataFrame(made, self.cells.obs_names, copy=False)], axis=1)

    def likely_type_column(self) -> str | None:
        """Types that the user has just made come before those of the file."""
        made = (prefix + name for name in _MADE_TYPES for prefix in (MADE_PREFIX, ""))
        for name in made:
            if name in self.made and len(self.made[name].values.cat.categories) > 1:
                return name
        return column_kinds.likely_type_column(column_kinds.group_columns(self.cells.obs))

    def group_columns(self) -> list[str]:
        made = [name for name, column in self.made.items() if column.is_grouping]
        return [*made, *column_kinds.group_columns(self.cells.obs)]

    def label_columns(self) -> list[str]:
        """Of the cells' own columns."""
        return column_kinds.label_columns(self.cells.obs)
