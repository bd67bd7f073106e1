"""Filling gzipped HDF5 datasets with chunks that are compressed on the pool. HDF5 itself uses one thread."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_tissuestats.base.parallel import map_in_order, slices

_Run = Sequence[NDArray[Any]]


def fill_in_chunks(datasets: Sequence[Any], runs: Iterable[_Run]) -> None:
    """Each run has the next rows of every dataset. These have chunks of equally many whole rows, and grow to fit."""
    size = datasets[0].chunks[0]
    compressors = [partial(_compressed, size, dataset.dtype, dataset.shuffle) for dataset in datasets]

    def compress(run: _Run) -> tuple[int, list[list[bytes]]]:
        parts = slices(len(run[0]), size)
        each = zip(run, compressors, strict=True)
        return len(run[0]), [[compressor(array[part]) for part in parts] for array, compressor in each]

    done = 0
    for length, compressed in map_in_order(compress, _in_whole_chunks(runs, size)):
        for dataset, chunks in zip(datasets, compressed, strict=True):
            if len(dataset) < done + length:
                dataset.resize(done + length, axis=0)
            for number, chunk in enumerate(chunks):
                dataset.id.write_direct_chunk((done + number * size, 0)[: dataset.ndim], chunk)
        done += length


def _in_whole_chunks(runs: Iterable[_Run], size: int) -> Iterator[_Run]:
    """The same rows, in runs that end where a chunk does, but for the last."""
    left: _Run = []
    for run in runs:
        joined = run
        if left and len(left[0]):
            joined = [np.concatenate(pair) for pair in zip(left, run, strict=True)]
        whole = len(joined[0]) // size * size
        yield [array[:whole] for array in joined]
        left = [array[whole:] for array in joined]
    yield left


def _compressed(size: int, kind: Any, shuffled: bool, rows: NDArray[Any]) -> bytes:
    chunk = np.zeros((size, *rows.shape[1:]), kind)  # HDF5 stores the last chunk whole too
    chunk[: len(rows)] = rows
    if shuffled:  # HDF5's filter of that name: all the values' first bytes, then all their second ones
        chunk = chunk.view(np.uint8).reshape(-1, chunk.itemsize).T
    return zlib.compress(chunk.tobytes(), 1)
