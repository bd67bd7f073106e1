"""What the readers of instruments' folders share. Their tables are machine-written, and can be very large."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.files.text import open_bytes, reading
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import report
from napari_tissuestats.io.tables.cell_ids import check_join, find_rows

_BLOCK_BYTES = 32_000_000


@contextmanager
def optional(what: str) -> Iterator[None]:
    """The cells are of use without their images and outlines."""
    try:
        yield
    except InputError as error:
        notify(f"The cells load without {what}. {error}")


def column(table: Any, source: str, *names: str) -> str:
    """The first of `names` that the table has: as written, or else in any case and punctuation."""
    loose = {heading(str(own)): own for own in reversed(list(table))}
    for name in names:
        if name in list(table) or heading(name) in loose:
            return name if name in list(table) else str(loose[heading(name)])
    raise InputError(
        f"{source} has no column {names[0]}; it has {listed(table, 8)}. Use the instrument's own file."
    )


def read_frame(path: Path, is_id: Callable[[str], bool], wanted: Sequence[str] = ()) -> pd.DataFrame:
    """CSV or parquet, with id columns as text. `wanted` limits a CSV file to some headings."""
    report(f"Reading {path.name}", 0.0)
    with reading(path, "a table"), open_bytes(path) as file:
        if ".parquet" in path.name:
            return pd.read_parquet(pa.BufferReader(file.read()))
        return pd.concat([part.to_pandas() for part in _batches(path, is_id, wanted)], ignore_index=True)


def read_counts(path: Path, is_id: Callable[[str], bool]) -> tuple[pd.DataFrame, sparse.csr_matrix, pd.Index]:
    """A wide CSV of counts, in pieces: its id columns, its counts and its genes."""
    ids, counts = [], []
    with reading(path, "a table of counts"):
        for part in _batches(path, is_id, ()):
            names = part.schema.names
            genes = [place for place, name in enumerate(names) if not is_id(heading(name))]
            keys = [place for place, name in enumerate(names) if is_id(heading(name))]
            ids.append(part.select(keys).to_pandas())
            counts.append(
                sparse.csr_matrix(
                    np.array(
                        [part.column(place).to_numpy(zero_copy_only=False) for place in genes], np.float32
                    ).T
                )
            )
        return (
            pd.concat(ids, ignore_index=True),
            sparse.vstack(counts, format="csr"),
            unique_names(names[place] for place in genes),
        )


def _batches(path: Path, is_id: Callable[[str], bool], wanted: Sequence[str]) -> Iterator[Any]:
    options = pyarrow.csv.ReadOptions(block_size=_BLOCK_BYTES, use_threads=False)
    with open_bytes(path) as file:
        first = pyarrow.csv.open_csv(
            pa.BufferReader(file.read(_BLOCK_BYTES // 8).rpartition(b"\n")[0] + b"\n"), options
        ).schema
    # Whole numbers at the start of a column may be followed by fractions.
    types = {
        one.name: pa.string() if is_id(heading(one.name)) else pa.float64()
        for one in first
        if is_id(heading(one.name)) or pa.types.is_integer(one.type)
    }
    types |= {one.name: pa.string() for one in first if pa.types.is_null(one.type) and one.name not in types}
    kept = [name for name in first.names if heading(name) in wanted]
    with open_bytes(path) as file:
        for part in pyarrow.csv.open_csv(
            file,
            options,
            convert_options=pyarrow.csv.ConvertOptions(column_types=types, include_columns=kept),
        ):
            report(f"Reading {path.name}", 0.0)
            yield part


def placed(
    cells: AnnData, table: pd.DataFrame, ids: pd.Index, axes: Sequence[str], source: str, noun: str = "cell"
) -> AnnData:
    """The cells that have a row in `table`, with its columns and their positions."""
    rows = find_rows(cells.obs_names, ids)
    check_join(cells.obs_names, rows, ids, source, "without a position, left out,", noun)
    cells = cells if (rows >= 0).all() else cells[rows >= 0].copy()
    table = table.iloc[rows[rows >= 0]].set_axis(cells.obs_names)
    cells.obsm["spatial"] = table[list(axes)].to_numpy(np.float64)
    for name, values in table.drop(columns=list(axes)).items():
        if name and values.notna().any() and not (values == "").all():
            cells.obs[name] = _compact(values)
    return cells


def _compact(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "f" and (values % 1 == 0).all() and (values.abs() < 2**53).all():
        return values.astype(np.int64)
    return (
        values
        if values.dtype.kind in "biuf"
        else values.map(lambda one: one.decode() if isinstance(one, bytes) else one).astype("category")
    )
