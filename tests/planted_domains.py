"""Tissues whose spatial domains are known."""

import numpy as np
import pandas as pd
from anndata import AnnData


def striped(stripes, n_cells=600, effect=0.8, depth=1.0, batch=0.0, seed=0):
    """Vertical stripes of equal width. A stripe's number fixes its expression, whatever the seed.

    `batch` is the SD of each gene's log fold change in the whole sample.
    """
    shared = np.random.default_rng(0)
    profiles = shared.normal(0, effect, (12, 60)) * (shared.random((12, 60)) < 0.4) + shared.normal(
        0, 0.7, 60
    )
    random = np.random.default_rng(seed + 1)
    positions = random.random((n_cells, 2))
    truth = np.array(stripes)[(positions[:, 0] * len(stripes)).astype(int)]
    means = np.exp(profiles[truth] + random.normal(0, batch, 60) + random.normal(0, 0.3, (n_cells, 1)))
    obs = pd.DataFrame({"truth": truth, "sample": f"s{seed}"}, [f"{seed}-{one}" for one in range(n_cells)])
    var = pd.DataFrame(index=[f"g{one}" for one in range(60)])
    return AnnData(
        random.poisson(depth * means).astype(np.float32), obs, var, obsm={"spatial": 500 * positions}
    )
