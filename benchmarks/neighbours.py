"""Neighbourhood enrichment against squidpy's and sm-rust's: the same answers, and the time.

Run: python benchmarks/neighbours.py
Set TISSUESTATS_PEER_PYTHON to an environment that has both, or they are installed.
"""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from harness import (
    DATA,
    SHUFFLES,
    THREADS,
    in_process,
    main,
    peer_python,
    print_header,
    print_row,
    timed,
    warm,
)

NEIGHBOURS = 6
TISSUES = ("cortex", "brain", "pancreas")
_BRAIN_TYPES = 16


def prepare(folder: Path) -> dict[str, Any]:
    """Positions, types and samples, and the graph that squidpy is given too."""
    from scipy import sparse

    import napari_tissuestats as ts

    warnings.simplefilter("ignore", ts.Notice)
    for name, file in zip(TISSUES, ("cortex.h5ad", "xenium_brain", "pancreas_cohort.h5ad"), strict=True):
        cells = ts.read(DATA / file)
        if name == "brain":
            # It has no types, so each cell goes by the commonest of a few abundant genes.
            counts = sparse.csc_array(cells.X)
            cells.obs["cell_type"] = counts[:, np.argsort(-counts.sum(axis=0))[:_BRAIN_TYPES]].argmax(axis=1)
        graph = ts.knn_graph(cells, NEIGHBOURS, sample="image" if name == "pancreas" else None)
        types = np.unique(cells.obs["cell_type"], return_inverse=True)[1]
        np.savez(folder / f"{name}.npz", positions=graph.positions, types=types, samples=graph.samples.codes)
        sparse.save_npz(folder / f"{name}_graph.npz", sparse.csr_matrix(graph.weights))
    return {}


def _cells(folder: Path, name: str) -> Any:
    import pandas as pd
    from anndata import AnnData

    arrays = np.load(folder / f"{name}.npz")
    obs = pd.DataFrame({"cell_type": arrays["types"], "sample": arrays["samples"]}).astype("category")
    return AnnData(obs=obs.rename(index=str), obsm={"spatial": arrays["positions"]})


def ours(folder: Path) -> dict[str, Any]:
    import napari_tissuestats as ts

    def measure(name: str) -> dict[str, Any]:
        cells = _cells(folder, name)
        graph = ts.knn_graph(cells, NEIGHBOURS, sample="sample" if name == "pancreas" else None)
        seconds, table = warm(lambda: ts.neighbourhood_enrichment(cells, graph), 5)

        def with_graph() -> Any:
            return ts.neighbourhood_enrichment(cells, ts.knn_graph(cells.obsm["spatial"]), spatial=False)

        return {
            "default": seconds,
            "shuffle test": warm(lambda: ts.neighbourhood_enrichment(cells, graph, spatial=False), 5)[0],
            "with graph": warm(with_graph, 5)[0],
            "observed": table["observed"].tolist(),
            "z": table["z"].tolist(),
            "mutual z": _mutual_z(cells, graph),
        }

    return {name: measure(name) for name in TISSUES}


def _mutual_z(cells: Any, graph: Any) -> list[float]:
    import napari_tissuestats as ts

    mutual = ts.Graph((graph.weights + graph.weights.T) > 0, sample=graph.samples)
    return ts.neighbourhood_enrichment(cells, mutual, spatial=False)["z"].tolist()


def of_squidpy(folder: Path) -> dict[str, Any]:
    """Its z is of one direction, so it is compared on the graph in which every edge goes both ways."""
    import squidpy as sq
    from scipy import sparse

    def measure(name: str) -> dict[str, Any]:
        cells = _cells(folder, name)
        weights = sparse.load_npz(folder / f"{name}_graph.npz")
        options = {"library_key": "sample"} if name == "pancreas" else {}

        def run(graph: Any, shuffles: int = SHUFFLES) -> Any:
            cells.obsp["spatial_connectivities"] = graph
            return sq.gr.nhood_enrichment(
                cells, "cell_type", n_perms=shuffles, seed=0, copy=True, show_progress_bar=False, **options
            )

        run(weights, 2)
        seconds, (_, counts) = timed(lambda: run(weights), 1)
        z = run(((weights + weights.T) > 0).astype(float))[0]
        pairs = np.triu_indices(len(counts))
        return {"seconds": seconds, "observed": (counts + counts.T)[pairs].tolist(), "z": z[pairs].tolist()}

    return {name: measure(name) for name in TISSUES}


def of_sm_rust(folder: Path) -> dict[str, Any]:
    """It builds its graph in the same call, and knows no samples."""
    from sm_rust import _native as native

    def measure(name: str) -> float:
        arrays = dict(np.load(folder / f"{name}.npz"))
        x, y = np.ascontiguousarray(arrays["positions"].T[:2])
        labels = arrays["types"].astype(np.uint8)

        def run() -> Any:
            cells = native.cells_from_coords_py(x, y)
            neighbours = native.Neighbors.knn(NEIGHBOURS)
            return native.compute_analytical_nhood_enrichment_py(
                cells, labels, neighbours, int(labels.max()) + 1
            )

        return warm(run, 5)[0]

    return {name: measure(name) for name in TISSUES}


def compare(folder: Path) -> None:
    given = os.environ.get("TISSUESTATS_PEER_PYTHON")
    in_process(sys.executable, __file__, "prepare", folder)
    own = in_process(sys.executable, __file__, "ours", folder)
    rust = in_process(
        given or peer_python("sm-rust"), __file__, "of_sm_rust", folder, RAYON_NUM_THREADS=str(THREADS)
    )
    squidpy = in_process(given or peer_python("squidpy"), __file__, "of_squidpy", folder)
    print_header("squidpy")
    for name in TISSUES:
        print_row(f"{name}, both tests", squidpy[name]["seconds"], own[name]["default"])
        print_row(f"{name}, spatial=False", squidpy[name]["seconds"], own[name]["shuffle test"])
    print_header("sm-rust")
    for name in TISSUES:
        print_row(f"{name}, spatial=False, our graph given", rust[name], own[name]["shuffle test"])
        print_row(f"{name}, spatial=False, graph included", rust[name], own[name]["with graph"])
    for name in TISSUES:
        assert own[name]["observed"] == squidpy[name]["observed"], name
        exact = np.array(own[name]["mutual z"])
        shuffled = np.array(squidpy[name]["z"])
        # The error of a z that is estimated from this many shuffles.
        errors = np.abs(exact - shuffled) / np.sqrt((1 + exact**2 / 2) / SHUFFLES)
        print(
            f"{name}: the counts are equal; z correlates at {np.corrcoef(exact, shuffled)[0, 1]:.4f}, and differs by "
            f"{np.sqrt(np.mean(errors**2)):.2f} times the shuffles' own error (root mean square)."
        )


if __name__ == "__main__":
    main(compare, prepare, ours, of_squidpy, of_sm_rust)
