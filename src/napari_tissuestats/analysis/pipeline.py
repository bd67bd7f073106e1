"""The whole pipeline from Python: the tables that the dock and the command give."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from napari_tissuestats.analysis.region.comparison import compare, metabolite_means
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.analysis.runs import run_analysis, run_in_region, with_samples_apart
from napari_tissuestats.analysis.stored.reopening import EARLIER_DEFAULTS, SavedAnalysis
from napari_tissuestats.analysis.stored.settings_file import SettingsSource, from_sections, read_settings
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study, prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.read import read
from napari_tissuestats.stats.regions import chosen_cells


def analyse(
    cells: Any, settings: SettingsSource = None, inside: Any = None, *, by_sample: bool = False
) -> dict[str, pd.DataFrame]:
    """The tables of `tissuestats run`, by name.

    `cells` is an AnnData or a saved analysis. `settings` is a settings file or the same as a mapping, with a
    section for each tab to run; the default is a saved analysis's own, or else genes and metabolites.
    With `inside` (a bool per cell, or a shapely
    polygon), only those cells are analysed, with the graph rebuilt and the models refitted.
    """
    study, sections = _prepared(cells, settings)
    sections.pop("region", None)
    tables: dict[str, pd.DataFrame] = {}
    region = None if inside is None else _region(study, inside, "inside", None)
    for one in sections.values() or [each.settings() for each in analyses() if each.always]:
        run = run_analysis(study, one) if region is None else run_in_region(study, one, region)
        run = with_samples_apart(run) if by_sample else run
        for notice in run.notices:
            notify(notice)
        tables |= run.frames
    return tables


def describe_region(
    cells: Any, inside: Any, settings: SettingsSource = None, *, outside: Any = None
) -> dict[str, pd.DataFrame]:
    """The Region tab's tables: `region_genes`, `region_metabolites`, `region_types` and `region_profile`.

    `inside` and `outside` are as in `analyse`, or a shapely line for the band along it. Genes are log-normalized
    where they are counts.
    """
    study, sections = _prepared(cells, settings)
    chosen = sections.get("region", RegionSettings())
    chosen = replace(chosen, profile=chosen.profile or ())
    region = _region(study, inside, "inside", chosen.width)
    other = None if outside is None else _region(study, outside, "outside", chosen.width)
    if isinstance(metabolites := metabolite_means(study, chosen), str):
        notify(metabolites)
    return {
        table.key: table.frame for table in compare(study, region, other, chosen, metabolites).result.tables
    }


def open_analysis(path: str | os.PathLike[str]) -> SavedAnalysis:
    """What the dock saved or the command wrote: its `cells`, `graph`, `tables`, `runs`, `regions` and `settings`."""
    return SavedAnalysis(read(path))


def _prepared(cells: Any, settings: SettingsSource) -> tuple[Study, dict[str, Any]]:
    if isinstance(settings, str | os.PathLike):
        sections = read_settings(Path(settings))
    else:
        own = cells.settings if isinstance(cells, SavedAnalysis) else {}
        sections = from_sections(own if settings is None else settings)
    if settings is None and isinstance(cells, SavedAnalysis) and cells.has_earlier_defaults:
        notify(EARLIER_DEFAULTS)
    tissue = cells.tissue if isinstance(cells, SavedAnalysis) else Tissue.of(cells)
    study = prepare(tissue, sections.pop("study", StudySettings()))
    for notice in study.notices:
        notify(notice)
    return study, sections


def _region(study: Study, given: Any, option: str, width: float | None) -> Region:
    if isinstance(given, Region):
        return given
    if np.ndim(given) == 2 and np.shape(given)[1] == 2 and len(given) > 2:
        given = shapely.Polygon(given)
    if isinstance(given, shapely.Geometry):
        return Region.drawn(study.tissue, "the region", given, width)
    return Region("the region", chosen_cells(given, option, study.values.obs))
