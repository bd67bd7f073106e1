"""From a study and some names to their map."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.looking.column_maps import column_map, number_map
from napari_tissuestats.analysis.looking.names import MOST_TOGETHER, Name, NameSearch
from napari_tissuestats.analysis.quality.measures import quality_measures
from napari_tissuestats.analysis.results.pictures import Map, blend_map
from napari_tissuestats.analysis.results.tables import Result
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.stats.matrix.values import Values

_ONE_GENE = ("gene", "feature")
_LISTS_OF_GENES = ("driven_by", "genes", "markers")


def search_of(study: Study) -> NameSearch:
    """The columns that make groups are listed first, since they are the ones that people look for."""
    obs = study.tissue.obs
    columns = dict.fromkeys([*study.tissue.made, *study.tissue.group_columns(), *obs.columns])
    others = [Name(name, "column", name) for name in columns if isinstance(name, str)]
    others += [Name(one.title, "quality", key) for key, one in quality_measures(study.values).items()]
    study.values.genes.position("")  # which makes its index here, and not at the first key
    return NameSearch(study.values.genes, others, study.account.feature_noun)


def map_of_names(study: Study, names: Sequence[Name]) -> Map:
    """Of all the section's cells. Those beyond the quality limits are marked as left out."""
    maps = [_map_of(study, name) for name in names]
    shown = maps[0] if len(maps) == 1 else blended(maps)
    if not study.kept.left_out:
        return shown
    return shown.among(study.kept.rows, len(study.kept.inside))


def blended(maps: Sequence[Map]) -> Map:
    values = {}
    for one in maps:
        if one.values is None:
            raise InputError(f"{one.title} holds categories, which cannot be blended. Show it alone.")
        values[one.title] = one.values
    return blend_map(values, "; ".join(dict.fromkeys(one.caption for one in maps if one.caption)))


def values_caption(values: Values) -> str:
    """What a map of one of the matrix's columns shows."""
    if values.are_counts:
        return "log-normalized expression"
    return "value in the file" if values.source == "X" else f"value in {values.source}"


def genes_behind(study: Study, row: pd.Series, result: Result) -> tuple[Name, ...]:
    """The genes that a result's row is about, or that give most of its score."""
    genes = study.values.genes
    words = list(_words_in(row))
    if not any(genes.position(word) is not None for word in words[:2]):
        words = list(_drivers_of_metabolites(row, result))
    found = dict.fromkeys(at for at in map(genes.position, words) if at is not None)
    return tuple(Name(genes.symbols[at], "feature", genes.names[at]) for at in list(found)[:MOST_TOGETHER])


def _words_in(row: pd.Series) -> Iterator[str]:
    for columns in (_ONE_GENE, _LISTS_OF_GENES, ("a", "b")):
        texts = [row[name] for name in columns if isinstance(row.get(name), str) and row[name]]
        if texts and columns is _LISTS_OF_GENES:
            texts = re.findall(r"[^\s,;()]+", texts[0])
        if texts:
            yield from texts
            return


def _drivers_of_metabolites(row: pd.Series, result: Result) -> Iterator[str]:
    """The leading gene of each metabolite of the row, from the table that has them."""
    for frame in (table.frame for table in result.tables):
        if {"metabolite", "driven_by"} <= set(frame.columns):
            named = frame["metabolite"].isin([row.get(name) for name in ("metabolite", "a", "b")])
            for _, metabolite in frame[named].drop_duplicates("metabolite").iterrows():
                yield next(_words_in(metabolite), "")


def _map_of(study: Study, name: Name) -> Map:
    """Of the study's own cells."""
    if name.kind == "feature" and (column := study.values.genes.position(name.key)) is not None:
        caption = "measured value" if study.tissue.measured else values_caption(study.values)
        return number_map(name.text, caption, study.expression.column(column))
    if name.kind == "column" and name.key in study.tissue.obs:
        return _column_map(study, name.key)
    if name.kind == "quality" and (measure := study.measures.get(name.key)) is not None:
        values = measure.values[study.kept.rows]
        if name.key == "controls":
            return number_map(measure.title, "% of counts on controls", 100 * values)
        return number_map(measure.title, measure.caption, values)
    raise InputError(f"This section no longer has {name.text}. Type another name.")


def _column_map(study: Study, name: str) -> Map:
    """The colours are those of all cells, so that a limit changes none."""
    whole = study.whole
    column = whole.obs[name]
    if column.dtype.kind in "iu" and name in whole.group_columns():
        column = column.astype("category")
    shown = column_map(column, whole.cells.uns.get(f"{name}_colors", ()))
    rows = study.kept.rows
    values = None if shown.values is None else np.asarray(shown.values[rows])
    caption = "column made by an analysis" if name in whole.made else "column of the file"
    return replace(shown, caption=caption, codes=shown.codes[rows], values=values)
