"""The map of a row that is compared between conditions."""

from functools import cache, partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.labels import label_text
from napari_tissuestats.analysis.conditions.summaries import unlabelled
from napari_tissuestats.analysis.genes.tables import draw_expression, gene_views
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.results import palette
from napari_tissuestats.analysis.results.maps import class_map, value_map
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import View
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError


def views_of(study: Study, settings: ConditionSettings) -> dict[str, tuple[View, ...]]:
    """By table. The study may be any one section of a cohort."""
    types = settings.types or study.tissue.likely_type_column()

    @cache
    def metabolites() -> MetaboliteMaps:
        return MetaboliteMaps(study, study.database(settings.database))

    def expression_in(column: str | None, key: str) -> tuple[View, ...]:
        return (View("Expression", partial(_draw_expression_in, study, column, key)),)

    def cells_of(column: str | None, *keys: str) -> tuple[View, ...]:
        return (View("Cells", partial(_draw_groups, study, column, keys)),)

    views = {
        measures.GENES: (View("Expression", partial(draw_expression, study, "gene")),),
        measures.PATTERNS: gene_views(study),
        measures.METABOLITES: (View("Score", lambda row, _: metabolites().draw_score(row, settings.sd)),),
        measures.METABOLITE_PAIRS: (
            View("Overlap", lambda row, _: metabolites().draw_overlap(row, settings.sd)),
        ),
        measures.TYPES: cells_of(types, "type"),
        measures.NEIGHBOURS: cells_of(types, "a", "b"),
        measures.TYPE_GENES: expression_in(types, "type"),
        measures.DOMAINS: cells_of(settings.domains, "domain"),
        measures.DOMAIN_GENES: expression_in(settings.domains, "domain"),
    }
    return {measure.table: own for measure, own in views.items()}


def _labels(study: Study, column: str | None) -> pd.Series:
    if column not in study.values.obs:
        raise InputError(
            f"This section has no column {column or 'of cell types'}, so there is no map of the row."
        )
    return study.values.obs[column].astype("category").cat.rename_categories(str)


def _cells_named(labels: pd.Series, name: str) -> Bools:
    """Another file of a cohort may spell it in another letter case."""
    names = labels.cat.categories
    spellings = (
        [name]
        if name in names
        else [one for one in names if label_text(one).casefold() == label_text(name).casefold()]
    )
    return np.asarray(labels.isin(spellings))


def _draw_groups(
    study: Study, column: str | None, keys: tuple[str, ...], row: pd.Series, _level: float
) -> Picture:
    labels = _labels(study, column).astype(object).fillna(unlabelled(keys[0])).astype("category")
    names = list(dict.fromkeys(row[key] for key in keys))
    codes = np.select([_cells_named(labels, name) for name in names], range(len(names)), len(names))
    classes = (*zip(names, (palette.VERMILLION, palette.SKY), strict=False), ("others", palette.QUIET))
    return Picture(class_map(" with ".join(names), str(column), codes, classes, np.zeros(len(codes), bool)))


def _draw_expression_in(study: Study, column: str | None, key: str, row: pd.Series, level: float) -> Picture:
    rows = np.flatnonzero(_cells_named(_labels(study, column), row[key]))
    if not len(rows):
        raise InputError(f"This section has no cell of {row[key]}.")
    values = study.expression.column(study.values.genes.find(row["gene"])[0])[rows]
    whole = draw_expression(study, "gene", row, level).map
    shown = value_map(f"{whole.title} in {row[key]}", whole.caption, values, signed=bool((values < 0).any()))
    return Picture(shown).among(rows, study.values.n_cells)
