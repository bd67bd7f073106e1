"""What is special about a region: tables that are quick enough to follow a moving shape."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy import sparse

from napari_tissuestats.analysis.genes.tables import draw_expression
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.region.profiles import profile, profile_plot
from napari_tissuestats.analysis.region.scores import compare_scores, draw_made_feature, made_features
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.pictures import Bars, Picture, class_map
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View, empty_table
from napari_tissuestats.analysis.study.matrix_choice import require_matrix
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import by_place
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.metabolites.cell_types import cell_types
from napari_tissuestats.stats.metabolites.indicators import binarize
from napari_tissuestats.stats.regions import RegionMeans, two_sides

NO_P_VALUE = (
    "No p-values: the region was chosen by looking at these data, and neighbouring cells are not independent."
)
PROFILE = "region_profile"
_METABOLITES = (
    "region_metabolites",
    "Metabolites",
    "metabolite effect mean_inside mean_outside active_inside active_outside",
)
_TYPES = "region_types", "Cell types", "type cells share_inside share_outside"
_PROFILE = PROFILE, "Profile", "feature distance mean standardized cells"
_BARS, _PROFILED = 8, 3
_Sides = tuple[Bools, Bools]


@dataclass(frozen=True, eq=False)
class MetaboliteMeans:
    """Every matched metabolite's scores and indicators, ready for any region."""

    maps: MetaboliteMaps
    scores: RegionMeans
    active: RegionMeans
    sets: MetaboliteSets
    columns: Ints
    """For each name of `sets`, its column in `scores` and `active`. Those with the same gene pairs share one."""


def metabolite_means(study: Study, settings: RegionSettings) -> MetaboliteMeans | str:
    """Or why there are none. This may download the database, and the genes need not wait for it."""

    def compute() -> MetaboliteMeans:
        require_matrix(study.values)
        database = study.database(settings.database)
        maps = MetaboliteMaps(study, database)
        sets = MetaboliteSets.of(study, database, maps.interactions)
        pairs = pd.Series([maps.interactions.routes[name].unordered for name in sets.lead.index])
        names = sets.lead.index[~pairs.duplicated()].tolist()
        parts = []
        for scores in maps.scores_in_runs(names):
            active = binarize(scores, settings.sd, study.graph.samples)
            parts.append([_by_column(one.to_numpy()) for one in (scores, active)])
        var = pd.DataFrame({"control": False}, index=names)
        matrices = (sparse.hstack(side, format="csc").tocsr() for side in zip(*parts, strict=True))
        values = (Values(matrix, var, study.values.obs, counts=False) for matrix in matrices)
        scored, active_in = (RegionMeans(one, study.tissue.places) for one in values)
        return MetaboliteMeans(maps, scored, active_in, sets, pairs.factorize()[0])

    try:
        return study.step(
            "region metabolites", (settings.database, settings.database.modified, settings.sd), compute
        )
    except InputError as error:
        return f"No metabolites. {error}"


def _by_column(dense: Floats) -> sparse.csc_array:
    """Several times as fast as SciPy's own conversion, which goes through the cells row by row."""
    cells = [np.flatnonzero(column != 0) for column in dense.T]
    data = np.concatenate([column[own] for column, own in zip(dense.T, cells, strict=True)])
    starts = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    return sparse.csc_array((data, np.concatenate(cells, dtype=np.int32), starts), dense.shape)


@dataclass(frozen=True, eq=False)
class Comparison:
    region: Region
    other: Region | None
    settings: RegionSettings
    """With the features of the profile filled in."""
    result: Result
    digest: str


def compare(
    study: Study,
    region: Region,
    other: Region | None,
    settings: RegionSettings,
    metabolites: MetaboliteMeans | str,
) -> Comparison:
    """The regions are of all cells, and only those within the quality limits are compared."""
    kept = study.kept
    own = replace(region, inside=region.inside[kept.rows])
    sides = two_sides(own.inside, None if other is None else other.inside[kept.rows])
    genes = _genes_table(study, sides)
    tables = [
        genes,
        _metabolites_table(metabolites, sides, settings.sd),
        _types_table(study, sides, settings.types),
    ]
    if settings.profile is None:
        tables.append(empty_table(*_PROFILE, ""))
    else:
        settings = replace(settings, profile=settings.profile or tuple(genes.frame["feature"][:_PROFILED]))
        tables.append(_profile_table(study, own, settings, metabolites))
    against = f"{region.name} against {'the rest' if other is None else other.name}. "
    lines = [own.describe(study.tissue.unit_name), _make_up(tables[2].frame)]
    lines += [f"{table.title}: {_higher(_each_once(table), 3)}" for table in tables[:2] if len(table.frame)]
    tables[:3] = [replace(table, summary=against + table.summary) for table in tables[:3]]
    if made_features(study):
        tables.append(_scores_table(study, sides, against))
    return Comparison(
        region, other, settings, Result(tuple(tables)).among(kept.inside), "\n".join(filter(None, lines))
    )


def gene_means(study: Study) -> RegionMeans:
    return study.step("region genes", None, lambda: RegionMeans(study.expression, study.tissue.places))


def _genes_table(study: Study, sides: _Sides) -> ResultTable:
    means = gene_means(study)
    genes, frame = study.values.genes, means.compare(*sides).reset_index()
    frame = frame[["feature", "effect", "mean_inside", "mean_outside", "note"]]
    if genes.symbols is not genes.names:
        frame.insert(1, "symbol", genes.symbols)
    frame = _by_effect(frame[~genes.aside])
    return ResultTable(
        "region_genes",
        "Measurements" if study.tissue.measured else "Genes",
        frame,
        _extremes(frame) if len(frame) else "The cells have no measurements.",
        NO_P_VALUE,
        (View("Expression", partial(draw_expression, study, "feature")),),
        _effect_bars(frame),
    )


def _metabolites_table(means: MetaboliteMeans | str, sides: _Sides, sd: float) -> ResultTable:
    if isinstance(means, str):
        return empty_table(*_METABOLITES, means)
    frame = means.scores.compare(*sides).rename_axis("metabolite").reset_index()
    frame["active_inside"], frame["active_outside"] = map(means.active.mean, sides)
    frame = frame.iloc[means.columns].assign(metabolite=means.sets.lead.index)
    frame = _by_effect(frame[_METABOLITES[2].split()])
    distinct = means.sets.distinct(frame)
    shares = distinct[:_BARS].set_index("metabolite")[["active_inside", "active_outside"]]
    views = (
        View("Active cells", lambda row, _: replace(means.maps.draw_indicator(row, sd), plot=None)),
        View("Score", lambda row, _: replace(means.maps.draw_score(row, sd), plot=None)),
    )
    plot = Bars("Share of active cells", shares.set_axis(["inside", "outside"], axis=1))
    return ResultTable(
        *_METABOLITES[:2], frame, _extremes(distinct), NO_P_VALUE, views, plot, sets=means.sets
    )


def _scores_table(study: Study, sides: _Sides, against: str) -> ResultTable:
    frame = _by_effect(compare_scores(study, *sides))
    views = (View("Values", partial(draw_made_feature, study)),)
    summary = against + _extremes(frame)
    return ResultTable("region_scores", "Scores", frame, summary, NO_P_VALUE, views, _effect_bars(frame))


def _effect_bars(frame: pd.DataFrame) -> Bars:
    known = frame["effect"].set_axis(_names(frame)).dropna()
    ends = known if len(known) <= _BARS else pd.concat([known[: _BARS - 3], known[-3:]])
    return Bars("Effect: inside minus outside, in SD", ends.to_frame())


def _types_table(study: Study, sides: _Sides, column: str | None) -> ResultTable:
    def find() -> tuple[np.ndarray, list[str]] | None:
        if (chosen := column or study.tissue.likely_type_column()) not in study.values.obs:
            return None
        codes, names = cell_types(chosen, study.values)
        return codes, [*map(str, names), *(["no type"] if codes.max() == len(names) else [])]

    if (found := study.step("region types", column, find)) is None:
        where = by_place(
            python="as region.types",
            command="as region.types",
            window="under Crosstalk, or find them under Cell types",
        )
        return empty_table(*_TYPES, f"No column looks like cell types. Choose one {where}.")
    codes, names = found
    inside, outside = (np.bincount(codes[side], minlength=len(names)) for side in sides)
    frame = pd.DataFrame(
        {
            "type": names,
            "cells": inside,
            "share_inside": inside / inside.sum(),
            "share_outside": outside / outside.sum(),
        }
    ).sort_values("cells", ascending=False, kind="stable", ignore_index=True)

    def draw(row: pd.Series, _level: float) -> Picture:
        classes = (("other types", pictures.OTHER), (row["type"], pictures.YELLOW))
        chosen = codes == names.index(row["type"])
        return Picture(class_map(row["type"], "cell type", chosen * 1, classes, np.zeros(len(codes), bool)))

    shares = frame[:_BARS].set_index("type").iloc[:, 1:].set_axis(["inside", "outside"], axis=1)
    return ResultTable(
        *_TYPES[:2], frame, _make_up(frame), NO_P_VALUE, (View("Type", draw),), Bars("Share of cells", shares)
    )


def _profile_table(
    study: Study, region: Region, settings: RegionSettings, metabolites: MetaboliteMeans | str
) -> ResultTable:
    maps = None if isinstance(metabolites, str) else metabolites.maps
    scored = {name.casefold(): name for name in maps.interactions.routes} if maps else {}
    expression = study.step("profiled genes", None, lambda: lru_cache(maxsize=8)(study.expression.column))
    made = made_features(study)
    features: dict[str, Floats] = {}
    unknown, genes = [], study.values.genes
    for name in settings.profile or ():
        if name in made:
            features[name] = made[name]
        elif (column := genes.position(name)) is not None:
            features[genes.symbols[column]] = expression(column)
        elif maps and (metabolite := scored.get(name.casefold())):
            features[metabolite] = maps.score(metabolite)[metabolite].to_numpy()
        else:
            unknown.append(name)
    missing = f" Not among the genes or metabolites: {listed(unknown)}." if unknown else ""
    if not features or (region.inside.all() and region.outline is None):
        return empty_table(*_PROFILE, f"No profile.{missing}")
    frame = profile(study.tissue, region, features)

    def draw(row: pd.Series, _level: float) -> Picture:
        if row["feature"] in made:
            return draw_made_feature(study, row, 0)
        if maps and genes.position(row["feature"]) is None:
            return replace(maps.draw_score(pd.Series({"metabolite": row["feature"]}), settings.sd), plot=None)
        return draw_expression(study, "feature", row, 0)

    where = "along" if region.line is not None else "across the border of"
    return ResultTable(
        *_PROFILE[:2],
        frame,
        f"{listed(features)} {where} {region.name}.{missing}",
        "Choose a gene's or a metabolite's row first, or type names under More. Steps with few cells are noisy.",
        (View("Values", draw),),
        profile_plot(frame, region, study.tissue.unit_name),
        labels={"distance": f"Distance ({study.tissue.unit_name})"},
    )


def _each_once(table: ResultTable) -> pd.DataFrame:
    return table.frame if table.sets is None else table.sets.distinct(table.frame)


def _by_effect(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("effect", ascending=False, kind="stable", ignore_index=True)


def _names(frame: pd.DataFrame) -> pd.Series:
    return frame["symbol" if "symbol" in frame else frame.columns[0]]


def _higher(frame: pd.DataFrame, most: int) -> str:
    return ", ".join(_names(frame).to_numpy()[frame["effect"].to_numpy() > 0][:most]) or "none higher"


def _extremes(frame: pd.DataFrame) -> str:
    lower = ", ".join(_names(frame).to_numpy()[frame["effect"].to_numpy() < 0][:-4:-1]) or "none"
    return f"Higher inside: {_higher(frame, 5).removesuffix(' higher')}. Lower: {lower}."


def _make_up(types: pd.DataFrame) -> str:
    return ", ".join(
        f"{share:.0%} {name}" for name, share in types[["type", "share_inside"]].to_numpy()[:3] if share
    )
