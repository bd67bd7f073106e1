"""Cohorts of files, from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.comparison import Comparison
from napari_tissuestats.analysis.cohort.comparing.matching import paths_in
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.folder import Cohort, open_cohort, with_design
from napari_tissuestats.analysis.cohort.run import analyse_cohort, conditions_in, with_conditions
from napari_tissuestats.analysis.cohort.section import Job, Outcome
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.stored.settings_file import SettingsSource, from_sections, read_settings
from napari_tissuestats.base.defaults import Orientation
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.recognition.lookup import PathName
from napari_tissuestats.io.tables.roles import parse_roles, role_texts


class DaskClient(Protocol):
    """A `distributed.Client`, named without importing that package."""

    def submit(self, *args: Any, **kwargs: Any) -> Any: ...


def run_cohort(
    inputs: Iterable[PathName | Sequence[PathName]] | None,
    folder: PathName,
    settings: SettingsSource = None,
    client: DaskClient | str | None = None,
    *,
    sheet: PathName | None = None,
    reference: str | None = None,
    covariates: Sequence[str] | None = None,
    by_sample: bool = False,
    coordinates: PathName | None = None,
    position_columns: Sequence[str] | None = None,
    orientation: Orientation | None = None,
    roles: Mapping[str, str] | Sequence[str] | None = None,
    bin_size: int | None = None,
    table: str | None = None,
    coordinate_system: str | None = None,
    pixel_size: float | None = None,
    channel_names: PathName | Sequence[str] | None = None,
    split_labels: bool = False,
    keep_off_tissue: bool = False,
    drop_unplaced: bool = False,
) -> dict[str, pd.DataFrame]:
    """Analyse each input alone into its own sub-folder, and compare the sections.

    Sections that are finished, with the same settings and input, are not run again. One that fails gets a notice,
    and its `error` in the table `sections`. The counts of sections in which a row is significant are descriptive:
    they are no test between groups. With a `sheet`, conditions are also compared, with the subject as the unit.

    Parameters
    ----------
    inputs
        The sections. Each is a path, or a list of paths that are one study. With None, the `sheet` names them.
    folder
        Where each section's results and the cohort's tables are written.
    settings
        As for `analyse`. Genes and metabolites are always analysed.
    client
        A Dask client or a scheduler's address, to run on a cluster. By default the sections run here in turn.
    sheet
        A CSV or xlsx file with a row for each input: `input`, `subject`, `condition`, and any covariates.
        Changing it repeats only the comparison.
    reference
        The condition that the others are compared with. By default it is one named like a control, or the first.
    covariates
        The sheet's columns to allow for. By default they are its batch, sex and age; an empty list is none.
    by_sample
        Also compute each table within each sample of a section.
    coordinates
        A table of positions, as for `read`.
    position_columns
        The columns of x and y, as for `read`.
    orientation
        Which way round a plain table is, as for `read`.
    roles
        What the columns of a plain table are, as for `read`.
    bin_size
        Visium HD's bin size in micrometres, as for `read`.
    table
        Which table of a SpatialData store, as for `read`.
    coordinate_system
        Which coordinate system of a SpatialData store, as for `read`.
    pixel_size
        How many micrometres one unit of the positions is, as for `read`.
    channel_names
        The names of the measured images' channels, as for `read`.
    split_labels
        Make each separate piece of a label a cell of its own, as for `read`.
    keep_off_tissue
        Keep the spots whose ``in_tissue`` is 0, which are otherwise left out.
    drop_unplaced
        Leave out the cells whose position is missing, which otherwise stop an analysis.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables that compare the sections, by name. `sections` has a row for each input. The manual's page
        "Cohorts" describes the others. With a `sheet`, those of `compare_conditions` are there too.

    Examples
    --------
    >>> import tempfile
    >>> import napari_tissuestats as ts
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = [f"{folder}/first.h5ad", f"{folder}/second.h5ad"]
    ...     for seed, file in enumerate(files):
    ...         _ = ts.analyse(ts.simulate(300, 40, seed), {"genes": {}}).save(file)
    ...     tables = ts.run_cohort(files, f"{folder}/results")
    >>> tables["sections"]["section"].tolist()
    ['first', 'second']
    """
    options = {
        "coordinates": coordinates,
        "position_columns": position_columns,
        "orientation": orientation,
        "roles": role_texts(parse_roles(roles)) or None,
        "bin_size": bin_size,
        "table": table,
        "coordinate_system": coordinate_system,
        "pixel_size": pixel_size,
        "channel_names": channel_names,
        "split_labels": split_labels or None,
        "keep_off_tissue": keep_off_tissue or None,
        "drop_unplaced": drop_unplaced or None,
    }
    job = _job_of(settings, by_sample)
    conditions = with_design(conditions_in(job) or ConditionSettings(), reference, covariates)
    if sheet is not None or conditions != ConditionSettings():
        job = with_conditions(job, conditions)
    sample_sheet = None if sheet is None else Sheet.read(Path(sheet), conditions)
    if inputs is None:
        inputs = paths_in(sample_sheet) if sample_sheet else []
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    origins = [Origin.of(_paths_of(one), options) for one in given]

    def tell(name: str, outcome: Outcome) -> None:
        if outcome.error:
            notify(f"{name} failed. {outcome.error}")

    run = analyse_cohort(origins, job, Path(folder), tell=tell, client=client, sheet=sample_sheet)
    return run.tables | _tables_of(run.compare(write_report))


def compare_cohort(
    folder: PathName,
    sheet: PathName | None = None,
    *,
    reference: str | None = None,
    covariates: Sequence[str] | None = None,
    client: DaskClient | str | None = None,
) -> dict[str, pd.DataFrame]:
    """Compare the conditions of a finished cohort, or compare them again. The inputs are not needed.

    Parameters
    ----------
    folder
        What `run_cohort` or ``tissuestats run`` wrote. The tables and a report are written there.
    sheet
        As for `run_cohort`. Without one, the last sheet, reference and covariates are used.
    reference
        As for `run_cohort`.
    covariates
        As for `run_cohort`.
    client
        As for `run_cohort`. It makes the summaries of sections that have none yet.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables of `compare_conditions`, by name.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import napari_tissuestats as ts
    >>> with tempfile.TemporaryDirectory() as name:
    ...     files = [Path(name, "a.h5ad"), Path(name, "b.h5ad")]
    ...     for seed, file in enumerate(files):
    ...         _ = ts.analyse(ts.simulate(300, 40, seed), {"genes": {}}).save(file)
    ...     _ = ts.run_cohort(files, Path(name, "results"))
    ...     sheet = Path(name, "sheet.csv")
    ...     _ = sheet.write_text("input,subject,condition\\na,P1,control\\nb,P2,treated")
    ...     tables = ts.compare_cohort(Path(name, "results"), sheet)
    >>> tables["subjects"]["subject"].tolist()
    ['P1', 'P2']
    """
    cohort = open_cohort(folder).compared(
        sheet, reference, covariates, client=client, write_report=write_report
    )
    return _tables_of(cohort.comparison)


def _tables_of(comparison: Comparison | None) -> dict[str, pd.DataFrame]:
    if comparison is None:
        return {}
    for notice in comparison.notices:
        notify(notice)
    return comparison.tables


def write_report(path: Path, cohort: Cohort) -> None:
    """matplotlib is imported only when conditions are compared."""
    from napari_tissuestats.export.cohort_report import write_cohort_report

    write_cohort_report(path, cohort)


def _paths_of(given: Any) -> list[PathName]:
    paths = list(given) if isinstance(given, list | tuple) else [given]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"Each input must be a path or a list of paths, and one is {type(given).__name__}. Save cells that "
            "are in memory as h5ad files, or give them to analyse()."
        )
    return paths


def _job_of(settings: SettingsSource, by_sample: bool) -> Job:
    if isinstance(settings, str | os.PathLike):
        return Job.of(read_settings(Path(settings)), [Path(settings)], by_sample=by_sample)
    return Job.of(from_sections({} if settings is None else settings), by_sample=by_sample)
