"""Small jobs on the brain beside sm-rust, which is compiled ahead of time and builds its graph in each call.

Run: python benchmarks/small_jobs.py
Set TISSUESTATS_PEER_PYTHON to an environment that has sm-rust, or it is installed.
"""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import DATA, LOCAL_GENE, THREADS, in_process, main, peer_python, print_header, print_row, warm

NEIGHBOURS = 6
SHUFFLES = 999
TYPES = 16
ALL_GENES = "Moran's I of all genes"
ONE_GENE = "Moran's I of one gene, 999 shuffles"
ENRICHMENT = "Enrichment, spatial=False"
_REPEATS = 15


def prepare(folder: Path) -> dict[str, Any]:
    import napari_tissuestats as ts

    warnings.simplefilter("ignore", ts.Notice)
    cells = ts.read(DATA / "xenium_brain")
    cells = cells[:, ~cells.var["control"].to_numpy()].copy()
    values = ts.lognormalize(cells).toarray().astype(np.float64)
    abundant = np.argsort(-values.sum(axis=0))[:TYPES]
    np.savez(
        folder / "brain.npz",
        positions=cells.obsm["spatial"][:, :2].astype(np.float64),
        values=values,
        gene=values[:, cells.var_names.get_loc(LOCAL_GENE)],
        types=values[:, abundant].argmax(axis=1).astype(np.uint8),
    )
    return {}


def _measured(jobs: dict[str, Callable[[], Any]]) -> dict[str, Any]:
    found = {name: warm(job, _REPEATS) for name, job in jobs.items()}
    return {name: (seconds, np.ravel(answer).tolist()) for name, (seconds, answer) in found.items()}


def ours(folder: Path) -> dict[str, Any]:
    import pandas as pd
    from anndata import AnnData

    import napari_tissuestats as ts

    warnings.simplefilter("ignore", ts.Notice)
    arrays = dict(np.load(folder / "brain.npz"))
    cells = AnnData(arrays["values"], obsm={"spatial": arrays["positions"]})
    cells.obs["cell_type"] = pd.Categorical(arrays["types"])
    gene = pd.DataFrame({LOCAL_GENE: arrays["gene"]})

    def build() -> ts.Graph:
        return ts.knn_graph(arrays["positions"], NEIGHBOURS)

    def jobs(graph: Callable[[], ts.Graph]) -> dict[str, Callable[[], Any]]:
        shuffled: Any = {"test": "permutation", "permutations": SHUFFLES}
        return {
            ALL_GENES: lambda: ts.moran(cells, graph())[["statistic", "z"]],
            ONE_GENE: lambda: ts.moran(gene, graph(), **shuffled)[["statistic", "p"]],
            ENRICHMENT: lambda: ts.neighbourhood_enrichment(cells, graph(), spatial=False)["observed"],
        }

    ready = build()
    return {"graph included": _measured(jobs(build)), "our graph given": _measured(jobs(lambda: ready))}


def of_sm_rust(folder: Path) -> dict[str, Any]:
    """It is given each gene's values in a row, as it wants them."""
    from sm_rust import _native as native

    arrays = dict(np.load(folder / "brain.npz"))
    x, y = np.ascontiguousarray(arrays["positions"].T)
    by_gene = arrays["values"].T.ravel()
    nearest = native.Neighbors.knn(NEIGHBOURS)

    def cells() -> Any:
        return native.cells_from_coords_py(x, y)

    def all_genes() -> Any:
        found = native.compute_analytical_moran_i_batch_py(cells(), by_gene, len(by_gene) // len(x), nearest)
        return [(gene.i, gene.z_rand) for gene in found]

    def one_gene() -> Any:
        found = native.compute_moran_i_py(cells(), arrays["gene"], nearest, SHUFFLES, 0, THREADS)
        return found.i, found.p_sim

    def enrichment() -> Any:
        found = native.compute_analytical_nhood_enrichment_py(cells(), arrays["types"], nearest, TYPES)
        counts = found.count.reshape(TYPES, TYPES)
        return (counts + counts.T)[np.triu_indices(TYPES)]

    return _measured({ALL_GENES: all_genes, ONE_GENE: one_gene, ENRICHMENT: enrichment})


def compare(folder: Path) -> None:
    python = os.environ.get("TISSUESTATS_PEER_PYTHON") or peer_python("sm-rust")
    in_process(sys.executable, __file__, "prepare", folder)
    own = in_process(sys.executable, __file__, "ours", folder)
    rust = in_process(python, __file__, "of_sm_rust", folder, RAYON_NUM_THREADS=str(THREADS))
    print_header("sm-rust")
    for job in (ALL_GENES, ONE_GENE, ENRICHMENT):
        peer_seconds, expected = rust[job]
        for graph in ("graph included", "our graph given"):
            seconds, found = own[graph][job]
            np.testing.assert_allclose(found, expected, rtol=1e-8, err_msg=job)
            print_row(f"{job}, {graph}", peer_seconds, seconds)


if __name__ == "__main__":
    main(compare, prepare, ours, of_sm_rust)
