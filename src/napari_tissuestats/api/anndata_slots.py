"""Results in the places of a user's AnnData where scanpy keeps its own."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.analysis.results.columns import NAMING
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.api.record import Record
from napari_tissuestats.base.arrays import Bools, Ints
from napari_tissuestats.base.errors import InputError, counted, listed, require_choice
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.formats.spatialdata.in_memory import SpatialData
from napari_tissuestats.io.stores.results_file import KEY, storable
from napari_tissuestats.io.stores.spatialdata_link import LINK, TABLE_NAME, instances_of, link_of

_SLOTS = ("obs", "var", "obsm", "obsp")
_WRITTEN = "written"
_NOT_IN_SPATIALDATA = re.compile(r"[^\w.-]")
_GENE_COLUMNS = ("gene", "feature")


@dataclass
class _Entries:
    """By slot, and by name without the prefix."""

    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    obsp: dict[str, Any] = field(default_factory=dict)


def table_for(target: AnnData | SpatialData, record: Record, table: str | None) -> AnnData:
    """Of a SpatialData object: the table that is named, or that was analysed, or its only one."""
    if not isinstance(target, SpatialData):
        if table is not None:
            raise InputError("table picks one of the tables of a SpatialData object. Leave it out.")
        return target
    names = list(target.tables)
    if not names:
        raise InputError("The SpatialData object has no table. Add the cells as one, and write to that.")
    if table is None:
        table = record.study.tissue.cells.uns.get(TABLE_NAME)
        if len(names) == 1:
            table = names[0]
        if table not in names:
            raise InputError(
                f"It is not known which table was analysed. Set table to one of {listed(names, 10)}."
            )
    require_choice("table", table, names)
    return target.tables[str(table)]


def write_into(adata: AnnData, record: Record, key: str) -> None:
    """Everything is made and checked first, so that a refusal leaves `adata` as it was."""
    _require_writable(adata, key)
    entries = _entries(adata, record)
    new = {slot: _prefixed(getattr(entries, slot), key, strict=LINK in adata.uns) for slot in _SLOTS}
    earlier = _written_earlier(adata, key)
    taken = [
        f"{slot}[{name!r}]"
        for slot in _SLOTS
        for name in new[slot]
        if name in getattr(adata, slot) and name not in earlier.get(slot, ())
    ]
    if taken:
        raise InputError(f"The AnnData has its own {listed(taken)}. Choose another key than {key!r}.")
    about = {
        "tables": {name: storable(frame.reset_index(drop=True)) for name, frame in record.frames.items()},
        "settings": json.dumps(_settings(record)),
        _WRITTEN: json.dumps({slot: list(new[slot]) for slot in _SLOTS}),
    }
    for slot in _SLOTS:
        for name in earlier.get(slot, ()):
            if name in getattr(adata, slot):
                del getattr(adata, slot)[name]
        for name, value in new[slot].items():
            getattr(adata, slot)[name] = value
    adata.uns[key] = about


def _prefixed(entries: dict[str, Any], key: str, strict: bool) -> dict[str, Any]:
    """`strict` keeps to the characters that spatialdata allows in a name."""
    names = [f"{key}_{name}" for name in entries]
    if strict:
        names = list(unique_names((_NOT_IN_SPATIALDATA.sub("_", name) for name in names), "name"))
    return dict(zip(names, entries.values(), strict=True))


def _require_writable(adata: AnnData, key: str) -> None:
    if not isinstance(adata, AnnData):
        raise InputError(
            f"Results are written into an AnnData or a SpatialData object, not a {type(adata).__name__}."
        )
    if adata.is_view:
        raise InputError("This AnnData is a view of another. Give that one, or a copy of the view.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"key must be a name without a slash, such as 'ts', not {key!r}.")
    if LINK in adata.uns and _NOT_IN_SPATIALDATA.search(key):
        raise InputError(f"spatialdata cannot store the key {key!r}. Use letters, digits, _, - and . only.")
    if key == KEY or key.startswith(f"{KEY}_"):
        raise InputError(f"The key {key!r} is kept for saved analyses. Choose another.")


def _written_earlier(adata: AnnData, key: str) -> dict[str, list[str]]:
    if key not in adata.uns:
        return {}
    about = adata.uns[key]
    if not isinstance(about, Mapping) or set(about) != {"tables", "settings", _WRITTEN}:
        raise InputError(f"The AnnData has its own uns[{key!r}]. Choose another key than {key!r}.")
    return dict(json.loads(about[_WRITTEN]))


def _settings(record: Record) -> dict[str, Any]:
    settings = [record.study.settings, *(run.settings for run in record.runs)]
    if record.comparison is not None:
        settings.append(record.comparison.settings)
    return as_sections(settings)


def _entries(adata: AnnData, record: Record) -> _Entries:
    rows = _matching_rows(*_cell_names(record.study.whole.obs, adata))
    entries = _Entries()
    for run in record.runs:
        own_rows = _rows_among(run.inside, rows)
        for name, frame in run.result.per_cell.items():
            if frame.shape[1] == 1 and frame.dtypes.iloc[0].kind in "iu":
                entries.obs[str(frame.columns[0])] = _groups(frame.iloc[:, 0].to_numpy(), own_rows)
            elif frame.shape[1]:
                entries.obsm[name] = storable(_reordered(frame, own_rows).set_axis(adata.obs_names))
        for name, values in run.result.columns.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                entries.obs.setdefault(name, values.array.take(own_rows, allow_fill=True))
    for region in record.regions:
        name = region.name.removeprefix("the ").replace("/", "_").replace(" ", "_")
        entries.obs[f"in_{name}"] = np.append(region.inside, False)[rows]
    if record.study.kept.left_out:
        entries.obs["within_limits"] = np.append(record.study.kept.inside, False)[rows]
    entries.obsp["connectivities"] = _weights(record, rows)
    for name, frame in record.frames.items():
        entries.var |= _gene_columns(name, frame, adata.var_names)
    return entries


def _cell_names(analysed: pd.DataFrame, adata: AnnData) -> tuple[pd.Index, pd.Index]:
    """Ours and theirs. The tables of SpatialData often repeat their rows' names from element to element."""
    link = link_of(adata)
    if link is not None and all(column in analysed for column in link):
        ours = instances_of(analysed, link)
        theirs = instances_of(adata.obs, link)
        if ours.is_unique and theirs.is_unique and ours.isin(theirs).any():
            return ours, theirs
    return analysed.index, adata.obs_names


def _matching_rows(ours: pd.Index, theirs: pd.Index) -> Ints:
    """For each of their cells, its row in the analysis, or -1."""
    if ours.equals(theirs):
        return np.arange(len(ours))
    if not ours.is_unique or not theirs.is_unique:
        raise InputError(
            "Some cells share a name, so they cannot be matched. Call obs_names_make_unique() before the analysis."
        )
    rows = ours.get_indexer(theirs)
    if (rows < 0).all():
        raise InputError(
            f"No cell of this AnnData ({listed(theirs, 2)}) has the name of an analysed one ({listed(ours, 2)}). "
            "Give the cells that were analysed."
        )
    if (rows < 0).any():
        notify(f"No results for {counted(int((rows < 0).sum()), 'cell')} that the analysis did not have.")
    return np.asarray(rows)


def _rows_among(inside: Bools, rows: Ints) -> Ints:
    """Rows of all cells as rows of those `inside`, or -1."""
    return np.append(np.where(inside, np.cumsum(inside) - 1, -1), -1)[rows]


def _groups(numbers: Ints, rows: Ints) -> pd.Categorical:
    """Groups of cells are numbered from 1, and 0 is none."""
    present = np.unique(numbers[numbers > 0])
    codes = pd.Index(present).get_indexer(pd.Index(np.append(numbers, 0)[rows]))
    return pd.Categorical.from_codes(codes, pd.Index(map(str, present), dtype=object))


def _reordered(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    values = frame.to_numpy()[rows]
    if (rows < 0).any():
        values = values.astype(np.float64)
        values[rows < 0] = np.nan
    return pd.DataFrame(values, columns=frame.columns)


def _weights(record: Record, rows: Ints) -> sparse.csr_matrix:
    """The graph of the first run, which in a region is rebuilt."""
    graph = record.study.whole_graph
    if record.runs:
        graph = record.runs[0].study.graph
        rows = _rows_among(record.runs[0].inside, rows)
    matched = np.flatnonzero(rows >= 0)
    shape = (len(rows), graph.weights.shape[0])
    choice = sparse.csr_matrix((np.ones(len(matched)), (matched, rows[matched])), shape=shape)
    return sparse.csr_matrix(choice @ graph.weights @ choice.T)


def _gene_columns(name: str, frame: pd.DataFrame, genes: pd.Index) -> dict[str, Any]:
    """Of a table with one row per gene, each column in the order of `genes`."""
    column = next((one for one in _GENE_COLUMNS if one in frame), None)
    others = set(frame.columns) & set(NAMING) - {column, "symbol", "module"}
    if column is None or others or not frame[column].is_unique or not frame[column].isin(genes).any():
        return {}
    by_gene = frame.drop(columns="symbol", errors="ignore").set_index(column).reindex(genes)
    return {f"{name}_{heading}": values.array for heading, values in storable(by_gene).items()}
