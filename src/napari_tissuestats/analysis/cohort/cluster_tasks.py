"""What a Dask worker does. No task waits for another, so one thread is enough for any run."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from napari_tissuestats.analysis.cohort.section import Loaded, Outcome, Section, explain
from napari_tissuestats.analysis.genes.declaration import GeneSettings
from napari_tissuestats.analysis.genes.distributed_blocks import gene_block
from napari_tissuestats.analysis.genes.tables import choose_genes
from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import Place, advising, current_reader
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.base.parallel import use_threads

DISTRIBUTION = "napari-tissuestats"


@dataclass(frozen=True)
class Order:
    """A section, with what the client knows and the worker must agree with."""

    section: Section
    version: str
    probe: Path
    """A file that only a worker with the client's output folder can see."""
    files: tuple[Path, ...]
    """The inputs that the client can see."""
    most_threads: int | None
    place: Place = field(default_factory=lambda: current_reader.get().place)
    """Where its messages will be read."""


@dataclass
class _Held:
    lock: threading.Lock = field(default_factory=threading.Lock)
    loaded: Loaded | None = None


# The latest section, so that a worker reads it once for all its blocks, and its threads share one copy.
_held: dict[tuple[Path, Path], _Held] = {}
_holding = threading.Lock()


def run_gene_block(
    order: Order, settings: GeneSettings, number: int, count: int, at_once: int
) -> pd.DataFrame | str:
    """The block's table, or why there is none."""
    try:
        with _working(order, at_once):
            study = _load(order).study
            if study.within is not None and study.within not in study.values.obs:
                return pd.DataFrame()  # the groups are yet to be made, so the section tests its genes itself
            genes = choose_genes(study, settings.genes, settings.database)
            return gene_block(study, genes, settings.testing, number, count)
    except Exception as error:
        return explain(error)


def run_section(order: Order, blocks: list[pd.DataFrame | str], at_once: int) -> Outcome:
    for problem in (block for block in blocks if isinstance(block, str)):
        return Outcome(error=problem)
    try:
        with _working(order, at_once):
            tables = [block for block in blocks if not isinstance(block, str) and len(block)]
            return order.section.run(_load(order) if blocks else None, tables)
    except Exception as error:
        return Outcome(error=explain(error))
    finally:
        with _holding:
            _held.pop((order.probe, order.section.folder), None)


def forget() -> None:
    with _holding:
        _held.clear()


def other_version(who: str, theirs: object, ours: str) -> InputError:
    has = f"has {DISTRIBUTION} {theirs}" if isinstance(theirs, str) else f"does not have {DISTRIBUTION}"
    return InputError(
        f"{who} {has}, and this machine has {ours}. Start the cluster from the same environment."
    )


def out_of_sight(worker: str, path: Path) -> InputError:
    return InputError(
        f"The worker {worker} cannot see {path}. Put the inputs and the output folder on storage that has the "
        "same path on every machine."
    )


@contextmanager
def _working(order: Order, at_once: int) -> Iterator[None]:
    """Each task checks again, since workers may join at any time. `at_once` tasks may share this worker."""
    from distributed import get_worker

    worker = get_worker()
    if (own := version(DISTRIBUTION)) != order.version:
        raise other_version(f"The worker {worker.address}", own, order.version)
    for path in (order.probe, *order.files):
        if not os.access(path, os.F_OK):
            raise out_of_sight(worker.address, path.parent if path == order.probe else path)
    threads = max(worker.state.nthreads // at_once, 1)
    with (
        use_threads(min(threads, order.most_threads or threads)),
        collect_notices(),
        advising(reader_in(order.place)),
    ):
        yield


def _load(order: Order) -> Loaded:
    key = order.probe, order.section.folder
    with _holding:
        if key not in _held:
            _held.clear()
        held = _held.setdefault(key, _Held())
    with held.lock:
        held.loaded = held.loaded or order.section.load()
        return held.loaded
