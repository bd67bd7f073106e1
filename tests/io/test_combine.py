import numpy as np
import pytest
from formulas import tissue
from napari.layers import Layer

import napari_tissuestats as ts
from napari_tissuestats.io.combine import combine
from napari_tissuestats.layers.first_look import get_reader


def test_two_copies_of_a_sample_give_twice_the_h_and_no_edge_between_them(data):
    one, two = ts.read(data / "breast_a1.h5ad"), ts.read([data / "breast_a1.h5ad"] * 2)
    graphs, core, genes = (
        (ts.knn_graph(one), ts.knn_graph(two, sample="sample")),
        ts.load_database("core"),
        ["ERBB2", "TFF3"],
    )
    assert two.obs["sample"].unique().tolist() == ["breast_a1", "breast_a1-1"] and two.obs_names.is_unique
    assert graphs[1].weights[:346, 346:].nnz == graphs[1].weights[346:, :346].nnz == 0
    for statistic in (
        lambda cells, graph: ts.autocorrelation(cells, graph, genes),
        lambda cells, graph: ts.colocalization(cells, graph, genes),
        lambda cells, graph: ts.metabolite_autocorrelation(cells, graph, core),
        lambda cells, graph: ts.cell_type_crosstalk(cells, graph, core, "pathology", permutations=1),
    ):
        np.testing.assert_allclose(
            statistic(two, graphs[1])["h"], 2 * statistic(one, graphs[0])["h"], atol=1e-9
        )


def test_each_section_is_drawn_on_its_own_image(data):
    paths = [str(data / "breast_a1.h5ad")] * 2
    first, second, spots = (Layer.create(*layer) for layer in get_reader(paths)(paths))
    assert spots.data[:346, 1].max() < second.extent.world[0, 1] >= first.extent.world[1, 1]
    pixels = [
        [image.world_to_data(place) for place in places]
        for image, places in ((first, spots.data[:346]), (second, spots.data[346:]))
    ]
    np.testing.assert_allclose(*pixels, atol=1e-6)


def test_shared_genes_are_kept_and_pixel_sizes_are_made_one(notices):
    fine, coarse = tissue(), tissue(genes="FEDX")
    for cells, microns in ((fine, 0.5), (coarse, 2)):
        cells.uns["spatial"] = {
            "own": {"scalefactors": {"microns_per_pixel": microns, "tissue_hires_scalef": 0.1}}
        }
    both = combine({"fine": fine, "coarse": coarse})
    assert both.var_names.tolist() == list("DEF") and "Left out 4 genes" in notices[0]
    assert (both.X[60:] != coarse[:, list("DEF")].X).nnz == 0
    np.testing.assert_allclose(both.obsm["spatial"][60:], 2 * coarse.obsm["spatial"])
    assert both.uns["spatial"]["coarse"]["scalefactors"] == {
        "microns_per_pixel": 1,
        "tissue_hires_scalef": 0.05,
    }
    with pytest.raises(ts.InputError, match="no gene in common"):
        combine({"a": fine, "b": tissue(genes="XY")})
