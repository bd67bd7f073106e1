import numpy as np
import pandas as pd
import pytest
from formulas import tissue
from napari.components import ViewerModel
from napari.layers import Layer, Points
from napari.utils.color import ColorValue
from scipy.spatial.distance import pdist

import napari_tissuestats as ts
from napari_tissuestats.analysis.results.pictures import UNTESTED, value_map
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.io.stores.results_file import KEY
from napari_tissuestats.layers.drawing.sample_layout import lay_out
from napari_tissuestats.layers.first_look import get_reader
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.regions.drawn_regions import PaintSketch
from napari_tissuestats.layers.sources.points import PointsSource
from napari_tissuestats.layers.sources.section_layers import layers_of

PLACEMENTS = [
    {"scale": (2, 2), "rotate": 30, "translate": (5, -7)},
    {"scale": (1, 3), "units": ("um", "um")},
    {"affine": np.array([[1, 0.5, 3], [0, 2, 4], [0, 0, 1]])},
]


def made(cells):
    return [Layer.create(*layer) for layer in layers_of(cells, "section")]


def tissue_of(layer):
    return PointsSource(layer).tissue()


def world(layer):
    return np.array([layer.data_to_world(point) for point in layer.data])


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_distances_are_in_world_units_and_results_overlay(placement):
    cells, viewer = tissue(), ViewerModel()
    spots = viewer.add_points(cells.obsm["spatial"][:, ::-1], metadata={"adata": cells}, **placement)
    found = tissue_of(spots)
    np.testing.assert_allclose(pdist(found.positions) * found.scale, pdist(world(spots)))
    MapDisplay(viewer).show(PointsSource(spots), value_map("A", "", np.arange(60.0), signed=False), None)
    np.testing.assert_allclose(world(viewer.layers["A"]), world(spots))
    assert viewer.layers["A"].units == spots.units


def test_untested_and_lone_cells_look_so():
    cells, viewer = tissue(4), ViewerModel()
    spots, display = viewer.add_layer(made(cells)[0]), MapDisplay(viewer)
    shown = value_map("A", "", np.array([1, -2, np.nan, 0]), signed=True, alone=np.arange(4) == 3)
    display.show(PointsSource(spots), shown, None)
    layer = viewer.layers["A"]
    assert layer.features["class"].tolist() == ["", "", "not tested", "no neighbours"]
    np.testing.assert_allclose(layer.face_color[2], ColorValue(UNTESTED[1]), atol=0.01)
    assert [str(symbol) for symbol in layer.symbol] == ["disc", "disc", "disc", "x"]


def test_visium_spots_have_their_true_size_and_lie_on_the_tissue(data):
    cells = ts.read(data / "visium_placenta")
    image, spots = made(cells)
    assert prepare(tissue_of(spots), StudySettings()).describe_graph().count("typically 100 µm away")
    assert 55 <= spots.size[0] * spots.scale[0] <= 70
    rows, columns = np.round([image.world_to_data(place) for place in world(spots)]).astype(int).T
    grey = image.data[..., :3].mean(axis=2)
    assert grey[rows, columns].mean() < min(grey.mean(), grey[columns.clip(0, len(grey) - 1), rows].mean())


def test_a_map_of_many_spots_covers_the_stain_between_them():
    spots = Points(np.indices((40, 40)).reshape(2, -1).T * 10.0, size=5.5)
    source = PointsSource(spots)
    assert set(source.new_layers(None)[0].size) == {10} and set(spots.size) == {5.5}
    assert source.cell_at((0, 14)) == 1


def test_the_graph_of_a_grid_is_pythons_whatever_the_scale():
    cells = tissue(100)
    cells.obsm["spatial"] = np.indices((10, 10)).reshape(2, -1).T * 1.0
    spots = made(cells)[0]
    spots.scale = (0.1, 0.1)
    assert (prepare(tissue_of(spots), StudySettings()).graph.weights != ts.knn_graph(cells).weights).nnz == 0


def test_samples_in_one_range_are_drawn_apart_and_analysed_apart():
    cells = tissue()
    cells.obs["library_id"] = ["a", "b"] * 30
    spots = made(cells)[0]
    assert spots.data[::2, 1].max() < spots.data[1::2, 1].min()
    graph = prepare(tissue_of(spots), StudySettings()).graph
    assert (graph.weights != ts.knn_graph(cells, sample="library_id").weights).nnz == 0


def test_deleted_points_take_their_rows_along_and_added_ones_are_refused():
    spots = made(tissue())[0]
    spots.remove([0, 7])
    assert tissue_of(spots).cells.obs_names[[0, 6]].tolist() == ["c1", "c8"]
    spots.add([[1, 1], [2, 2], [3, 3]])
    with pytest.raises(ts.InputError, match="61 points and its table 60"):
        tissue_of(spots)


def test_points_with_only_features():
    features = pd.DataFrame({"area": [1.5, 2, 3], "type": list("aab")})
    cells = tissue_of(Points(np.eye(3), features=features)).cells
    assert cells.var_names.tolist() == ["area"] and cells.obs["type"].tolist() == list("aab")
    with pytest.raises(ts.InputError, match="no measurements"):
        tissue_of(Points(np.eye(3)))


def test_other_files_are_left_to_other_readers(tmp_path):
    (tmp_path / "image.h5").touch()
    assert get_reader(str(tmp_path)) is None and get_reader(str(tmp_path / "image.h5")) is None


def test_a_painted_pixel_reaches_half_a_pixel_each_way():
    spots = Points([[0, 0.9], [0, 1.1], [0, 2.9], [0, 3.1]], metadata={"adata": tissue(4)})
    painted = PaintSketch("painted", "red", np.array([[0, 1, 0]]), 1, np.diag([2.0, 2, 1]))
    assert painted.region(PointsSource(spots), None).inside.tolist() == [False, True, True, False]


def test_features_have_the_roles_of_a_files_columns():
    columns = ["label", "area", "centroid-0", "centroid-1", "CD3_max", "CD3_mean"]
    features = pd.DataFrame(np.arange(18).reshape(3, 6), columns=columns)
    layer = Points(np.eye(3), features=features)
    assert tissue_of(layer).cells.to_df().to_dict("list") == {"CD3": [5, 11, 17]}
    layer.metadata["roles"] = {"area": "marker"}
    assert tissue_of(layer).cells.var_names.tolist() == ["area", "CD3"]


def test_features_that_are_no_intensities_are_not_marked_as_such():
    features = pd.DataFrame({"area": [1.5, 2, 3], "solidity": [0.5, 0.6, 0.7]})
    tissue = tissue_of(Points(np.eye(3), features=features))
    assert tissue.measured and tissue.cells.var_names.tolist() == ["area", "solidity"]
    assert "tissuestats_measured" not in tissue.cells.var


@pytest.mark.parametrize("row_step", [105, 118])
def test_a_saved_analysis_keeps_its_samples_where_its_regions_were_drawn(row_step):
    places = np.tile(np.indices((11, 11)).reshape(2, -1).T * 10.0, (4, 1))
    cells = tissue(len(places))
    cells.obsm["spatial"] = places
    cells.obs["slide"] = np.repeat(list("abcd"), 121)
    drawn = places + np.repeat([[0, 0], [105, 0], [210, 0], [0, row_step]], 121, axis=0)
    cells.uns[KEY] = {"format_version": 3, "tissue": {"drawn": drawn}}
    np.testing.assert_allclose(lay_out(cells, [], "slide").positions, drawn)
