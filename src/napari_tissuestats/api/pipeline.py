"""The whole pipeline from Python: the tables that the dock and the command give."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd
import shapely

from napari_tissuestats.analysis.region.comparison import compare, metabolite_means
from napari_tissuestats.analysis.region.declaration import RegionSettings
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.analysis.runs import Run, run_analysis, run_in_region, run_in_turn, with_samples_apart
from napari_tissuestats.analysis.stored.reopening import EARLIER_DEFAULTS
from napari_tissuestats.analysis.stored.settings_file import SettingsSource, from_sections, read_settings
from napari_tissuestats.analysis.study.made_columns import MadeColumn
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import Study, prepare
from napari_tissuestats.api.inputs import Cells, Input, input_of
from napari_tissuestats.api.record import Record
from napari_tissuestats.api.results import Results, SavedAnalysis, record_of, results_of
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.io.read import read, section_name
from napari_tissuestats.io.stores.results_file import RESULTS_FILE
from napari_tissuestats.stats.regions import chosen_cells

Where: TypeAlias = (
    str
    | Sequence[bool]
    | Sequence[Sequence[float]]
    | npt.NDArray[np.bool_ | np.number]
    | pd.Series
    | shapely.Geometry
    | Region
)


def analyse(
    cells: Cells | Results,
    settings: SettingsSource = None,
    inside: Where | None = None,
    *,
    by_sample: bool = False,
    table: str | None = None,
    bin_size: int | None = None,
    coordinate_system: str | None = None,
    keep_off_tissue: bool = False,
    drop_unplaced: bool = False,
) -> Results:
    """Run whole analyses, with the defaults and the tables of the window and of `tissuestats run`.

    The matrix, model, samples and graph are chosen from the data unless `settings` names them. Nothing is
    written, and `cells` is not changed.

    Parameters
    ----------
    cells
        An AnnData with positions in `obsm["spatial"]`, a path that `read` takes, a list of paths that are one
        study, a SpatialData object, a saved analysis, or an earlier result. The last two bring the columns that
        they made, such as `cluster` and `domain`.
    settings
        A settings file, a saved analysis's file, or a mapping of the same form, with a section for each analysis
        to run. The default is a saved analysis's own settings, or else genes and metabolites.
    inside
        Analyse only these cells, with the graph rebuilt and the models refitted: a bool per cell, the name of
        such an obs column, a shapely polygon or its vertices, a shapely line for the band along it, or one of a
        saved analysis's `regions`. If a gene's map led you to the region, its p-value is too small.
    by_sample
        Also compute each table within each sample, as `<table>_by_sample`.
    table
        Which table of a SpatialData object or store. The default is as for `read`.
    bin_size
        The size of the bins, as for `read`.
    coordinate_system
        Which coordinate system of a SpatialData object or store, as for `read`.
    keep_off_tissue
        Keep the spots whose ``in_tissue`` is 0, which are otherwise left out.
    drop_unplaced
        Leave out the cells whose position is missing, which otherwise stop an analysis.

    Returns
    -------
    Results
        A dict of DataFrames by name, such as `genes` and `metabolites`, each with its best rows first. `ts.pl`
        draws its rows, and it has the methods `save`, `report` and `write_to`.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> result = ts.analyse(cells, {"study": {"graph": {"k": 8}}, "genes": {}})
    >>> result["genes"]["gene"][0] in cells.uns["truth"]["patterned_genes"]
    True
    """
    given = _input_of(
        cells,
        table,
        bin_size=bin_size,
        coordinate_system=coordinate_system,
        keep_off_tissue=keep_off_tissue,
        drop_unplaced=drop_unplaced,
    )
    record, sections = _prepared(cells, given, settings)
    sections.pop("region", None)
    study = record.study
    region = None if inside is None else _region(study, given.among_kept(inside), "inside", None)
    chosen = sections.values() or [each.settings() for each in analyses() if each.always]
    study, runs = run_in_turn(study, chosen, partial(_run, region=region, by_sample=by_sample))
    return results_of(replace(record, study=study, runs=tuple(runs)))


def describe_region(
    cells: Cells | Results,
    inside: Where,
    settings: SettingsSource = None,
    *,
    outside: Where | None = None,
    table: str | None = None,
    bin_size: int | None = None,
    coordinate_system: str | None = None,
    keep_off_tissue: bool = False,
    drop_unplaced: bool = False,
) -> Results:
    """Say what is special about a region, as the window's Region tab does.

    Counts are log-normalized. There are no p-values, since a region is chosen by looking at the data, and
    neighbouring cells are not independent.

    Parameters
    ----------
    cells
        An AnnData, a path, a list of paths, a SpatialData object, a saved analysis or a result, as for `analyse`.
    inside
        The region: a bool per cell, the name of such an obs column, a shapely polygon or its vertices, a shapely
        line for the band along it, or one of a saved analysis's `regions`. Outlines are in the unit of
        `obsm["spatial"]`.
    settings
        As for `analyse`. The sections `study` and `region` are used.
    outside
        The cells to compare with, in any form that `inside` takes. The default is all others.
    table
        Which table of a SpatialData object or store. The default is as for `read`.
    bin_size
        The size of the bins, as for `read`.
    coordinate_system
        Which coordinate system of a SpatialData object or store, as for `read`.
    keep_off_tissue
        Keep the spots whose ``in_tissue`` is 0, which are otherwise left out.
    drop_unplaced
        Leave out the cells whose position is missing, which otherwise stop an analysis.

    Returns
    -------
    Results
        The DataFrames `region_genes` and `region_metabolites`, with `effect`, `mean_inside` and `mean_outside`;
        `region_types`, with each type's `share_inside` and `share_outside`; and `region_profile`, with the `mean`
        of a few features by `distance` from the border or along the line.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> list(ts.describe_region(cells, cells.obs["zone"] == "core"))
    ['region_genes', 'region_metabolites', 'region_types', 'region_profile']
    """
    given = _input_of(
        cells,
        table,
        bin_size=bin_size,
        coordinate_system=coordinate_system,
        keep_off_tissue=keep_off_tissue,
        drop_unplaced=drop_unplaced,
    )
    record, sections = _prepared(cells, given, settings)
    study = record.study
    chosen = sections.get("region", RegionSettings())
    chosen = replace(chosen, profile=chosen.profile or ())
    region = _region(study, given.among_kept(inside), "inside", chosen.width)
    other = None if outside is None else _region(study, given.among_kept(outside), "outside", chosen.width)
    if isinstance(metabolites := metabolite_means(study, chosen), str):
        notify(metabolites)
    return results_of(replace(record, comparison=compare(study, region, other, chosen, metabolites)))


def open_analysis(path: str | os.PathLike[str]) -> SavedAnalysis:
    """Open what the window, the command or `Results.save` wrote, without running any test again.

    Parameters
    ----------
    path
        The h5ad file, or the folder of results that has it.

    Returns
    -------
    SavedAnalysis
        With its `cells`, `graph`, `tables`, `runs`, `regions` and `settings`.

    Examples
    --------
    >>> import tempfile
    >>> import napari_tissuestats as ts
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = ts.analyse(ts.simulate(300, 40), {"genes": {}}).save(folder)
    ...     saved = ts.open_analysis(folder)
    >>> saved.cells.shape
    (300, 40)
    """
    path = Path(path).expanduser()
    name = section_name(path)
    if (path / RESULTS_FILE).is_file():
        path = path / RESULTS_FILE
    return SavedAnalysis(read(path), name=name)


def _run(study: Study, settings: Settings, region: Region | None, by_sample: bool) -> Run:
    if region is None:
        run = run_analysis(study, settings)
    else:
        run = run_in_region(study, settings, region)
    if by_sample:
        run = with_samples_apart(run)
    for notice in run.notices:
        notify(notice)
    return run


def _input_of(cells: Cells | Results, table: str | None, **options: Any) -> Input:
    if not isinstance(cells, Results):
        return input_of(cells, table, **options)
    record = record_of(cells)
    record.require_same_cells()
    return Input(record.study.plain.whole, record.name, record.inputs)


def _made_columns(cells: Cells | Results) -> dict[str, MadeColumn]:
    if isinstance(cells, SavedAnalysis | Results):
        return record_of(cells).made_columns
    return {}


def _prepared(
    cells: Cells | Results, given: Input, settings: SettingsSource
) -> tuple[Record, dict[str, Any]]:
    """A record without runs, and the settings of all but its study."""
    saved = cells if isinstance(cells, SavedAnalysis) else None
    if isinstance(settings, str | os.PathLike):
        sections = read_settings(Path(settings))
    elif settings is None and saved is not None:
        sections = from_sections(saved.settings)
        if saved.has_earlier_defaults:
            notify(EARLIER_DEFAULTS)
    else:
        sections = from_sections({} if settings is None else settings)
    study = prepare(given.tissue, sections.pop("study", StudySettings()))
    study = study.with_columns(_made_columns(cells))
    for notice in (study.account.headline, *study.notices):
        notify(notice)
    record = Record.of(study, name=given.name, inputs=given.files)
    if saved is not None:
        # The layer that it was made on, such as a mask, is saved again; its tabs and shapes are not.
        ground = {key: value for key, value in saved.view.items() if key == "ground"}
        record = replace(record, name=saved.name, view=ground)
    return record, sections


def _region(study: Study, given: Any, option: str, width: float | None) -> Region:
    name = "the other region" if option == "outside" else "the region"
    if isinstance(given, Region):
        return given
    if np.ndim(given) == 2 and np.shape(given)[1] == 2 and len(given) > 2:
        given = shapely.Polygon(given)
    if isinstance(given, shapely.Geometry):
        return Region.drawn(study.whole, name, given, width)
    return Region(name, chosen_cells(given, option, study.whole.obs))
