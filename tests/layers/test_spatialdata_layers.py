"""Layers in the form that tests/api/test_real_spatialdata.py gets from napari-spatialdata itself."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from anndata import AnnData
from napari.layers import Shapes

import napari_tissuestats as ts
from napari_tissuestats.layers.sources.choice import source_of


def row_of_cells(ids_in_table, shift=0):
    """Four squares in a row, drawn simplified to triangles. `shift` moves the first."""
    squares = shapely.box(np.arange(4) * 10, 0, np.arange(4) * 10 + 10, 10)
    drawn = [np.array([[0, left], [0, left + 10], [10, left + 10]]) for left in range(0, 40, 10)]
    drawn[0] = drawn[0] + shift
    obs = pd.DataFrame({"region": "cells", "id": ids_in_table}, [f"row{n}" for n in range(len(ids_in_table))])
    link = {"region": "cells", "region_key": "region", "instance_key": "id"}
    table = AnnData(np.ones((len(obs), 2)), obs, uns={"spatialdata_attrs": link})
    sdata = SimpleNamespace(shapes={"cells": pd.DataFrame({"geometry": squares}, [5, 6, 7, 8])})
    return Shapes(
        drawn,
        shape_type="polygon",
        metadata={"sdata": sdata, "adata": table, "name": "cells", "indices": [5, 6, 7, 8]},
    )


def test_shapes_without_a_row_are_left_out_and_the_rest_have_their_true_form():
    source = source_of(row_of_cells([8, 5, 6]))
    tissue = source.tissue()
    assert tissue.cells.obs["id"].tolist() == [5, 6, 8]
    assert tissue.positions.tolist() == [[5, 5], [15, 5], [35, 5]]
    assert tissue.touching(0).n_neighbours.tolist() == [1, 1, 0]
    assert source.cell_at((5, 35)) == 2
    assert source.notices[0].startswith("Left out 1 shape")


def test_an_edited_shape_counts_as_it_is_drawn():
    tissue = source_of(row_of_cells([5, 6, 7, 8], shift=-100)).tissue()
    assert tissue.touching(0).n_neighbours.tolist() == [0, 1, 2, 1]


@pytest.mark.parametrize(("ids", "cause"), [([1, 2, 3, 4], "No shape of"), ([5, 5, 6, 7], "several rows")])
def test_a_table_that_does_not_fit_is_refused(ids, cause):
    with pytest.raises(ts.InputError, match=cause):
        source_of(row_of_cells(ids)).tissue()
