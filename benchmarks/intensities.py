"""False alarms and power on raw intensities, by what the normal model takes for depth.

Run it with `python benchmarks/intensities.py`.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from anndata import AnnData

import napari_tissuestats as ts

CELLS = 600
DRAWS = 10
# The gradient of staining, the share of markers with stripes, and whether those stripes coincide.
CASES = ((1, 0, False), (1, 0.2, False), (0, 0.2, False), (0, 0.2, True))


def panel(markers: int, patterned: int, gradient: float, alike: bool, seed: int) -> AnnData:
    """Markers of very different brightness. Each cell's staining varies, in part along x."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1, (CELLS, 2))
    staining = gradient * places[:, :1] + rng.normal(0, 0.2, (CELLS, 1))
    logs = staining + rng.normal(4, 1.5, markers) + rng.normal(0, 0.4, (CELLS, markers))
    shifts = rng.uniform(0, 2 * np.pi, patterned) * (not alike)
    logs[:, :patterned] += 0.5 * np.sin(9 * places[:, 1:] + shifts)
    return AnnData(np.exp(logs), obsm={"spatial": places})


def p_values(cells: AnnData) -> dict[str, pd.Series]:
    graph = ts.knn_graph(cells)
    level = (cells.X / cells.X.mean(axis=0)).mean(axis=1)
    depths = {"none": np.ones(CELLS), "total": cells.X.sum(axis=1), "level": level}
    found = {
        name: ts.autocorrelation(cells, graph, model="normal", depth=one)["p"] for name, one in depths.items()
    }
    default = ts.analyse(cells, {"genes": {"top": 0}})["genes"].set_index("gene")["p"]
    return found | {"default": default[cells.var_names]}


def main() -> None:
    warnings.simplefilter("ignore", ts.Notice)
    rows = []
    for markers, (gradient, share, alike), seed in product((5, 10, 20, 40), CASES, range(DRAWS)):
        patterned = int(markers * share)
        case = {"gradient": gradient, "patterned": share, "alike": alike, "markers": markers}
        for name, p in p_values(panel(markers, patterned, gradient, alike, seed)).items():
            passed = p < 0.05
            rates = {"false": passed.iloc[patterned:].mean(), "power": passed.iloc[:patterned].mean()}
            rows.append(case | {"depth": name} | rates)
    table = pd.DataFrame(rows).pivot_table(
        index=["gradient", "patterned", "alike", "markers"], columns="depth"
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
