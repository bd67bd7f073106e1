"""A section's cells, screened by the quality limits."""

from dataclasses import dataclass, replace

from napari_tissuestats.analysis.quality.kept_cells import KeptCells
from napari_tissuestats.analysis.quality.limits import apply_limits
from napari_tissuestats.analysis.quality.measures import Measure, quality_measures
from napari_tissuestats.analysis.study.matrix_choice import choose_values
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.left_out import only


@dataclass(frozen=True, eq=False)
class Screening:
    section: Tissue
    """With all its cells."""
    kept: KeptCells

    def kept_tissue(self) -> Tissue:
        """With a copy of the table, since AnnData would copy a view's matrix at every use."""
        return replace(self.section.subset(self.kept.rows), cells=only(self.section.cells, self.kept.inside))


def screen(tissue: Tissue, settings: StudySettings) -> Screening | None:
    """None if every cell is within the limits."""
    if not settings.quality.given:
        return None
    inside = apply_limits(measures_of(tissue, settings), settings.quality, tissue.cells.n_obs)
    return None if inside.all() else Screening(tissue, KeptCells(inside))


def measures_of(tissue: Tissue, settings: StudySettings) -> dict[str, Measure]:
    with collect_notices():  # the study tells of its own choice
        return quality_measures(choose_values(tissue, settings.layer, settings.treat_as))
