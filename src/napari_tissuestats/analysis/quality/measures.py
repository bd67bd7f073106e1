"""Total counts, genes detected, control share, total intensity and area: those that the data has."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.genes import are_measured
from napari_tissuestats.stats.matrix.values import Values

TITLES = {
    "counts": "Total counts",
    "intensity": "Total intensity",
    "genes": "Genes detected",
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
    values: Floats

    @property
    def title(self) -> str:
        return TITLES[self.key]


def quality_measures(values: Values | None, obs: pd.DataFrame) -> dict[str, Measure]:
    """By key. `values` is None for cells that have no matrix."""
    found = [] if values is None else _of_matrix(values)
    found.append(_from_column("area", _AREA, obs) or _area_among_features(values))
    return {measure.key: measure for measure in found if measure is not None}


def _of_matrix(values: Values) -> list[Measure | None]:
    genes = values.ranges.finite & ~values.genes.aside
    if values.are_counts:
        counts = Measure("counts", "counts, without controls", values.totals(genes))
        return [counts, _detected(values, genes), _control_share(values, counts.values)]
    # Normalized genes no longer tell their depth, but scanpy and Seurat leave it in a column.
    if counts_before := _from_column("counts", _LIBRARY_SIZE, values.obs):
        has_zeros = (values.ranges.low[genes] >= 0).all() and not are_measured(values.genes.var)
        return [counts_before, _detected(values, genes) if has_zeros else None]
    markers = genes & ~np.array([bool(_SHAPES.fullmatch(name)) for name in values.genes.names], bool)
    if not markers.any():
        return []
    return [Measure("intensity", f"sum of {int(markers.sum()):,} values", values.totals(markers))]


def _detected(values: Values, genes: Bools) -> Measure:
    return Measure("genes", "genes above 0", values.detected_per_cell(genes))


def _control_share(values: Values, counts: Floats) -> Measure | None:
    probes = values.ranges.finite & values.genes.control
    if not probes.any():
        return None
    controls = values.totals(probes)
    share = np.divide(controls, counts + controls, out=np.zeros(len(counts)), where=controls > 0)
    return Measure("controls", "share of counts on controls", share)


def _from_column(key: str, patterns: tuple[str, ...], obs: pd.DataFrame) -> Measure | None:
    numeric = [name for name, kind in obs.dtypes.items() if kind.kind in "iuf"]
    for pattern in patterns:
        for name in numeric:
            if re.fullmatch(pattern, heading(str(name))) and obs[name].nunique() > 1:
                return Measure(key, f"column {name}", obs[name].to_numpy(np.float64, na_value=np.nan))
    return None


def _area_among_features(values: Values | None) -> Measure | None:
    """What is measured under a mask has the area beside the channels."""
    if values is None or values.are_counts:
        return None
    for column in np.flatnonzero(values.genes.names.isin(["area", "volume"])):
        return Measure("area", values.genes.names[column], values.column(column))
    return None
