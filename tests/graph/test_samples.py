"""Samples are told from the geometry. The truth is planted: each case knows its sections."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.layers.drawing.sample_layout import lay_out

NAMES = st.sampled_from(["mouse", "sample", "fov", "batch", "roi", "cell_type", "leiden", "x7", "Gewebe Nr."])
SEEDS = st.integers(0, 2**16)


def spots(rng, side=18):
    row, column = np.divmod(np.arange(side**2), side)
    return np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)]) * 100


def shifted_spots(rng):
    return spots(rng) + rng.uniform(0, 30, 2)


def segmented(rng, side=22):
    """Irregular cells that keep their distance."""
    places = spots(rng, side) + rng.uniform(-28, 28, (side**2, 2))
    turn = rng.uniform(0, 2 * np.pi)
    return (places - places.mean(axis=0)) @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]


def random_points(rng):
    return rng.uniform(0, 1000, (200, 2))


def table(places, **columns):
    counts = np.random.default_rng(0).poisson(3, (len(places), 6)).astype(np.float32)
    obs = pd.DataFrame(columns, index=[f"c{row}" for row in range(len(places))])
    return anndata.AnnData(counts, obs, obsm={"spatial": places})


def stack(section, n_sections, rng):
    parts = [section(rng) for _ in range(n_sections)]
    return np.vstack(parts), np.repeat(np.arange(n_sections), len(parts[0]))


def found(cells):
    return find_samples(cells, cells.obsm["spatial"])


def study_of(cells, **settings):
    return prepare(Tissue.of(cells), StudySettings(**settings))


def with_wrong_labels(labels, rng):
    labels = labels.copy()
    wrong = rng.choice(len(labels), len(labels) // 100, replace=False)
    labels[wrong] = rng.choice(labels, len(wrong))
    return labels


@given(NAMES, SEEDS, st.sampled_from([spots, shifted_spots, segmented]), st.sampled_from([2, 3, 7, 30]))
def test_stacked_sections_are_found_under_any_name_order_or_few_wrong_labels(name, seed, section, n_sections):
    rng = np.random.default_rng(seed)
    places, truth = stack(section, n_sections, rng)
    decoys = {"donor": rng.integers(0, 3, len(truth)), "section": places[:, 0] > np.median(places[:, 0])}
    cells = table(places, **decoys, **{name: with_wrong_labels(truth, rng)})
    assert found(cells).columns == found(cells[rng.permutation(len(truth))]).columns == (name,)


@given(NAMES, SEEDS, st.sampled_from([spots, segmented, random_points]), st.sampled_from(["tiles", "ring"]))
def test_groups_that_tile_one_section_are_no_samples(name, seed, section, kind):
    rng = np.random.default_rng(seed)
    places = section(rng)
    unit = (places - places.min(axis=0)) / np.ptp(places, axis=0) * 0.999
    labels = {"tiles": (unit * 3).astype(int) @ [1, 3], "ring": np.hypot(*(unit - 0.5).T) < 0.3}[kind]
    cells = table(places, **{name: with_wrong_labels(labels, rng)})
    finding = found(cells[rng.permutation(len(places))])
    assert finding.columns == () and not finding.stacked


@given(NAMES, SEEDS, st.sampled_from([spots, segmented]), st.integers(2, 12))
def test_labels_that_mingle_in_one_section_are_no_samples(name, seed, section, n_groups):
    rng = np.random.default_rng(seed)
    places = section(rng)
    finding = found(table(places, **{name: rng.integers(0, n_groups, len(places))}))
    assert finding.columns == () and not finding.stacked


def test_a_chessboard_and_fields_with_doubled_seams_are_one_section():
    row, column = np.divmod(np.arange(400), 20)
    assert found(table(np.column_stack([row, column]) * 1.0, slide=(row + column) % 2)).columns == ()
    places = spots(None, 30)
    left, right = places[places[:, 0] < 1600], places[places[:, 0] > 1400] + 3
    assert found(table(np.vstack([left, right]), fov=[1] * len(left) + [2] * len(right))).columns == ()


@pytest.mark.parametrize(("n_slides", "n_fields"), [(2, 2), (2, 3), (6, 8)])
def test_fields_numbered_anew_on_each_slide_need_both_columns(n_slides, n_fields):
    rng = np.random.default_rng(0)
    places, truth = stack(segmented, n_slides * n_fields, rng)
    cells = table(places, a=truth // n_fields, kind=rng.integers(0, 4, len(truth)), b=truth % n_fields)
    study = study_of(cells)
    assert study.settings.sample == ("a", "b") and np.array_equal(study.graph.samples.codes, truth)
    assert "columns 'a' and 'b'" in study.notices[0] and "samples by a and b" in study.describe_cells()
    assert (ts.knn_graph(cells, sample=["a", "b"]).weights != study.graph.weights).nnz == 0
    assert len(lay_out(cells, []).shifts) == n_slides * n_fields


def test_stitched_fields_of_stacked_slides_stay_together():
    places, truth = stack(segmented, 3, np.random.default_rng(0))
    assert found(table(places, fov=truth * 4 + (places > 0) @ [1, 2], glass=truth)).columns == ("glass",)


def test_among_random_points_names_and_restarting_ids_decide():
    places, truth = stack(random_points, 6, np.random.default_rng(0))
    assert found(table(places, slide=truth // 3, fov=truth % 3)).columns == ("slide", "fov")
    cells = table(places, kind=truth)
    assert found(cells).columns == ()
    cells.obs_names = [f"c{row % 200}-{section}" for row, section in enumerate(truth)]
    assert found(cells).columns == ("kind",)


@pytest.mark.parametrize("spread", [(1, 1), (1, 0), (200, 1), (1, 1, 1)])
def test_random_points_of_any_shape_do_not_seem_stacked(spread):
    places = np.random.default_rng(0).normal(size=(3000, len(spread))) * spread
    assert not found(table(places)).stacked


def test_planes_of_a_volume_are_one_sample():
    places, truth = stack(segmented, 4, np.random.default_rng(0))
    finding = found(table(np.column_stack([places, truth]), section=truth))
    assert finding.columns == () and not finding.stacked


@pytest.mark.parametrize("section", [spots, shifted_spots, lambda rng: segmented(rng, 45)])
def test_stacked_sections_without_a_label_get_a_warning(section, notices):
    cells = table(stack(section, 3, np.random.default_rng(1))[0])
    ts.knn_graph(cells)
    assert "seem to be stacked" in notices[0] and study_of(cells).notices == tuple(notices)


def test_missing_and_stray_labels_join_the_sample_with_room_and_reopen(tmp_path, notices):
    places, truth = stack(spots, 3, None)
    labels = np.array(list("ABC"), object)[truth]
    labels[[40, 400, 800]] = None
    labels[[100, 500]] = "a"
    result = ts.analyse(table(places, mouse=pd.Categorical(labels)), {"genes": {}})
    assert any("missing or stray for 5 cells" in notice for notice in notices)
    samples = ts.open_analysis(result.save(tmp_path)).graph.samples
    assert samples.names == ("A", "B", "C") and np.array_equal(samples.codes, truth)


def test_a_small_section_is_no_stray():
    places = np.vstack([spots(None), spots(None), spots(None, 4)])
    study = study_of(table(places, mouse=np.repeat(list("ABC"), [324, 324, 16])))
    assert study.graph.samples.sizes.tolist() == [324, 324, 16]


def test_several_columns_are_saved_and_a_name_may_hold_a_comma(tmp_path, notices):
    places, truth = stack(spots, 4, None)
    cells = table(places, a=truth // 2, b=truth % 2, **{"c, d": truth})
    result = ts.analyse(cells, {"study": {"sample": ["a", "b"]}, "genes": {}})
    saved = ts.open_analysis(result.save(tmp_path))
    assert saved.graph.samples.names == ("0 / 0", "0 / 1", "1 / 0", "1 / 1")
    assert ts.analyse(saved)["genes"]["z"].tolist() == result["genes"]["z"].tolist()
    assert study_of(cells, sample=("c", " d")).settings.sample == "c, d"
    with pytest.raises(ts.InputError, match="no column 'e'"):
        study_of(cells, sample=("a", "e"))


@pytest.mark.parametrize(
    ("path", "columns"),
    [
        ("data/prefrontal.h5ad", ()),
        ("data/cortex.h5ad", ()),
        ("data/pancreas_cohort.h5ad", ("image",)),
        ("cases/stacked_slides.h5ad", ("mouse",)),
        ("cases/slides_and_fields.h5ad", ("slide", "fov")),
        ("cases/stray_field_numbers.h5ad", ()),
        ("cases/roi_column.h5ad", ()),
    ],
)
def test_samples_of_files(data, path, columns):
    with collect_notices():
        finding = found(ts.read(data.parent / path))
    assert finding.columns == columns and not finding.stacked
