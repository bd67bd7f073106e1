"""Total counts, genes detected, control share, total intensity and area: those that the data has."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.genes import are_measured
from napari_tissuestats.stats.matrix.values import Values

TITLES = {
    "counts": "Total counts",
    "intensity": "Total intensity",
    "detected": "Genes detected",
    "controls": "Control share",
    "area": "Area",
}
# Headings, in the order of preference. A nucleus's area is no cell's.
_AREA = (
    r"cell(area|size)(.?m2?|px2?|pixels?)?",
    r"(areashape)?area(.?m2?|px2?|pixels?)?",
    r"size|(cell)?volume",
)
_LIBRARY_SIZE = (r"totalcounts|ncounts?(rna|spatial)?|librarysize",)
_SHAPES = re.compile(r"area|volume|perimeter|eccentricity|elongation|solidity", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Measure:
    key: str
    caption: str
    """What the values are."""
    compute: Callable[[], Floats]

    @property
    def title(self) -> str:
        return TITLES[self.key]

    @cached_property
    def values(self) -> Floats:
        """Only when they are asked for, since each takes a pass over the matrix."""
        return self.compute()


def quality_measures(values: Values) -> dict[str, Measure]:
    """By key."""
    area = _from_column("area", _AREA, values.obs) or _area_among_features(values)
    return {measure.key: measure for measure in (*_of_matrix(values), area) if measure is not None}


def _of_matrix(values: Values) -> list[Measure | None]:
    genes = values.ranges.finite & ~values.genes.aside
    if not genes.any():
        return []
    detected = Measure("detected", "genes above 0", partial(values.detected_per_cell, genes))
    if values.are_counts:
        counts = Measure("counts", "counts on genes", partial(values.totals, genes))
        return [counts, detected, _control_share(values, counts)]
    # Normalized genes no longer tell their depth, but scanpy and Seurat leave it in a column.
    if counts_before := _from_column("counts", _LIBRARY_SIZE, values.obs):
        has_zeros = (values.ranges.low[genes] >= 0).all() and not are_measured(values.genes.var)
        return [counts_before, detected if has_zeros else None]
    markers = genes & ~np.array([bool(_SHAPES.fullmatch(name)) for name in values.genes.names], bool)
    if not markers.any():
        return []
    caption = f"sum of {counted(int(markers.sum()), 'value')}"
    return [Measure("intensity", caption, partial(values.totals, markers))]


def _control_share(values: Values, counts: Measure) -> Measure | None:
    probes = values.ranges.finite & values.genes.control

    def share() -> Floats:
        controls = values.totals(probes)
        return np.divide(controls, counts.values + controls, out=np.zeros(len(controls)), where=controls > 0)

    return Measure("controls", "share of counts on controls", share) if probes.any() else None


def _from_column(key: str, patterns: tuple[str, ...], obs: pd.DataFrame) -> Measure | None:
    numeric = [name for name, kind in obs.dtypes.items() if kind.kind in "iuf"]
    for pattern in patterns:
        for name in numeric:
            if re.fullmatch(pattern, heading(str(name))) and obs[name].nunique() > 1:
                return Measure(
                    key, f"column {name}", partial(obs[name].to_numpy, np.float64, na_value=np.nan)
                )
    return None


def _area_among_features(values: Values) -> Measure | None:
    """What is measured under a mask has the area beside the channels."""
    found = np.flatnonzero(values.genes.names.isin(["area", "volume"]))
    if not len(found) or values.are_counts:
        return None
    return Measure("area", f"measured {values.genes.names[found[0]]}", partial(values.column, found[0]))
