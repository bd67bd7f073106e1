"""What `analyse` and `open_analysis` return, and the three ways to keep it."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from anndata import AnnData

from napari_tissuestats.analysis.runs import columns_made_by
from napari_tissuestats.analysis.stored.reopening import StoredAnalysis
from napari_tissuestats.analysis.stored.saving import require_no_input_replaced, save_analysis
from napari_tissuestats.api.anndata_slots import table_for, write_into
from napari_tissuestats.api.inputs import UNNAMED
from napari_tissuestats.api.record import Record
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.export.figure_options import SCREEN_MAP_PIXELS
from napari_tissuestats.io.formats.spatialdata.in_memory import SpatialData
from napari_tissuestats.io.stores.results_file import RESULTS_FILE
from napari_tissuestats.io.tables.csv_export import write_csv

_NO_FOLDER_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".h5", ".zarr", ".json", ".html", ".pkl", ".gz")
_Tables = Mapping[str, pd.DataFrame] | Iterable[tuple[str, pd.DataFrame]]


class Keepable:
    """The methods that new results and saved ones share."""

    def _record(self) -> Record:
        raise NotImplementedError

    def _main_record(self) -> Record:
        """The part whose tables have one name each."""
        return self._record()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Save the analysis, so that the window and `open_analysis` can reopen it.

        The tables are saved as they were computed, whatever was done to them since.

        Parameters
        ----------
        path
            A name that ends in `.h5ad` gives one file with the cells, graph, tables, regions and settings.
            Any other name is a folder, which gets a CSV file per table and that file as `results.h5ad`.
            Files of those names are replaced, unless the cells were read from them.

        Returns
        -------
        pathlib.Path
            The h5ad file.

        Examples
        --------
        >>> import tempfile
        >>> import napari_tissuestats as ts
        >>> result = ts.analyse(ts.simulate(300, 40), {"genes": {}})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     saved = ts.open_analysis(result.save(f"{folder}/analysis.h5ad"))
        >>> len(saved.tables["genes"])
        40
        """
        record = self._record()
        record.require_same_cells()
        file = Path(path).expanduser()
        tables = {}
        if file.suffix.lower() != ".h5ad":
            _require_folder_name(file)
            require_no_input_replaced([file], record.inputs)  # or it would be read as results from then on
            tables = {file / f"{name}.csv": frame for name, frame in self._main_record().frames.items()}
            file = file / RESULTS_FILE
        require_no_input_replaced([file, *tables], record.inputs)
        save_analysis(file, record.study, record.runs, record.regions, record.view)
        for table_file, frame in tables.items():
            write_csv(frame, table_file)
        return file

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one HTML page with the findings, the top maps and tables, a Methods paragraph and the settings.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.html`.
        title
            The page's heading. The default is the name of the file that the cells were read from.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> import tempfile
        >>> import napari_tissuestats as ts
        >>> result = ts.analyse(ts.simulate(300, 40), {"genes": {}})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.report(f"{folder}/report.html", title="A synthetic tissue").name
        'report.html'
        """
        from napari_tissuestats.export.report import write_report  # which imports matplotlib

        record = self._record()
        record.require_same_cells()
        file = Path(path).expanduser()
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A report cannot be saved as {file.name}. End the name in .html.")
        stage = record.stage_with(SCREEN_MAP_PIXELS).with_regions(record.regions)
        write_report(file, title or record.name, record.study, record.runs, stage, record.comparison)
        return file

    def write_to(self, adata: AnnData | SpatialData, *, key: str = "ts", table: str | None = None) -> None:
        """Write the results into an AnnData or a SpatialData object, in the places where scanpy keeps its own.

        | Place | Holds |
        |---|---|
        | `var["ts_genes_z"]` and so on | each column of each table that has one row per gene |
        | `obs["ts_zone"]`, `obs["ts_in_region"]` | each cell's zone, and whether it is in a region |
        | `obs["ts_within_limits"]` | whether each cell was analysed, where quality limits left some out |
        | `obsm["ts_metabolite_scores"]` and so on | the results per cell, as DataFrames |
        | `obsp["ts_connectivities"]` | the weights of the graph |
        | `uns["ts"]` | all `tables` by name, the `settings` as JSON, and the keys that were `written` |

        Cells and genes are matched by name, so `adata` may have fewer or more, in any order. Those that were
        not analysed get missing values. A second call with the same `key` replaces all that the first wrote.
        Nothing else is ever replaced: if a name is taken, nothing is written.

        Parameters
        ----------
        adata
            The AnnData or SpatialData object to change in place. Nothing is written to disk.
        key
            What every name starts with. Use one for each analysis that is to be kept.
        table
            Which table of a SpatialData object. The default is the one that was analysed.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> cells = ts.simulate(300, 40)
        >>> ts.analyse(cells, {"genes": {}}).write_to(cells)
        >>> "ts_genes_q" in cells.var, cells.obsp["ts_connectivities"].shape
        (True, (300, 300))
        """
        record = self._main_record()
        record.require_same_values()
        write_into(table_for(adata, record, table), record, key)


class Results(Keepable, dict[str, pd.DataFrame]):
    """The tables of an analysis by name, which can also be drawn, saved and written into an AnnData.

    `analyse` and `describe_region` make it. It is a `dict` of DataFrames. Results of the same cells can be
    joined with `|`, `|=` or `update`, and are then drawn and saved as one. A pickle holds the tables alone, and
    loads as a plain `dict`; use `save` to keep the maps too.

    Parameters
    ----------
    tables
        The DataFrames by name, as `dict` takes them.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> result = ts.analyse(cells, {"genes": {}})
    >>> result |= ts.analyse(cells, {"metabolites": {}})
    >>> {"genes", "metabolites"} <= set(result)
    True
    """

    _behind: Record | None = None
    _is_mixed = False

    def __init__(self, tables: _Tables = ()) -> None:
        super().__init__()
        self.update(tables)

    def _record(self) -> Record:
        if self._is_mixed:
            raise InputError(
                "These tables were joined from different tissues. Use each tissue's own results."
            )
        if self._behind is None:
            raise InputError("These are tables alone. Use what analyse() or open_analysis() returns.")
        return self._behind

    def update(self, tables: _Tables = (), /, **more: pd.DataFrame) -> None:  # type: ignore[override]
        """Add tables as a `dict` does. Other results of the same cells bring their maps along.

        Parameters
        ----------
        tables
            Other results, or any DataFrames by name.
        **more
            More DataFrames by name.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> cells = ts.simulate(300, 40)
        >>> result = ts.analyse(cells, {"genes": {}})
        >>> result.update(ts.describe_region(cells, cells.obs["zone"] == "core"))
        >>> "region_genes" in set(ts.pl.views(result)["table"])
        True
        """
        super().update(tables, **more)
        if not isinstance(tables, Results):
            return
        if self._behind is None:
            self._behind = tables._behind
        elif tables._behind is not None:
            self._behind = self._behind.joined(tables._behind)
            self._is_mixed |= self._behind is None
        self._is_mixed |= tables._is_mixed

    def copy(self) -> "Results":
        """Make a shallow copy, as a `dict` does.

        Returns
        -------
        Results
            With the same DataFrames, and the same maps.

        Examples
        --------
        >>> import napari_tissuestats as ts
        >>> result = ts.analyse(ts.simulate(300, 40), {"genes": {}})
        >>> result.copy()["genes"] is result["genes"]
        True
        """
        return Results(self)

    __copy__ = copy

    def __or__(self, other: Mapping[str, pd.DataFrame]) -> "Results":  # type: ignore[override]
        if not isinstance(other, dict):
            return NotImplemented
        joined = self.copy()
        joined.update(other)
        return joined

    def __ror__(self, other: Mapping[str, pd.DataFrame]) -> "Results":  # type: ignore[override]
        if not isinstance(other, dict):
            return NotImplemented
        return Results(other) | self

    def __ior__(self, other: _Tables) -> Self:  # type: ignore[override]
        self.update(other)
        return self

    def __deepcopy__(self, memo: dict[int, object]) -> "Results":
        """The runs never change, and so are shared."""
        twin = self.copy()
        twin.update(copy.deepcopy(dict(self), memo))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """The runs hold the whole tissue, and functions that cannot be pickled."""
        return dict, (dict(self),)


def results_of(record: Record) -> Results:
    # With copies, a table that the user sorts or extends in place is still drawn and saved as computed.
    results = Results({name: frame.copy(deep=False) for name, frame in record.frames.items()})
    results._behind = record
    return results


def record_of(result: object) -> Record:
    if not isinstance(result, Keepable):
        raise InputError(
            f"A {type(result).__name__} has no maps. Give what analyse(), describe_region() or open_analysis() "
            "returns, and then the name of a table."
        )
    return result._record()


@dataclass(frozen=True, eq=False)
class SavedAnalysis(Keepable, StoredAnalysis):
    """An analysis that the window, the command or `Results.save` wrote. `open_analysis` makes it.

    Its tables are read, and no test is run again. `ts.pl` draws its rows, and `analyse` repeats it.

    Parameters
    ----------
    cells
        The cells of the file, with the analysis in their `uns`.
    name
        The heading of its report.

    Examples
    --------
    >>> import tempfile
    >>> import napari_tissuestats as ts
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     saved = ts.open_analysis(ts.analyse(ts.simulate(300, 40), {"genes": {}}).save(folder))
    >>> sorted(saved.settings)
    ['genes', 'study']
    """

    name: str = field(default=UNNAMED, kw_only=True)

    @cached_property
    def _whole_record(self) -> Record:
        regions = tuple(self.regions.values())
        study = self.study.with_columns(columns_made_by(self.runs))
        return Record.of(study, runs=tuple(self.runs), name=self.name, saved_regions=regions, view=self.view)

    def _record(self) -> Record:
        return self._whole_record

    def _main_record(self) -> Record:
        """The whole tissue's runs; or those of its one region, if there are no others."""
        record = self._record()
        runs = tuple(run for run in record.runs if run.region is None)
        if not runs and len({run.region.name for run in record.runs if run.region}) == 1:
            return record
        return replace(record, runs=runs)


def _require_folder_name(path: Path) -> None:
    if path.is_file() or (path.suffix.lower() in _NO_FOLDER_ENDINGS and not path.is_dir()):
        raise InputError(
            f"An analysis cannot be saved as {path.name}. End the name in .h5ad, or name a folder for CSV files."
        )
