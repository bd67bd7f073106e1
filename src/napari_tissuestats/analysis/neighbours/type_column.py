"""The column of types that an analysis of neighbourhoods goes by."""

from dataclasses import replace

from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import by_place, named
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.neighbourhoods.types import Types


def type_column(study: Study, given: str | None, keyword: str) -> str:
    """`keyword` names the option that gave it."""
    tissue = study.tissue
    column = given or tissue.likely_type_column()
    columns = listed(tissue.group_columns(), 8) or "none"
    if column is None:
        find = by_place(
            python='the section "clusters"', command="--clusters", window="the analysis Cell types"
        )
        raise InputError(
            f"No column looks like cell types (there are: {columns}). Choose one with {named(keyword)}, or find "
            f"types with {find}."
        )
    if column not in tissue.obs:
        raise InputError(
            f"There is no column {column!r} for {named(keyword)}. Columns of groups are: {columns}."
        )
    if given is None and len(tissue.group_columns()) > 1:
        notify(f"The types are taken from column {column!r}. Choose another with {named(keyword)}.")
    return column


def named_types(study: Study, column: str) -> Types:
    """With text for names, as they come back from a saved table."""
    types = Types.of(study.tissue.obs, column)
    return replace(types, names=types.names.astype(str))
