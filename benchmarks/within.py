"""What allowing for cell types costs: each test with `within`, over the same test without, in the same run.

Times are the least processor time of a few turns, after one that compiles. The first turn on a graph also sums it over
the groups, which is shown apart.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT

import napari_tissuestats as ts

sys.path.append(str(ROOT / "tests"))
import nulls

TURNS = 5
TYPES = 15


def seconds(test: Callable[..., Any], **options: Any) -> float:
    start = time.process_time()
    test(**options)
    return time.process_time() - start


def ratios(cells: Any, types: Any) -> dict[str, float]:
    cells.layers["lognorm"] = ts.lognormalize(cells)
    graph = ts.knn_graph(cells)
    rows = graph.row_standardized()
    genes = cells.var_names[: min(cells.n_vars // 4 * 4, 200)]
    listed = pd.DataFrame(
        {"metabolite": [f"m{place // 4}" for place in range(len(genes))], "transporter": genes}
    )
    database = ts.Database("fours", listed.assign(direction=""))
    directed = ts.Database("directed", listed.assign(direction=np.resize(["export", "import"], len(genes))))
    tests = {
        "genes": partial(ts.autocorrelation, cells, graph),
        "gene pairs": partial(ts.colocalization, cells, graph, genes[:100]),
        "gene pairs, spatial": partial(ts.colocalization, cells, graph, genes[:100], test="spatial"),
        "metabolites": partial(ts.metabolite_autocorrelation, cells, graph, database),
        "metabolites, with directions": partial(ts.metabolite_autocorrelation, cells, graph, directed),
    }
    for measure, weights in ((ts.moran, rows), (ts.geary, rows), (ts.getis_ord, graph)):
        for test in ("normal", "moments"):
            tests[f"{measure.__name__}, {test}"] = partial(
                measure, cells, weights, layer="lognorm", test=test
            )
    found = {}
    for name, run in tests.items():
        turns = [(seconds(run), seconds(run, within=types)) for _ in range(1 + TURNS)]
        plain, grouped = np.min(turns[1:], axis=0)
        found[name] = grouped / plain
    first = [
        [
            seconds(partial(ts.autocorrelation, cells, ts.knn_graph(cells)), within=within)
            for within in (None, types)
        ]
        for _ in range(3)
    ]
    plain, grouped = np.min(first, axis=0)
    return found | {"genes, on a new graph": grouped / plain}


def main() -> None:
    warnings.simplefilter("ignore", ts.Notice)
    rng = np.random.default_rng(0)
    columns = {}
    for name in ("xenium_brain", "visium_placenta"):
        cells = ts.read(DATA / name)
        layout = nulls.Layout(cells.obsm["spatial"], np.ones(cells.n_obs), np.zeros(cells.n_obs, int))
        columns[f"{name} {cells.shape}"] = ratios(cells, nulls.patchy_types(rng, layout, TYPES))
    cells = ts.read(DATA / "prefrontal.h5ad")
    columns[f"prefrontal {cells.shape}"] = ratios(cells, "cell_type")
    print(pd.DataFrame(columns).round(2).to_string())


if __name__ == "__main__":
    main()
