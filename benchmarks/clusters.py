"""Clusters beside scanpy's: agreement with the authors' types, and time. Then a million cells.

Run: python benchmarks/clusters.py [agreement] [speed] [million]. SCANPY_PYTHON may name a Python that has scanpy.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from harness import DATA, in_process, main, peer_python, print_header, print_row, timed
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

SEEDS = range(5)
LABELLED = {
    "prefrontal.h5ad": "cell_type",
    "cortex.h5ad": "cell_type",
    "mibi_colon.zarr": "Cluster",
    "cosmx_breast": "",
}
MILLION = 1_000_000
GENES = 500
TYPES = 30


def _write(name: str, folder: Path) -> None:
    """Both sides get the same cells and features: no empty cells, and no control probes."""
    import napari_tissuestats as ts
    from napari_tissuestats.stats.matrix.values import Values

    cells = ts.read(DATA / name)
    values = Values.of(cells)
    plain = anndata.AnnData(
        cells.X[:, ~values.genes.aside].astype(np.float32), uns={"counts": values.are_counts}
    )
    if name == "cosmx_breast":
        labels = pd.read_csv(DATA / name / "labels_tiny.tsv", sep="\t", index_col=0)["label"]
        ids = [
            f"f{field}_c{cell}" for field, cell in zip(cells.obs["fov"], cells.obs["cell_ID"], strict=True)
        ]
        plain.obs["type"] = labels.reindex(ids).astype(str).to_numpy()
    elif name in LABELLED:
        plain.obs["type"] = cells.obs[LABELLED[name]].astype(str).to_numpy()
    plain[np.asarray(abs(plain.X).sum(axis=1)).ravel() > 0].copy().write_h5ad(
        folder / f"{Path(name).stem}.h5ad"
    )


def _by_scanpy(cells: anndata.AnnData, seed: int = 0, *, scale: bool = False) -> pd.Series:
    import scanpy as sc

    # scanpy 1.11 calls this on the sparse array that newer releases of pynndescent return.
    sparse.csr_array.getnnz = lambda matrix, axis=None: sparse.csr_matrix(matrix).getnnz(axis)
    cells = cells.copy()
    if cells.uns["counts"]:
        sc.pp.normalize_total(cells)
        sc.pp.log1p(cells)
    if scale:
        sc.pp.scale(cells, max_value=10)
    sc.pp.pca(cells)
    sc.pp.neighbors(cells)
    sc.tl.leiden(cells, flavor="igraph", n_iterations=2, random_state=seed)
    return cells.obs["leiden"]


def _by_us(cells: anndata.AnnData, seed: int = 0) -> pd.Series:
    import napari_tissuestats as ts

    return ts.cluster_cells(cells, seed=seed)


def _agreement(folder: Path, cluster: Callable[[anndata.AnnData, int], pd.Series]) -> dict[str, float]:
    means = {}
    for name in LABELLED:
        cells = anndata.read_h5ad(folder / f"{Path(name).stem}.h5ad")
        means[name] = float(
            np.mean([adjusted_rand_score(cells.obs["type"], cluster(cells, seed)) for seed in SEEDS])
        )
    return means


def our_agreement(folder: Path) -> dict[str, Any]:
    return {"tissuestats": _agreement(folder, _by_us)}


def scanpys_agreement(folder: Path) -> dict[str, Any]:
    return {
        "scanpy": _agreement(folder, _by_scanpy),
        "scanpy, scaled": _agreement(folder, partial(_by_scanpy, scale=True)),
    }


def _times(folder: Path, cluster: Callable[[anndata.AnnData], pd.Series]) -> dict[str, Any]:
    work = partial(cluster, anndata.read_h5ad(folder / "xenium_brain.h5ad"))
    return {"first call": timed(work, 1)[0], "warm": timed(work, 1)[0]}


def our_speed(folder: Path) -> dict[str, Any]:
    return _times(folder, _by_us)


def scanpys_speed(folder: Path) -> dict[str, Any]:
    return _times(folder, _by_scanpy)


def _planted() -> tuple[anndata.AnnData, np.ndarray]:
    """Types from 13% of the cells down to 0.1%, with about 200 counts a cell."""
    rng = np.random.default_rng(0)
    shares = np.geomspace(1, 0.01, TYPES)
    types = rng.choice(TYPES, MILLION, p=shares / shares.sum())
    rates = rng.gamma(1, 0.25, GENES) * np.where(rng.random((TYPES, GENES)) < 0.08, 8, 1)
    parts = [
        sparse.csr_matrix(rng.poisson(rates[own] * rng.lognormal(0, 0.4, (len(own), 1))).astype(np.float32))
        for own in np.array_split(types, 100)
    ]
    return anndata.AnnData(sparse.vstack(parts, format="csr")), types


def million(_folder: Path) -> dict[str, Any]:
    from scale import _watched

    import napari_tissuestats as ts

    cells, types = _planted()
    found: list[pd.Series] = []
    clustering = _watched(lambda: found.append(ts.cluster_cells(cells)))
    markers = _watched(lambda: ts.markers(cells, found[0]))
    counts = pd.crosstab(found[0].to_numpy(), types)
    return {
        "clusters": clustering,
        "markers": markers,
        "types with a cluster of their own": int(counts.idxmax(axis=1).nunique()),
        "cells in a cluster of their type": float(counts.max(axis=1).sum() / MILLION),
    }


def compare(folder: Path, wanted: list[str]) -> None:
    ours = partial(in_process, sys.executable, __file__, folder=folder)

    def scanpys(job: str) -> dict[str, Any]:
        return in_process(os.environ.get("SCANPY_PYTHON") or peer_python("scanpy"), __file__, job, folder)

    if "agreement" in wanted:
        for name in LABELLED:
            _write(name, folder)
        table = pd.DataFrame(scanpys("scanpys_agreement") | ours("our_agreement")).drop(columns="peak_mb")
        print(f"Adjusted Rand index with the authors' types, mean of {len(SEEDS)} seeds\n{table.round(3)}\n")
    if "speed" in wanted:
        _write("xenium_brain", folder)
        theirs = scanpys("scanpys_speed")
        own = ours("our_speed")
        print_header("scanpy")
        for key, unit in (("first call", "s"), ("warm", "s"), ("peak_mb", "MB")):
            print_row(f"Clusters of xenium_brain, {key}", theirs[key], own[key], unit)
    if "million" in wanted:
        print(
            f"{MILLION:,} cells of {GENES} genes and {TYPES} types; gb is beyond the matrix\n{ours('million')}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # A job in its own process is given its name and a folder.
    if len(sys.argv) == 3 and Path(sys.argv[2]).is_dir():
        main(None, our_agreement, scanpys_agreement, our_speed, scanpys_speed, million)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            compare(Path(temporary), sys.argv[1:] or ["agreement", "speed", "million"])
