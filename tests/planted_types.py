"""Sections whose cell types are known, since each type has three marker genes of its own."""

import numpy as np
from formulas import cells_of
from scipy import sparse

TYPES = "ABCDE"


def typed_section(sizes, seed=0, depth=1.0):
    """`sizes` is the number of cells by type. The markers of type A are A1 to A3."""
    rng = np.random.default_rng(seed)
    types = np.repeat(list(sizes), list(sizes.values()))
    genes = [f"{name}{number}" for name in TYPES for number in (1, 2, 3)] + [f"Other{n}" for n in range(15)]
    rates = np.where(np.equal.outer(types, [gene[0] for gene in genes]), 12.0, 1.0)
    rates[:, 15:] = 4
    counts = rng.poisson(depth * rates * rng.lognormal(0, 0.2, (len(types), 1)))
    cells = cells_of(sparse.csr_matrix(counts), rng.uniform(0, 500, (len(types), 2)), genes)
    cells.obs["truth"] = types
    return cells
