"""Many sections, each analysed alone into its own folder, and then compared."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from napari_tissuestats.analysis.cohort.cluster import run_on_cluster
from napari_tissuestats.analysis.cohort.completion_record import RecordedSection, request_of
from napari_tissuestats.analysis.cohort.folder_names import folder_names
from napari_tissuestats.analysis.cohort.section import (
    Job,
    Outcome,
    ReportWriter,
    Section,
    explain,
    require_folder,
)
from napari_tissuestats.analysis.cohort.tables import TABLE_NAMES, compare_sections
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced
from napari_tissuestats.analysis.stored.settings_file import (
    SettingsSource,
    from_sections,
    read_settings,
)
from napari_tissuestats.base.defaults import Orientation
from napari_tissuestats.base.errors import Cancelled, InputError
from napari_tissuestats.base.files.write_probe import probing
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import labelled
from napari_tissuestats.databases.load import load_database
from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.recognition.lookup import PathName, files_of
from napari_tissuestats.io.stores.results_file import RESULTS_FILE
from napari_tissuestats.io.tables.csv_export import write_csv
from napari_tissuestats.io.tables.roles import parse_roles, role_texts


class DaskClient(Protocol):
    """A `distributed.Client`, named without importing that package."""

    def submit(self, *args: Any, **kwargs: Any) -> Any: ...


def run_cohort(
    inputs: Iterable[PathName | Sequence[PathName]],
    folder: PathName,
    settings: SettingsSource = None,
    client: DaskClient | str | None = None,
    *,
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
    they are no test between groups.

    Parameters
    ----------
    inputs
        The sections. Each is a path, or a list of paths that are one study.
    folder
        Where each section's results and the cohort's tables are written.
    settings
        As for `analyse`. Genes and metabolites are always analysed.
    client
        A Dask client or a scheduler's address, to run on a cluster. By default the sections run here in turn.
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
        "Cohorts" describes the others.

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
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    origins = [Origin.of(_paths_of(one), options) for one in given]

    def tell(name: str, outcome: Outcome) -> None:
        if outcome.error:
            notify(f"{name} failed. {outcome.error}")

    return analyse_cohort(origins, _job_of(settings, by_sample), Path(folder), client, tell)


def analyse_cohort(
    origins: Sequence[Origin],
    job: Job,
    folder: Path,
    client: Any,
    tell: Callable[[str, Outcome], None],
    write_report: ReportWriter | None = None,
) -> dict[str, pd.DataFrame]:
    """`tell` hears of each section as it ends."""
    folder, job = folder.expanduser().absolute(), job.absolute()
    files = {name: folder / f"{name}.csv" for name in TABLE_NAMES}
    origins = _distinct(origins)
    names = folder_names(origins, [path.name for path in files.values()])
    plain = [Section(origin, job, folder / name) for origin, name in zip(origins, names, strict=True)]
    _require_inputs_kept(plain, folder, list(files.values()))
    sections = [RecordedSection(one.origin, job, one.folder, write_report, request_of(one)) for one in plain]
    outcomes = {one.folder.name: found for one in sections if (found := one.finished())}
    for name, outcome in outcomes.items():
        tell(name, outcome)
    if waiting := [one for one in sections if one.folder.name not in outcomes]:
        # What would fail every section should fail once, and now.
        for database in job.databases:
            if database.source:
                load_database(database.source, database.species or "human")
        with probing(folder):
            pass
        with closing(_run_here(waiting) if client is None else run_on_cluster(waiting, client)) as ending:
            for section, outcome in ending:
                outcomes[section.folder.name] = outcome
                tell(section.folder.name, outcome)
    tables = compare_sections(sections, [outcomes[name] for name in names], job)
    for name, frame in tables.items():
        write_csv(frame, files[name])
    return tables


def _run_here(sections: Sequence[Section]) -> Generator[tuple[Section, Outcome], None, None]:
    for section in sections:
        try:
            with labelled(section.folder.name):
                outcome = section.run()
        except Cancelled:
            raise
        except Exception as error:  # whatever is wrong with one section, the others are still wanted
            outcome = Outcome(error=explain(error))
        yield section, outcome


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


def _distinct(origins: Sequence[Origin]) -> list[Origin]:
    """An input that is given twice would count twice in every comparison."""
    if not origins:
        raise InputError("The list of inputs is empty. Give at least one.")
    found: dict[tuple[str, ...], Origin] = {}
    for origin in origins:
        if found.setdefault(tuple(map(os.path.realpath, origin.paths)), origin) is not origin:
            notify(f"{origin.paths[0]} is given more than once, and counts once.")
    return list(found.values())


def _require_inputs_kept(sections: Sequence[Section], folder: Path, tables: Sequence[Path]) -> None:
    require_folder(folder)
    inputs = {path for section in sections for path in section.inputs if os.access(path, os.F_OK)}
    require_no_input_replaced(tables, inputs)
    outputs = {folder.resolve(), *(section.folder.resolve() for section in sections)}
    outputs |= {(section.folder / RESULTS_FILE).resolve() for section in sections}
    # A folder that has results in it is read as those results from then on.
    for taken in sorted(outputs & {file for path in inputs for file in files_of(path)}):
        raise InputError(f"The results would go into the input {taken}. Choose another output folder.")
