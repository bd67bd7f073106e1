"""From 100,000 cells to a million: time, memory, and the longest wait for a cancel.

Run: python benchmarks/scale.py [STEP ...]. It needs about 7 GB of temporary disk space.
"""

import json
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from harness import in_process, main

import napari_tissuestats as ts
from napari_tissuestats.analysis.genes.declaration import GeneSettings
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.runs import run_analysis
from napari_tissuestats.analysis.stored.saving import write_folder
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.stats.kernels.edge_sums import edges_of
from napari_tissuestats.stats.matrix.normalize import LogNormalized
from napari_tissuestats.stats.matrix.values import Values
from napari_tissuestats.stats.regions import RegionMeans

SIZES = (100_000, 1_000_000)
_ON_DISK = ("backed_h5ad", "backed_zarr")


def _default_analysis(cells: Any, folder: Path) -> None:
    """What `tissuestats run` does, with the writing. One number of metabolites is paired at every size."""
    study = prepare(Tissue.of(cells), StudySettings())
    write_folder(
        folder / "out",
        study,
        [run_analysis(study, one) for one in (MetaboliteSettings(top=200), GeneSettings())],
    )


def _region(cells: Any) -> None:
    places = cells.obsm["spatial"]
    inside = ts.cells_inside(places, places.max(axis=0) * np.array([(0.2, 0.2), (0.7, 0.3), (0.5, 0.8)]))
    RegionMeans(LogNormalized(Values.of(cells)), places).compare(inside, ~inside)


def _ready_graph(cells: Any) -> ts.Graph:
    edges = edges_of(graph := ts.knn_graph(cells))
    _ = edges.once_by_rank, edges.merged, edges.invariants, edges.variance_invariants
    return graph


def _steps(cells: Any, folder: Path) -> dict[str, Callable[[], Any]]:
    graph = _ready_graph(cells)
    genes, database = cells.var_names, ts.load_database("harreman")
    active = pd.DataFrame(
        np.random.default_rng(0).integers(8, size=(100, cells.n_obs), dtype=np.uint8).T == 0
    )
    return {
        "read h5ad": lambda: ts.read(folder / "cells.h5ad"),
        "read zarr": lambda: ts.read(folder / "cells.zarr"),
        "nearest graph, with all that the statistics derive from it": lambda: _ready_graph(cells),
        "radius graph": lambda: ts.radius_graph(cells, 25),
        "Delaunay graph": lambda: ts.delaunay_graph(cells),
        "statistic 1, 5,000 genes": lambda: ts.autocorrelation(cells, graph),
        "statistic 2, 100 genes": lambda: ts.colocalization(cells, graph, genes[:100]),
        "statistic 3, HarremanDB": lambda: ts.metabolite_autocorrelation(cells, graph, database),
        "statistic 4, 100 metabolites, normal": lambda: ts.metabolite_colocalization(
            active, graph, test="normal"
        ),
        "statistic 4, 100 metabolites, spatial": lambda: ts.metabolite_colocalization(
            active, graph, test="spatial"
        ),
        "Moran's I, 500 genes": lambda: ts.moran(cells, graph, genes[:500]),
        "local Moran, 99 shuffles": lambda: ts.local_moran(
            cells, graph, genes[0], test="permutation", permutations=99
        ),
        "first region": lambda: _region(cells),
        "default analysis, saved": lambda: _default_analysis(cells, folder),
    }


def _watched(step: Callable[[], Any]) -> dict[str, float]:
    process, done = psutil.Process(), threading.Event()
    memory, times = [process.memory_info().rss], [time.perf_counter()]

    def sample() -> None:
        while not done.wait(0.02):
            memory.append(process.memory_info().rss)

    threading.Thread(target=sample).start()
    try:
        with ts.watch(lambda *_: times.append(time.perf_counter())):
            step()
    finally:
        done.set()
    times.append(time.perf_counter())
    return {
        "seconds": times[-1] - times[0],
        "gb": (max(memory) - memory[0]) / 1e9,
        "wait": np.diff(times).max(),
    }


def in_memory(folder: Path) -> dict[str, Any]:
    cells, wanted, found = (
        ts.read(folder / "cells.h5ad"),
        json.loads((folder.parent / "wanted").read_text()),
        {},
    )
    small = _steps(cells[:2000].copy(), folder)
    for name, step in _steps(cells, folder).items():
        if not wanted or any(word in name for word in wanted):
            if name.startswith(("statistic", "Moran", "local", "first", "default")):
                small[name]()  # loads the kernels
            runs = [_watched(step) for _ in range(1 if name.startswith("default") else 3)]
            found[name] = runs[0] | {"seconds": min(run["seconds"] for run in runs)}
    return found


def _backed(name: str, folder: Path) -> dict[str, Any]:
    return _watched(lambda: _default_analysis(ts.read(folder / name, backed=True), folder))


def backed_h5ad(folder: Path) -> dict[str, Any]:
    return _backed("cells.h5ad", folder)


def backed_zarr(folder: Path) -> dict[str, Any]:
    return _backed("cells.zarr", folder)


def compare(root: Path, wanted: list[str]) -> None:
    from large import large_section

    (root / "wanted").write_text(json.dumps(wanted))
    folders = [root / str(size) for size in SIZES]
    for size, folder in zip(SIZES, folders, strict=True):
        if not folder.exists():
            folder.mkdir()
            cells = large_section(size)
            cells.write_h5ad(folder / "cells.h5ad")
            cells.write_zarr(folder / "cells.zarr")
    small, large = (in_process(sys.executable, __file__, "in_memory", folder) for folder in folders)
    print("| Step | 100,000 cells | A million | Ratio | GB beyond the matrix | Longest wait for a cancel |")
    for name in list(small)[:-1]:
        one, ten = small[name], large[name]
        print(
            f"| {name} | {one['seconds']:.3g} s | {ten['seconds']:.3g} s | {ten['seconds'] / one['seconds']:.1f} | "
            f"{one['gb']:.2f}, {ten['gb']:.2f} | {ten['wait']:.1f} s |",
            flush=True,
        )
    for job in _ON_DISK:
        if not wanted or job in wanted:
            found = in_process(sys.executable, __file__, job, folders[-1])
            print(
                f"{job}: {found['seconds']:.0f} s, {found['peak_mb'] * 2**20 / 1e9:.2f} GB for the whole process, "
                f"longest wait {found['wait']:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    if sys.argv[1:2] in (["in_memory"], *([job] for job in _ON_DISK)) and Path(sys.argv[-1]).is_dir():
        main(None, in_memory, backed_h5ad, backed_zarr)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            compare(Path(temporary), sys.argv[1:])
