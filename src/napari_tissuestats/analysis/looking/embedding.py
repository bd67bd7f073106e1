"""The embeddings that a file brings."""

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.graph.geometry import covered, enclosed

# In the order of preference.
_METHODS = ("umap", "tsne", "phate", "pacmap", "trimap", "drawgraph", "mde", "diffmap", "pca")
_FIRST_AXIS = re.compile(rf"x?({'|'.join(_METHODS)})(1|x)")


def embedding_names(cells: AnnData) -> list[str]:
    """Keys of obsm, and the first of two columns such as UMAP_1 and UMAP_2."""
    names = [
        name for name, part in cells.obsm.items() if _method_of(name) is not None and _is_plottable(part)
    ]
    names += [name for name in cells.obs if _second_axis(name, cells.obs) is not None]
    return sorted(names, key=lambda name: _method_of(name) or 0)


def embedding_of(cells: AnnData, name: str) -> Floats:
    """Cells x 2."""
    if name not in cells.obsm:
        return cells.obs[[name, _second_axis(name, cells.obs)]].to_numpy(np.float64, na_value=np.nan)
    # A diffusion map's first component is the steady state, which says nothing.
    first = int("diffmap" in heading(name) and cells.obsm[name].shape[1] > 2)
    return np.asarray(cells.obsm[name])[:, first : first + 2].astype(np.float64)


def in_lasso(points: Floats, path: Floats) -> Bools:
    if len(path) < 3:
        return np.zeros(len(points), bool)
    return covered(points, enclosed(shapely.Polygon(path)))


def _method_of(name: object) -> int | None:
    return next((rank for rank, method in enumerate(_METHODS) if method in heading(str(name))), None)


def _is_plottable(part: Any) -> bool:
    if sparse.issparse(part) or np.ndim(part) != 2 or np.shape(part)[1] < 2:
        return False
    kinds = part.dtypes if isinstance(part, pd.DataFrame) else [getattr(part, "dtype", np.dtype(object))]
    return all(kind.kind in "iuf" for kind in kinds)


def _second_axis(name: object, obs: pd.DataFrame) -> str | None:
    first = heading(str(name))
    if not _FIRST_AXIS.fullmatch(first) or obs[name].dtype.kind != "f":
        return None
    second = first[:-1] + {"1": "2", "x": "y"}[first[-1]]
    return next((one for one in obs if heading(str(one)) == second and obs[one].dtype.kind == "f"), None)
