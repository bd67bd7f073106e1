"""Every analysis. The dock, the command, the settings and the saved analysis know of no other list."""

from dataclasses import replace
from pkgutil import resolve_name

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.base.advice import Place, Reader
from napari_tissuestats.base.options import Option, settings_in
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.io.options import READING_DIALOG, ReadOptions

# In the order of running. Metabolites come first, so that a database that cannot be had fails before the long part.
DECLARATIONS = [
    "napari_tissuestats.analysis.clusters.declaration:CLUSTERS",
    "napari_tissuestats.analysis.gates.declaration:GATES",
    "napari_tissuestats.analysis.metabolites.declaration:METABOLITES",
    "napari_tissuestats.analysis.genes.declaration:GENES",
    "napari_tissuestats.analysis.domains.declaration:DOMAINS",
    "napari_tissuestats.analysis.zones.declaration:ZONES",
    "napari_tissuestats.analysis.gene_sets.declaration:GENE_SETS",
    "napari_tissuestats.analysis.distances.declaration:DISTANCES",
    "napari_tissuestats.analysis.neighbours.declaration:NEIGHBOURS",
    "napari_tissuestats.analysis.cell_types.declaration:CELL_TYPES",
    "napari_tissuestats.analysis.hot_spots.declaration:HOT_SPOTS",
    "napari_tissuestats.analysis.conditions.declaration:CONDITIONS",
    "napari_tissuestats.analysis.region.declaration:REGION",
]
STUDY = Analysis(
    key="study",
    title="Cells and neighbours",
    question="Which values, samples and graph?",
    settings=StudySettings,
)


def sections() -> dict[str, Analysis]:
    """Every section of the settings, by its key."""
    return {one.key: one for one in (STUDY, *map(resolve_name, DECLARATIONS))}


def analyses() -> list[Analysis]:
    """Those that can be run."""
    return [one for one in sections().values() if one.run is not None]


def analysis_of(settings: Settings) -> Analysis:
    return next(one for one in sections().values() if isinstance(settings, one.settings))


def reader_in(place: Place) -> Reader:
    """For advice that names the place's own options. Of two with one keyword, the earlier is meant."""
    places: list[tuple[type[Settings], str]] = [(ReadOptions, READING_DIALOG)]
    places += [(one.settings, "") for one in sections().values()]
    options: dict[str, Option] = {}
    for kind, dialog in places:
        for setting in settings_in(kind):
            options.setdefault(
                setting.option.keyword or setting.path[-1], replace(setting.option, dialog=dialog)
            )
    return Reader(place, options)
