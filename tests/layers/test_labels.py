import dask.array
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from napari.components import ViewerModel
from napari.layers import Image, Labels
from scipy.spatial.distance import pdist

import napari_tissuestats as ts
from napari_tissuestats.analysis.results.pictures import value_map
from napari_tissuestats.analysis.study.settings import GraphSettings, StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.layers.maps import hover_text as readout
from napari_tissuestats.layers.maps.display import MapDisplay
from napari_tissuestats.layers.maps.graph_edges import graph_layers
from napari_tissuestats.layers.sources.channels import belongs_to, channels_of
from napari_tissuestats.layers.sources.labels import LabelsSource

# Not square, with gaps in its ids, and a column of background before the last cell.
MASK = np.kron(np.array([[40, 7, 0, 12], [3, 900, 0, 12]]), np.ones((4, 2), int))
TABLE = pd.DataFrame({"label": [900, 0, 3, 55, 12, 40], "marker": [9.5, -1, 0.5, 5.5, 1.5, 4.5]})


def drawn(viewer, source, values=None):
    values = source.tissue().cells.X[:, 0] if values is None else values
    shown, display = value_map("marker", "", np.asarray(values, float), signed=False), MapDisplay(viewer)
    display.show(source, shown, source.render(shown))
    return display


def contiguity(source, snap=0):
    return prepare(source.tissue(), StudySettings(graph=GraphSettings(kind="contiguity", snap=snap))).graph


@pytest.mark.parametrize("form", ["features", "obs column", "obs names", "huge ids", "lazy pyramid"])
def test_a_shuffled_table_is_joined_on_id_for_colour_hover_and_selection(form):
    factor = 10**12 if form == "huge ids" else 1
    mask, table, viewer = MASK * factor, TABLE.assign(label=TABLE["label"] * factor), ViewerModel()
    if "obs" in form:
        obs = table[["label"]].set_axis(table["label"].astype(str).rename(None))
        layer = viewer.add_labels(
            mask,
            metadata={
                "adata": AnnData(table[["marker"]].to_numpy(), obs if form == "obs column" else obs[[]])
            },
        )
    elif form == "lazy pyramid":
        layer = viewer.add_labels(
            [dask.array.from_array(level, 3) for level in (mask, mask[::2, ::2])], features=table
        )
    else:
        layer = viewer.add_labels(mask, features=table)
    source = LabelsSource(layer, {})
    display = drawn(viewer, source)
    values, classes = (np.asarray(one.data[0] if one.multiscale else one.data) for one in display.layers)
    expected = np.vectorize({900: 9.5, 3: 0.5, 12: 1.5, 40: 4.5, 7: np.nan, 0: np.nan}.get)(MASK)
    np.testing.assert_array_equal(values, expected)
    assert isinstance(display.layers[0].data[0], dask.array.Array) == (form == "lazy pyramid")

    assert source.notices == [
        f"1 label without a row, drawn grey; 1 row without a label, left out ({55 * factor})."
    ]
    *grey, opacity = display.layers[1].get_color(classes[0, 2])
    assert np.ptp(grey) == 0 and 0.1 < opacity < 0.2
    assert not classes[MASK != 7].any()
    assert contiguity(source).n_neighbours.tolist() == [2, 2, 0, 2]

    hover = readout.Readout(viewer, display)
    hover.attach()
    viewer.cursor.position = (6, 3)
    assert viewer.canvas.overlays[readout.NAME].text == f"Cell {900 * factor}: 9.5"
    layer.selected_label = 12 * factor
    assert viewer.canvas.overlays[readout.NAME].text == f"Cell {12 * factor}: 1.5"
    viewer.cursor.position = (0, 4)
    assert not viewer.canvas.overlays[readout.NAME].visible


@pytest.mark.parametrize(
    "placement",
    [
        {"scale": (3, 3), "rotate": 20, "translate": (4, 5)},
        {"scale": (1, 3), "units": "um"},
        {"affine": np.diag([2, 3, 1])},
    ],
)
def test_results_overlay_and_lengths_are_in_world_units(placement):
    viewer = ViewerModel()
    layer = viewer.add_labels(MASK, **placement)
    source = LabelsSource(layer, {})
    tissue, centres = (
        source.tissue(),
        [layer.data_to_world(np.argwhere(label == MASK).mean(axis=0)) for label in (3, 7, 12, 40, 900)],
    )
    np.testing.assert_allclose(pdist(tissue.positions) * tissue.scale, pdist(centres))
    pixel = abs(
        np.linalg.det(
            np.subtract([layer.data_to_world(step) for step in np.eye(2)], layer.data_to_world((0, 0)))
        )
    )
    np.testing.assert_allclose(tissue.cells.to_df()["area"], np.array([8, 8, 16, 8, 8]) * pixel)
    # The gap is two pixels of width 3.
    assert [contiguity(source, snap).summary.isolated for snap in (5.9, 6)] == [1, 0]
    edges, alone = graph_layers(source, contiguity(source))
    assert len(edges.data) == 6 and np.allclose(alone.data_to_world(alone.data[0]), centres[2])
    for result in drawn(viewer, source).layers:
        np.testing.assert_allclose(result.data_to_world((7, 2)), layer.data_to_world((7, 2)))
        assert result.units == layer.units


def test_images_are_measured_where_they_lie_in_the_world():
    mask, by_id = Labels(MASK), np.array([3, 7, 12, 40, 900.0])
    images = [
        Image(MASK * 1.0, name="plain"),
        Image(np.stack([MASK, 2 * MASK]), name="first"),
        Image(np.stack([MASK] * 4 + [3 * MASK], axis=-1), name="last"),
        Image(MASK[::4, ::2], scale=(4, 2), translate=(1.5, 0.5), name="coarse"),
        Image(np.pad(MASK, 3), translate=(-3, -3), name="larger"),
    ]
    channels = {name: one for image in images for name, one in channels_of(image, mask).items()}
    found = LabelsSource(mask, channels).tissue().cells.to_df()
    for name, factor in {"plain": 1, "first 1": 2, "last 4": 3, "coarse": 1, "larger": 1}.items():
        np.testing.assert_allclose(found[name], by_id * factor)
    assert not channels_of(Image(MASK, translate=(50, 0)), mask) and not channels_of(
        Image(MASK, rotate=30), mask
    )


def test_an_image_goes_with_the_mask_of_its_name():
    masks = [Labels(MASK, name=name) for name in ("E34_mask", "G01_mask")]
    assert [belongs_to(Image(MASK, name="G01_imc"), mask, masks) for mask in masks] == [False, True]


def test_frames_that_repeat_ids_are_samples_and_a_volume_is_one():
    viewer, stack = ViewerModel(), np.stack([MASK, MASK[::-1, ::-1], 0 * MASK])[[2, 0, 1, 2]]
    layer = viewer.add_labels(stack)
    source = LabelsSource(
        layer, channels_of(Image(stack * np.arange(4)[:, None, None], name="marker"), layer)
    )
    graph = contiguity(source)
    assert (graph.n_cells, graph.summary.samples, graph.summary.edges) == (
        10,
        2,
        24,
    ) and "each is a sample" in source.notices[0]
    np.testing.assert_array_equal(
        np.nan_to_num(drawn(viewer, source).layers[0].data), stack * np.arange(4)[:, None, None]
    )
    assert LabelsSource(layer, {}, framed=False).tissue().positions.shape == (5, 3)
    volume = LabelsSource(Labels(np.stack([MASK] * 3)), {}).tissue()
    assert volume.cells.to_df()["volume"].tolist() == [24, 24, 48, 24, 24]


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (lambda: Labels(0 * MASK), "no labels"),
        (lambda: Labels(MASK > 0), "fewer than two labels"),
        (lambda: Image(MASK / 7), "not a label image"),
        (lambda: Labels(MASK, features=TABLE.assign(label=3)), "several rows for the labels 3"),
        (
            lambda: Labels(MASK, features=TABLE.assign(label=TABLE["label"] + 1)),
            "No label of .* is in its table",
        ),
    ],
)
def test_bad_masks_and_tables(layer, message):
    with pytest.raises(ts.InputError, match=message):
        LabelsSource(layer(), {}).tissue()
