import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import napari_tissuestats as ts
from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.runs import run_analysis
from napari_tissuestats.analysis.stored.saving import write_folder
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.io.stores import large_arrays
from napari_tissuestats.io.stores.results_file import write_results
from napari_tissuestats.stats.matrix import values

pytestmark = pytest.mark.filterwarnings("ignore:.*zarr")


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_matrix, np.asarray])
@pytest.mark.parametrize("store", ["h5ad", "zarr"])
def test_cells_on_disk_give_the_same_tables_and_are_saved_whole(store, kind, tmp_path, monkeypatch):
    cells, path = ts.simulate(400, 40), tmp_path / f"cells.{store}"
    counts = cells.X.toarray()
    cells.X, cells.layers["twice"] = kind(counts), kind(2 * counts)
    getattr(cells, f"write_{store}")(path)
    expected = ts.analyse(cells)
    monkeypatch.setattr(values, "_PIECE_VALUES", 3000)
    monkeypatch.setattr(values, "_PANEL_VALUES", 5000)
    monkeypatch.setattr(large_arrays, "_VALUES_AT_ONCE", 3000)
    monkeypatch.setattr(large_arrays, "_CHUNK_VALUES", 500)
    backed = ts.read(path, backed=True)
    assert not sparse.issparse(backed.X) and not isinstance(backed.X, np.ndarray)
    for name, table in ts.analyse(backed).items():
        if name != "metabolite_groups":
            keys = [key for key in ("gene", "metabolite", "a", "b") if key in table]
            pd.testing.assert_frame_equal(
                *(one.set_index(keys).sort_index() for one in (table, expected[name]))
            )
    run = run_analysis(prepare(Tissue.of(backed), StudySettings()), MetaboliteSettings())
    saved = anndata.read_h5ad(write_folder(tmp_path / "out", run.study, [run])[-1])
    for matrix, factor in ((saved.X, 1), (saved.layers["twice"], 2)):
        np.testing.assert_array_equal(sparse.csr_matrix(matrix).toarray(), factor * counts)
    np.testing.assert_array_equal(
        saved.obsm["tissuestats_metabolite_scores"], run.result.per_cell["metabolite_scores"]
    )


def test_what_cannot_stay_on_disk_says_so(data):
    with pytest.raises(ts.InputError, match="cannot stay on disk"):
        ts.read(data / "xenium_brain", backed=True)
    with pytest.raises(ts.InputError, match="cannot be joined"):
        ts.read([data / "bulb.h5ad", data / "cortex.h5ad"], backed=True)


@pytest.fixture
def stored(tmp_path):
    cells = ts.simulate(200, 20)
    cells.layers["dense"], cells.layers["sparse"] = cells.X.toarray(), 2 * cells.X
    cells.raw = cells
    cells.write_h5ad(tmp_path / "cells.h5ad")
    return cells, ts.read(tmp_path / "cells.h5ad", backed=True)


def test_cells_on_disk_take_annotations_and_layers_of_types(stored, tmp_path):
    cells, backed = stored
    pd.DataFrame({"cell": cells.obs_names[::-1], "rank": range(200)}).to_csv(
        tmp_path / "more.csv", index=False
    )
    annotated = ts.annotate(backed, tmp_path / "more.csv")
    assert annotated.obs["rank"].tolist() == list(range(199, -1, -1)) and "rank" not in backed.obs
    assert not sparse.issparse(annotated.X) and annotated.raw.shape == cells.shape
    nodes = ts.split_spots(annotated, ts.knn_graph(cells), ["dense", "sparse"], 10)[0]
    np.testing.assert_array_equal(nodes.X.toarray(), sparse.vstack([cells.X, 2 * cells.X]).toarray())


def test_layers_on_disk_are_saved_in_pieces(stored, tmp_path, monkeypatch):
    cells, backed = stored
    monkeypatch.setattr(large_arrays, "_VALUES_AT_ONCE", 1000)
    monkeypatch.setattr(large_arrays, "_CHUNK_VALUES", 500)
    graph, finished = ts.knn_graph(cells), []
    with ts.watch(lambda step, done: finished.append(done == 1)):
        write_results(tmp_path / "out.h5ad", backed, graph, {}, {}, {})
    saved = anndata.read_h5ad(tmp_path / "out.h5ad")
    assert sum(finished) == 5  # X, the weights, the positions and both layers
    np.testing.assert_array_equal(saved.layers["dense"], cells.X.toarray())
    np.testing.assert_array_equal(saved.layers["sparse"].toarray(), 2 * cells.X.toarray())
