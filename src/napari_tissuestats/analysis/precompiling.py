"""Compiles the kernels of the default analyses into numba's cache, while the user is still choosing a file.

It is a process of its own, so it holds neither the window's GIL nor numba's lock, and quitting never waits for it.
"""

import os
import subprocess
import sys
import threading
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba

from napari_tissuestats.analysis.runs import run_analysis, run_in_turn
from napari_tissuestats.analysis.stored.settings_file import study_and_analyses
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.compiling import compiling
from napari_tissuestats.base.errors import Cancelled
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.base.parallel import use_threads
from napari_tissuestats.base.progress import watch
from napari_tissuestats.io.simulate import simulate
from napari_tissuestats.stats.kernels import edge_sums

_SWITCH = "TISSUESTATS_PRECOMPILE"
_NICENESS = 19


@cache
def start_precompiling() -> "subprocess.Popen[bytes] | None":
    """At most once in a process. The work stops when its standard input is closed, as it is when this process ends."""
    is_bundled = getattr(sys, "frozen", False)  # then the executable is no Python
    if os.environ.get(_SWITCH) == "0" or is_bundled or not compiling.cached:
        return None
    with suppress(OSError):  # the first run then compiles for itself
        if not _mark().exists():
            return _start_process()
    return None


def _start_process() -> "subprocess.Popen[bytes]":
    """At the lowest priority, so that it takes no core from a real run."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS
    process = subprocess.Popen(
        # With -P, no file in the working folder is taken for a module.
        [sys.executable, "-P", "-m", __name__, str(_mark())],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=flags,
    )
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
    return process


def _run_default_analyses() -> None:
    """On a small synthetic tissue, whose database needs no network. Each kind of matrix has its own kernels."""
    cells = simulate(300, 60)
    settings, analyses = study_and_analyses({})
    counts = cells.X
    for matrix in (counts, counts.toarray(), counts.astype("int32"), counts.astype("float64")):
        cells.X = matrix
        run_in_turn(prepare(Tissue.of(cells), settings), analyses, run_analysis)


def _mark() -> Path:
    """A file among the cached kernels, which says that this installation has been through the work."""
    installation = sys.version, numba.__version__, Path(edge_sums.__file__).stat().st_mtime
    folder = Path(cast(Any, edge_sums.edge_sum).stats.cache_path)
    return folder / f"precompiled-{zlib.crc32(repr(installation).encode()):08x}"


def _work(mark: Path) -> None:
    """It stops between kernels, since a kill could leave the cache half written."""
    parent_is_gone = threading.Event()

    def wait_for_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        parent_is_gone.set()

    def on_progress(step: str, fraction: float) -> None:
        if parent_is_gone.is_set():
            raise Cancelled

    threading.Thread(target=wait_for_parent, daemon=True).start()
    with suppress(Cancelled), watch(on_progress), collect_notices(), use_threads(1):
        _run_default_analyses()
        mark.touch()


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
