"""The calibration study's drawn counts, put through `ts.analyse` as a user's would be."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import napari_tissuestats as ts

Tables = dict[str, pd.DataFrame]


def genes(drawn: AnnData, layout: Any, **study: Any) -> pd.DataFrame:
    settings = {"genes": {"genes": list(drawn.var_names), "top": 0}}
    return _analyse(drawn, layout, settings, study)["genes"]


def gene_pairs(drawn: AnnData, layout: Any, **study: Any) -> pd.DataFrame:
    """Only genes that pass the FDR are paired, so it is lifted. The window goes by the spatial test."""
    settings = {"genes": {"genes": list(drawn.var_names), "top": drawn.n_vars, "testing": {"fdr": 1}}}
    pairs = _analyse(drawn, layout, settings, study)["gene_pairs"]
    return pairs.assign(p=pairs["p_spatial"])


def metabolites(drawn: AnnData, layout: Any, each: int, paired: bool, **study: Any) -> Tables:
    """Every run of `each` genes has one metabolite to itself."""
    names = [f"m{gene // each:06d}" for gene in range(drawn.n_vars)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "transporters.csv"
        pd.DataFrame({"metabolite": names, "transporter": drawn.var_names}).to_csv(path, index=False)
        settings = {"database": {"source": str(path)}, "top": drawn.n_vars // each if paired else 0}
        return _analyse(drawn, layout, {"metabolites": settings}, study)


def lattice(drawn: AnnData, layout: Any, local: bool = False, **study: Any) -> Tables:
    settings = {"features": list(drawn.var_names), "orders": 1, "local_tables": drawn.n_vars if local else 0}
    return _analyse(drawn, layout, {"hot_spots": settings}, study)


def _analyse(drawn: AnnData, layout: Any, settings: dict[str, Any], study: dict[str, Any]) -> Tables:
    cells = _with_other_genes(drawn, layout.depth)
    cells.obs["sample"] = pd.Categorical(layout.sample.astype(str))
    return ts.analyse(cells, {"study": {"sample": "sample", **study}, **settings})


def _with_other_genes(drawn: AnnData, depth: Any) -> AnnData:
    """One more column stands for the rest of the transcriptome, and keeps the totals in proportion to `depth`."""
    totals = np.asarray(drawn.X.sum(axis=1)).ravel()
    rest = np.round(depth * np.ceil((totals / depth).max() + 1)) - totals
    return AnnData(
        sparse.hstack([drawn.X, sparse.csc_matrix(rest[:, None], dtype=np.float32)], format="csc"),
        drawn.obs.drop(columns="depth"),
        pd.DataFrame(index=[*drawn.var_names, "rest"]),
        obsm={"spatial": drawn.obsm["spatial"]},
    )
