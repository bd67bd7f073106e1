"""Spatial domains: agreement with published annotations, time beside scanpy's Leiden route, and a million cells.

Run: python benchmarks/domains.py [agreement] [speed] [million]. SCANPY_PYTHON may name a Python that has scanpy.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import clusters
import numpy as np
import pandas as pd
from anndata import AnnData
from harness import DATA, in_process, main, peer_python, print_header, print_row, timed
from large import large_section
from scale import _watched
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import napari_tissuestats as ts
from napari_tissuestats.stats.grouping.components import principal_components
from napari_tissuestats.stats.matrix.values import Values

SEEDS = range(5)
LABELLED = {"prefrontal": "layer", "cortex": "region", "breast_a1": "pathology"}
UNLABELLED = "Excluded"
MILLION = 1_000_000
GENES = 500


def _smoothed_pca(cells: AnnData, count: int, seed: int) -> np.ndarray:
    """15 components, averaged over 30 neighbours, and k-means."""
    scores = principal_components(Values.of(cells), 15).scores
    averaged = ts.knn_graph(cells, 30).row_standardized().weights @ scores
    return KMeans(count, n_init=10, random_state=seed).fit_predict(averaged)


def _agreement(name: str) -> dict[str, float]:
    cells = ts.read(DATA / f"{name}.h5ad")
    truth = cells.obs[LABELLED[name]].astype(str).to_numpy()
    known = truth != UNLABELLED
    count = len(set(truth[known]))
    graph = ts.knn_graph(cells)

    def mean_ari(found: Any) -> float:
        return float(np.mean([adjusted_rand_score(truth[known], np.asarray(one)[known]) for one in found]))

    row = {
        "annotated": count,
        "suggested": ts.domains(cells, graph).nunique(),
        "domains": mean_ari(ts.domains(cells, graph, count, seed=seed) for seed in SEEDS),
        "smoothed PCA": mean_ari(_smoothed_pca(cells, count, seed) for seed in SEEDS),
    }
    # With positions every graph gives the same domains, so only bare weights can differ.
    others = {"6 nearest": graph, "30 nearest": ts.knn_graph(cells, 30), "Delaunay": ts.delaunay_graph(cells)}
    for kind, other in others.items():
        row[f"bare {kind}"] = mean_ari([ts.domains(cells, ts.Graph(other.weights), count)])
    return row


def our_speed(_folder: Path) -> dict[str, Any]:
    cells = ts.read(DATA / "xenium_brain")

    def work() -> pd.Series:
        return ts.domains(cells, ts.knn_graph(cells))

    first, found = timed(work, 1)
    given = timed(lambda: ts.domains(cells, ts.knn_graph(cells), found.nunique()), 1)[0]
    return {"first call": first, "warm": timed(work, 2)[0], "given": given}


def million(_folder: Path) -> dict[str, Any]:
    cells = large_section(MILLION, GENES)
    found: list[pd.Series] = []
    measured = _watched(lambda: found.append(ts.domains(cells, ts.knn_graph(cells))))
    return measured | {"domains": found[0].nunique()}


def compare(folder: Path, wanted: list[str]) -> None:
    if "agreement" in wanted:
        table = pd.DataFrame({name: _agreement(name) for name in LABELLED}).round(2)
        print(f"Adjusted Rand index with the authors' regions, mean of {len(SEEDS)} seeds\n{table}\n")
    if "speed" in wanted:
        clusters._write("xenium_brain", folder)
        python = os.environ.get("SCANPY_PYTHON") or peer_python("scanpy")
        theirs = in_process(python, clusters.__file__, "scanpys_speed", folder)
        own = in_process(sys.executable, __file__, "our_speed", folder)
        print_header("scanpy")
        for key, unit in (("first call", "s"), ("warm", "s"), ("peak_mb", "MB")):
            print_row(f"Domains of xenium_brain, {key}", theirs[key], own[key], unit)
        print_row("The same, given their number", theirs["warm"], own["given"])
    if "million" in wanted:
        found = in_process(sys.executable, __file__, "million", folder)
        print(f"{MILLION:,} cells of {GENES} genes; gb is beyond the matrix\n{found}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # A job in its own process is given its name and a folder.
    if len(sys.argv) == 3 and Path(sys.argv[2]).is_dir():
        main(None, our_speed, million)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            compare(Path(temporary), sys.argv[1:] or ["agreement", "speed", "million"])
