"""False alarms and power on raw intensities, by what the normal model takes for depth.

Run it with `python benchmarks/intensities.py`.
"""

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


def main() -> None:
    rows = []
    for markers in (5, 10, 20, 40):
        for gradient, share, alike in CASES:
            patterned = int(markers * share)
            for seed in range(DRAWS):
                cells = panel(markers, patterned, gradient, alike, seed)
                graph = ts.knn_graph(cells)
                level = (cells.X / cells.X.mean(axis=0)).mean(axis=1)
                for name, depth in {
                    "none": np.ones(CELLS),
                    "total": cells.X.sum(axis=1),
                    "level": level,
                }.items():
                    passed = ts.autocorrelation(cells, graph, model="normal", depth=depth)["p"] < 0.05
                    found = {"false": passed.iloc[patterned:].mean(), "power": passed.iloc[:patterned].mean()}
                    rows.append(
                        {
                            "gradient": gradient,
                            "patterned": share,
                            "alike": alike,
                            "markers": markers,
                            "depth": name,
                        }
                        | found
                    )
    table = pd.DataFrame(rows).pivot_table(
        index=["gradient", "patterned", "alike", "markers"], columns="depth"
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
