"""Sections and their gene blocks on Dask distributed. Only paths and settings go out, and small tables come back."""

import logging
import os
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_tissuestats.analysis.cohort import cluster_tasks as tasks
from napari_tissuestats.analysis.cohort.section import Job, Outcome, Section, explain, require_folder
from napari_tissuestats.analysis.genes.declaration import GeneSettings
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.write_probe import probing
from napari_tissuestats.base.parallel import chosen_threads
from napari_tissuestats.base.progress import report

_POLL_SECONDS = 0.05
_COUNT_SECONDS = 2.0
_MOST_BLOCKS = 256
_KILLED = Outcome(
    error="Every worker that tried this section died, most likely for lack of memory. Give workers more memory or "
    "fewer threads."
)
_LOST = (
    "The scheduler was lost, or cancelled the work. Start the cluster again and repeat the run; a cohort keeps "
    "its finished sections."
)


def run_one_on_cluster(section: Section, cluster: Any) -> Outcome:
    """As `section.run()`, with a failure raised."""
    require_folder(section.folder)
    section = replace(section, job=section.job.absolute(), folder=section.folder.absolute())
    [(_, outcome)] = run_on_cluster([section], cluster)
    if outcome.error:
        raise InputError(outcome.error)
    return outcome


def run_on_cluster(
    sections: Sequence[Section], cluster: Any
) -> Generator[tuple[Section, Outcome], None, None]:
    """Yields each section as it ends. Their paths are absolute."""
    folder = Path(os.path.commonpath([section.folder for section in sections]))
    with _connected(cluster) as client, probing(folder) as probe:
        queue = _Queue(client, probe, deque(sections))
        try:
            queue.threads = _ready_threads(client, probe)
            while queue.waiting or queue.suspects or queue.out:
                queue.send_out()
                _pause(client, "Running on the cluster", queue.progress)
                yield from queue.take_ended()
        except (OSError, CancelledError) as error:
            raise InputError(_LOST) from error
        finally:
            if client.status == "running":
                with suppress(Exception):  # tidying up must not hide what went wrong
                    client.cancel([future for sent in queue.out for future in sent.futures])
                    if queue.has_split_genes:
                        client.run(tasks.forget, on_error="ignore")


@dataclass(eq=False)
class _Sent:
    section: Section
    futures: list[Any]
    """Those of its gene blocks, and last the one that joins them and does the rest."""
    had_company: bool = False


@dataclass
class _Queue:
    """Dask charges a worker's death to every task that was assigned to it, started or not, and in the end fails
    them all. So few sections are out at a time, and one that is failed in company is tried again alone."""

    client: Any
    probe: Path
    waiting: deque[Section]
    suspects: deque[Section] = field(default_factory=deque)
    out: list[_Sent] = field(default_factory=list)
    ended: int = 0
    threads: int = 1
    has_split_genes: bool = False
    _counted_at: float = field(default_factory=time.monotonic)

    @property
    def total(self) -> int:
        return self.ended + len(self.waiting) + len(self.suspects) + len(self.out)

    @property
    def progress(self) -> float:
        parts = sum(sum(one.done() for one in sent.futures) / len(sent.futures) for sent in self.out)
        return float(self.ended + parts) / self.total

    def send_out(self) -> None:
        if time.monotonic() - self._counted_at > _COUNT_SECONDS:
            self.threads = max(sum(self.client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        # One more than there are threads, since an adaptive cluster grows only for a task that waits.
        while self.waiting and len(self.out) <= self.threads:
            self._send(self.waiting, at_once=self.total)
        if self.suspects and not self.out:
            self._send(self.suspects, at_once=1)
        for sent in self.out:
            sent.had_company |= len(self.out) > 1

    def take_ended(self) -> Iterator[tuple[Section, Outcome]]:
        for sent in [one for one in self.out if one.futures[-1].done()]:
            outcome = _outcome_of(sent.futures[-1])
            if outcome is None:
                continue
            self.out.remove(sent)
            # Dask computes a result that is still held again, whenever the worker that has it dies.
            for future in sent.futures:
                future.release()
            if outcome is _KILLED and sent.had_company:
                self.suspects.append(sent.section)
                continue
            self.ended += 1
            yield sent.section, outcome

    def _send(self, source: deque[Section], at_once: int) -> None:
        priority = len(source)
        section = source.popleft()
        files = (*section.origin.files, *section.job.named_files)
        seen = tuple(path for path in files if os.access(path, os.F_OK))
        order = tasks.Order(section, version(tasks.DISTRIBUTION), self.probe, seen, chosen_threads())
        blocks = _block_count(section.job, at_once, self.threads)
        self.has_split_genes |= blocks > 0
        self.out.append(_Sent(section, _submit(self.client, order, blocks, at_once, priority)))


@contextmanager
def _connected(cluster: Any) -> Iterator[Any]:
    """A client of the caller's stays open."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'A scheduler needs Dask distributed. Install it with: pip install "napari-tissuestats[distributed]"'
        ) from error
    if isinstance(cluster, Client):
        if cluster.asynchronous or cluster.status != "running":
            raise InputError("The Dask client is closed or asynchronous. Give a running, ordinary one.")
        yield cluster
        return
    if not isinstance(cluster, str | os.PathLike) or not (address := os.fspath(cluster).strip()):
        raise InputError(
            f"The scheduler cannot be {cluster!r}. Give an address such as tcp://127.0.0.1:8786, or a Dask client."
        )
    report(f"Connecting to {address}", 0.0)
    # Dask waits for ever for a scheduler file that is not there.
    is_file = address.endswith(".json")
    if is_file and not Path(address).is_file():
        raise InputError(
            f"There is no scheduler file {address}. Start the scheduler first, or check the path."
        )
    try:
        client = Client(**{"scheduler_file" if is_file else "address": address}, set_as_default=False)
    except Exception as error:  # sockets, TLS and the parsing of addresses raise many kinds
        raise InputError(
            f"The scheduler at {address} cannot be reached ({' '.join(str(error).split())[:160]}). Check that it "
            "is running, and that this is the address that it printed."
        ) from error
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """Closing a client that has lost its scheduler logs a traceback, which would bury the one message."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = was_disabled


def _ready_threads(client: Any, probe: Path) -> int:
    """Waits for a worker and checks all there are, with functions that a worker has even without this package."""
    ours = version(tasks.DISTRIBUTION)
    # A task, and not a look at the workers, since an adaptive cluster starts none until there is work.
    first = client.submit(os.getpid, pure=False)
    while not first.done():
        _pause(client, "Waiting for a worker", 0.0)
    try:
        theirs = client.run_on_scheduler(version, tasks.DISTRIBUTION)
    except ImportError:
        theirs = None
    if theirs != ours:
        raise tasks.other_version("The scheduler", theirs, ours)
    # A worker that dies just now answers with an OSError, and Dask will do without it.
    for worker, theirs in client.run(version, tasks.DISTRIBUTION, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):
            raise tasks.other_version(f"The worker {worker}", theirs, ours)
    for worker, visible in client.run(os.access, str(probe), os.F_OK, on_error="ignore").items():
        if not visible:
            raise tasks.out_of_sight(worker, probe.parent)
    return max(sum(client.nthreads().values()), 1)


def _block_count(job: Job, sections: int, slots: int) -> int:
    """Each worker with a block must read the section, so genes are split only to keep threads from idling."""
    genes = _gene_settings(job)
    if genes is None:
        return 0
    # Shuffling is long, so two blocks a thread even out slow workers, and halve the loss when one dies.
    count = -(-2 * slots // sections) if genes.shuffles else slots // sections
    return min(count, _MOST_BLOCKS) if count > 1 else 0


def _gene_settings(job: Job) -> GeneSettings | None:
    return next((one for one in job.analyses if isinstance(one, GeneSettings)), None)


def _submit(client: Any, order: tasks.Order, blocks: int, sections: int, priority: int) -> list[Any]:
    def submit(name: str, *call: Any) -> Any:
        return client.submit(*call, key=f"tissuestats-{name}-{uuid.uuid4().hex}", priority=priority)

    genes, at_once = _gene_settings(order.section.job), sections * max(blocks, 1)
    parts = [
        submit("genes", tasks.run_gene_block, order, genes, one, blocks, at_once) for one in range(blocks)
    ]
    return [*parts, submit("section", tasks.run_section, order, parts, at_once if sections > 1 else 1)]


def _pause(client: Any, step: str, fraction: float) -> None:
    if client.status != "running":
        raise InputError(_LOST)
    report(step, fraction)
    time.sleep(_POLL_SECONDS)


def _outcome_of(future: Any) -> Outcome | None:
    """None if its worker has just died with the result, so that Dask computes it again."""
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result(timeout=_COUNT_SECONDS)
    except KilledWorker:
        return _KILLED
    except TimeoutError:
        return None
    except (OSError, CancelledError):
        raise
    except Exception as error:
        return Outcome(error=explain(error))
    return outcome
