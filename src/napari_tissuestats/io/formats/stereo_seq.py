"""Stereo-seq's long tables, summed into bins or cells as they stream past. They can have a billion rows."""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError, counted, require_whole
from napari_tissuestats.base.files.text import open_bytes, reading
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import report
from napari_tissuestats.io.image_metadata import state_scale
from napari_tissuestats.io.recognition.long_tables import LongHeader, long_header, long_tables_in

USUAL_BIN = 50
_SPOT_MICRONS = 0.5
_BLOCK_BYTES = 8_000_000
# Up to the first, places are kept. Up to the second, they are kept if they have many genes each, as bins do.
_FEW_PLACES = 2_000
_MOST_PLACES = 1_000_000
_GENES_IN_A_BIN = 20
_NO_CELL = ("0", "0.0", "-1", "", "NA", "nan")


def read_stereo_seq(path: Path, bin_size: int | None = None) -> AnnData:
    """Positions are in the table's own unit, as `bin_size` is: 50 makes what Stereo-seq calls bin50."""
    if path.is_dir():
        folder = path
        path = long_tables_in(folder)[0]
        if len(list(folder.glob("[!.]*.gem*"))) > 1:
            notify(f"Of the tables in {folder.name}, {path.name} is read. For another, open its file.")
    header = long_header(path)
    if header is None:
        raise InputError(f"{path.name} has no header with geneID, x, y and MIDCount. Export it again.")
    with reading(path, "a table with a row per gene and place"):
        if bin_size is None:
            sums = _by_default(path, header)
        else:
            require_whole(named("bin_size"), bin_size, 1)
            sums = _summed(path, header, _Sums(bin_size))
        cells = sums.cells()
    # Tables of larger bins count in spots or in bins, according to the program that wrote them.
    in_spots = header.stated.get("binsize", "1").lower() in ("1", "cell")
    microns = None
    if in_spots and header.stated.get("fileformat", "").upper().startswith("GEM"):
        microns = _SPOT_MICRONS
    if microns or sums.size:
        state_scale(cells, microns, sums.size)
    return cells


def _by_default(path: Path, header: LongHeader) -> "_Sums":
    if "cell" in header.columns:
        sums = _summed(path, header, _CellSums())
        if len(sums.places) > 1:
            outside = ""
            if sums.outside:
                outside = f", leaving out {counted(round(sums.outside), 'count')} in no cell"
            notify(
                f"The counts are summed into {counted(len(sums.places), 'cell')} by their labels{outside}. "
                f"For square bins, set {named('bin_size')}."
            )
            return sums
    stated = header.stated.get("binsize", "")
    if stated.isdigit() and int(stated) > 1:
        return _summed(path, header, _Sums())
    sums = _summed(path, header, _Sums(), most_places=_MOST_PLACES)
    places = len(sums.places)
    if places <= _FEW_PLACES or (places <= _MOST_PLACES and len(sums.rows) >= _GENES_IN_A_BIN * places):
        return sums
    del sums
    binned = _summed(path, header, _Sums(USUAL_BIN))
    notify(
        f"The table has many small places, so its counts are summed into {counted(len(binned.places), 'bin')} of "
        f"{USUAL_BIN} × {USUAL_BIN} (bin{USUAL_BIN}). For another size, set {named('bin_size')}."
    )
    return binned


def _summed(path: Path, header: LongHeader, sums: "_Sums", most_places: float = np.inf) -> "_Sums":
    """It stops early when there are more than `most_places`."""
    for block in _blocks(path, header):
        report(f"Reading {path.name}", 0.0)
        sums.add(block)
        if len(sums.places) > most_places:
            break
    return sums


def _blocks(path: Path, header: LongHeader) -> Iterator[pd.DataFrame]:
    """With a column for each role. Text is categorical."""
    names = {role: str(place) for role, place in header.columns.items()}
    types = dict.fromkeys(names.values(), pa.dictionary(pa.int32(), pa.string()))
    types |= {names[role]: pa.float64() for role in ("x", "y", "count")}
    layout = pyarrow.csv.ReadOptions(
        block_size=_BLOCK_BYTES,
        use_threads=False,
        skip_rows=header.lines,
        column_names=[str(place) for place in range(header.width)],
        encoding=header.encoding,
    )
    parsing = pyarrow.csv.ParseOptions(delimiter=header.delimiter, invalid_row_handler=_skip_if_blank)
    converting = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types))
    with open_bytes(path) as file:
        for batch in pyarrow.csv.open_csv(file, layout, parsing, converting):
            table = batch.to_pandas()
            block = pd.DataFrame({role: table[name] for role, name in names.items()}, copy=False)
            known = np.isfinite(block[["x", "y", "count"]].to_numpy())
            if known.all():
                yield block
                continue
            damaged = known.any(axis=1) & ~known.all(axis=1)
            if damaged.any():
                gene = block["gene"][damaged].iloc[0]
                raise InputError(f"{path.name} has a row of {gene} that lacks x, y or the count. Fill it in.")
            yield block[known.all(axis=1)]


def _skip_if_blank(row: Any) -> str:
    if row.text.strip(' \t,;"\x1a') and not row.text.startswith("#"):
        return "error"
    return "skip"


class _Numbering:
    """Numbers keys in the order in which they first come."""

    def __init__(self, dtype: Any) -> None:
        self.keys = pd.Index([], dtype=dtype)

    def __len__(self) -> int:
        return len(self.keys)

    def of(self, keys: Any) -> Any:
        codes, distinct = pd.factorize(keys)
        distinct = pd.Index(np.asarray(distinct), dtype=self.keys.dtype)
        numbers = self.keys.get_indexer(distinct)
        new = numbers < 0
        if new.any():
            numbers[new] = len(self.keys) + np.arange(new.sum())
            self.keys = pd.Index(np.concatenate([self.keys, distinct[new]]), dtype=self.keys.dtype)
        return numbers.astype(np.int32)[codes]


class _Sums:
    """Counts by place, or by square bin of `size`. A row of the table takes 12 bytes until they are summed."""

    outside = 0.0

    def __init__(self, size: int | None = None) -> None:
        self.size = size
        self.places = _Numbering(np.complex128)
        self._genes = _Numbering(object)
        self._symbols: list[str] = []
        # These grow in place, where joining a list of arrays would need the memory twice.
        self.rows = array("i")
        self._columns = array("i")
        self._counts = array("f")

    def add(self, block: pd.DataFrame) -> None:
        self.rows.frombytes(self._rows_of(block).tobytes())
        self._counts.frombytes(block["count"].to_numpy(np.float32).tobytes())
        known = len(self._genes)
        codes, genes = pd.factorize(block["gene"])
        columns = self._genes.of(np.array([gene.strip() for gene in genes.tolist()], object))[codes]
        self._columns.frombytes(columns.tobytes())
        if "symbol" in block and len(self._genes) > known:
            new = np.flatnonzero(columns >= known)
            first = new[np.unique(columns[new], return_index=True)[1]]
            self._symbols += block["symbol"].iloc[first].tolist()

    def _rows_of(self, block: pd.DataFrame) -> Any:
        places = block[["x", "y"]].to_numpy()
        if self.size and self.size > 1:
            places = (np.floor(places / self.size) + 0.5) * self.size
        return self.places.of(places[:, 0] + 1j * places[:, 1])

    def _positions(self) -> Any:
        keys = self.places.keys.to_numpy()
        return np.column_stack([keys.real, keys.imag])

    def _names(self, positions: Any) -> list[str]:
        return [f"{x:.12g}_{y:.12g}" for x, y in positions.tolist()]

    def cells(self) -> AnnData:
        """In the order of their positions, so that the order of the table's rows changes nothing."""
        positions = self._positions()
        order = np.lexsort(positions.T[::-1])
        rank = np.argsort(order).astype(np.int32)
        rows = np.frombuffer(self.rows, np.int32)
        for part in slices(len(rows), 2**22):
            rows[part] = rank[rows[part]]
        entries = np.frombuffer(self._counts, np.float32), (rows, np.frombuffer(self._columns, np.int32))
        counts = sparse.csr_matrix(entries, shape=(len(order), len(self._genes)))
        obs = pd.DataFrame(index=pd.Index(self._names(positions), dtype=str)[order])
        return AnnData(counts, obs, self._var(), obsm={"spatial": positions[order]})

    def _var(self) -> pd.DataFrame:
        ids = list(self._genes.keys)
        if not self._symbols:
            return pd.DataFrame(index=unique_names(ids))
        names = [symbol.strip() or gene for symbol, gene in zip(self._symbols, ids, strict=True)]
        return pd.DataFrame({"gene_ids": ids}, index=unique_names(names))


class _CellSums(_Sums):
    """Counts by cell label. A cell lies at the mean of its rows' places."""

    def __init__(self) -> None:
        super().__init__()
        self.places = _Numbering(object)
        self._moments = np.zeros((0, 3))

    def add(self, block: pd.DataFrame) -> None:
        outside = block["cell"].isin(_NO_CELL)
        self.outside += block["count"][outside].sum()
        super().add(block[~outside])

    def _rows_of(self, block: pd.DataFrame) -> Any:
        rows = self.places.of(block["cell"])
        self._moments = np.pad(self._moments, ((0, len(self.places) - len(self._moments)), (0, 0)))
        for column, weights in enumerate((block["x"], block["y"], None)):
            self._moments[:, column] += np.bincount(rows, weights, len(self.places))
        return rows

    def _positions(self) -> Any:
        return self._moments[:, :2] / self._moments[:, 2:]

    def _names(self, positions: Any) -> list[str]:
        return list(self.places.keys)
