from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import napari_tissuestats as ts
from napari_tissuestats.io.formats.spatialdata.in_memory import cells_of_spatialdata
from napari_tissuestats.io.image_metadata import backdrops

GENES = {"genes": {}}
# spatialdata and the libraries under it warn of each other's changes.
pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_table_is_chosen_and_the_choice_is_said(notices):
    tables = {"first": ts.simulate(300, 40), "second": ts.simulate(300, 20)}
    sdata = SimpleNamespace(tables=tables, coordinate_systems=[])
    assert_frame_equal(ts.analyse(sdata, GENES)["genes"], ts.analyse(tables["first"], GENES)["genes"])
    assert "The table first is read" in notices[0]
    assert len(ts.analyse(sdata, GENES, table="second")["genes"]) == 20
    with pytest.raises(ts.InputError, match="'first', 'second'"):
        ts.analyse(sdata, table="third")


def test_shapes_give_the_positions_through_their_transform():
    spatialdata = pytest.importorskip("spatialdata")
    cells = ts.simulate(300, 40)
    places = cells.obsm.pop("spatial")
    order = np.random.default_rng(0).permutation(300)
    stretch = spatialdata.transformations.Scale([2.0, 3.0], ("x", "y"))
    spots = spatialdata.models.ShapesModel.parse(
        places[order], geometry=0, radius=4.0, index=order, transformations={"global": stretch}
    )
    cells.obs = cells.obs.assign(region=pd.Categorical(["spots"] * 300), instance=np.arange(300))
    table = spatialdata.models.TableModel.parse(cells, "spots", "region", "instance")
    sdata = spatialdata.SpatialData(shapes={"spots": spots}, tables={"table": table})
    assert np.allclose(cells_of_spatialdata(sdata).obsm["spatial"], places * [2, 3])
    ts.analyse(sdata, GENES).write_to(sdata["table"])
    assert "spatial" not in sdata["table"].obsm and "ts_genes_q" in sdata["table"].var


@pytest.mark.parametrize("name", ["blobs.zarr", "mibi_colon.zarr"])
def test_an_object_gives_what_its_store_gives(name, data):
    spatialdata = pytest.importorskip("spatialdata")
    sdata = spatialdata.read_zarr(data / name)
    if not sdata.tables:  # spatialdata no longer reads the earliest layout's table
        sdata["table"] = spatialdata.models.TableModel.parse(
            anndata.read_zarr(data / name / "table" / "table")
        )
    ours = cells_of_spatialdata(sdata)
    stored = ts.read(data / name)
    assert ours.obs_names.equals(stored.obs_names)
    assert np.allclose(ours.obsm["spatial"], stored.obsm["spatial"])
    assert sorted(map(repr, backdrops(ours))) == sorted(map(repr, backdrops(stored)))
