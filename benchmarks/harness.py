"""Runs each side of a comparison in its own process and environment, and measures it there.

Standard library only, since the peers' environments import this too.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("TISSUESTATS_TEST_DATA") or ROOT.parent / "shared") / "data"
THREADS = 2
SHUFFLES, LOCAL_GENE = 1000, "Slc17a7"
# In order: torch comes first, or Harreman would pull in a CUDA build of several GB.
PEERS = {
    "harreman": ["torch==2.13.0", "harreman==0.1.4"],
    "hotspot": ["hotspotsc==1.1.3"],
    "squidpy": ["squidpy==1.8.2"],
    "scanpy": ["scanpy==1.11.5", "igraph"],
    "esda": ["esda==2.9.0", "numba"],
    "pydeseq2": ["pydeseq2==0.5.4"],
    "sm-rust": ["sm-rust==0.0.6", "numpy"],
}


def peer_python(name: str) -> str:
    """The peer's own environment, made on first use."""
    folder = ROOT / f".venv-{name}"
    python = str(folder / "bin" / "python")
    if not (folder / "ready").exists():
        print(f"Installing {name} into {folder.name}", file=sys.stderr)
        venv.create(folder, with_pip=True)
        for requirement in PEERS[name]:
            subprocess.run([python, "-m", "pip", "install", "--quiet", requirement], check=True)
        (folder / "ready").touch()
    return python


def in_process(python: str, script: str, job: str, folder: Path, **environment: str) -> dict[str, Any]:
    """What `script`'s function `job(folder)` returns when `python` runs it."""
    limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
    settings = {**os.environ, **dict.fromkeys(limits, str(THREADS)), **environment}
    done = subprocess.run([python, script, job, str(folder)], env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads((folder / "answer.json").read_text())


def main(compare: Callable[[Path], None] | None, *jobs: Callable[[Path], dict[str, Any]]) -> None:
    if compare and len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as folder:
            compare(Path(folder))
        return
    job, folder = {job.__name__: job for job in jobs}[sys.argv[1]], Path(sys.argv[2])
    answer = job(folder) | {"peak_mb": _peak_mb()}
    (folder / "answer.json").write_text(json.dumps(answer))


def timed(function: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several calls, and the last one's result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def warm(function: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    function()
    return timed(function, repeats)


def print_row(job: str, peer: float, ours: float, unit: str = "s") -> None:
    print(f"{job:<52}{peer:>10.4g} {unit:<3}{ours:>10.4g} {unit:<3}{peer / ours:>8.1f}x")


def print_header(peer: str) -> None:
    print(f"{f'{THREADS} threads':<52}{peer:>13}{'tissuestats':>15}{'ratio':>8}")


def _peak_mb() -> float:
    # On Linux, ru_maxrss would start from the parent's size.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
