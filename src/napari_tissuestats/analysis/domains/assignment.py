"""Each cell's domain in a study. The features are kept, so that another number of domains is quick."""

from functools import partial

import pandas as pd

from napari_tissuestats.analysis.domains.declaration import DomainSettings
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.domains.domains import as_domains, find_domains, suggest, types_in
from napari_tissuestats.stats.domains.features import DomainFeatures, expression_features, type_features
from napari_tissuestats.stats.grouping.components import principal_components

PER_CELL = "spatial_domains"
"""The frame of each cell's domain number, which is 0 for none."""


def niche_column(study: Study, settings: DomainSettings) -> str | None:
    """The types that the domains come from, or None if they come from expression."""
    if settings.types is not None or study.values.n_genes:
        return settings.types
    if (column := study.tissue.likely_type_column()) is None:
        raise InputError(
            f"The cells have no measurements, and no cell types were found. Set {named('types')} to a column "
            "of types, or open a file with a count matrix."
        )
    return column


def assign_domains(study: Study, settings: DomainSettings) -> pd.Series:
    cells = study.values.obs.index
    if PER_CELL in study.saved:
        return as_domains(study.saved[PER_CELL]["domain"].to_numpy(int) - 1, cells)
    features = _features(study, settings)
    inputs = features, settings.seed
    steps = study.plain.step
    count = settings.n_domains or steps("domain count", inputs, partial(suggest, features, settings.seed))
    codes = steps("domains", (inputs, count), partial(find_domains, features, count, settings.seed))
    return as_domains(codes, cells)


def _features(study: Study, settings: DomainSettings) -> DomainFeatures:
    steps = study.plain.step
    column = niche_column(study, settings)
    if column is None:
        components = steps("components", None, partial(principal_components, study.values))
        compute = partial(expression_features, components, study.graph, align=settings.batches == "remove")
        return steps("domain features", settings.batches, compute)
    if settings.types is None:
        notify(f"The cells have no measurements, so the domains are niches of the types in {column}.")
    types = types_in(study.values.obs, column, "types")
    inputs = column, study.tissue.made.get(column)
    return steps("domain features", inputs, partial(type_features, types, study.graph))
