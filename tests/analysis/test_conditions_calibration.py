"""Quick versions of benchmarks/calibration_conditions.py, and the biases that depth and small images could cause."""

import anndata
import numpy as np
import pandas as pd
from subject_pools import Pool, images_of

import napari_tissuestats as ts
from napari_tissuestats.analysis.conditions.measures import MEASURES


def false_alarms(cohorts, table):
    return (pd.concat([frames[table]["p"] for frames in cohorts]).dropna() < 0.05).mean()


def test_simulated_subjects_differ_in_no_table_by_chance_more_than_they_should():
    pool = Pool.simulated(10, cells=150)
    random = np.random.default_rng(0)
    cohorts = [pool.halves(random) for _ in range(15)]
    short = cohorts + [pool.halves(random, measures=("types", "domains")) for _ in range(60)]
    for measure in MEASURES:
        rate = false_alarms(short if measure.kind == "share" else cohorts, measure.table)
        assert 0.01 < rate <= 0.065, measure.name


def test_random_halves_of_the_pancreas_differ_by_image_and_not_by_donor(data):
    pool = Pool.of(ts.read(data / "pancreas_cohort.h5ad"), "image", "donor")
    random = np.random.default_rng(0)
    by_donor = [pool.halves(random) for _ in range(80)]
    by_image = [pool.halves(random, by_sample=True) for _ in range(10)]
    for table in ("types_by_condition", "neighbours_by_condition"):
        assert false_alarms(by_donor, table) <= 0.065 < 0.1 < false_alarms(by_image, table)


def eight_donors(**of_the_ill):
    images = {
        donor: images_of(3 * donor, **{"cells": 150} | (of_the_ill if donor < 4 else {}))[0]
        for donor in range(8)
    }
    cells = anndata.concat(images, label="donor", index_unique="/")
    cells.obs["state"] = np.where(cells.obs["donor"].astype(int) < 4, "ill", "healthy")
    return cells


def test_depth_is_not_taken_for_a_difference_in_log_normalized_values(notices):
    cells = eight_donors(depth=0.3)
    cells.X = np.log1p(1e4 * cells.X / cells.X.sum(axis=1, keepdims=True))
    table = ts.compare_conditions(cells, "state", "donor")["genes_by_condition"]
    assert (table["mean"] < table["reference_mean"]).mean() > 0.8
    assert table["q"].notna().all() and not (table["q"] < 0.05).any()
    assert any("differ in depth" in notice for notice in notices)


def test_conditions_whose_samples_differ_in_size_have_patterns_compared_allowing_for_it():
    cells = eight_donors(cells=600)
    found = ts.compare_conditions(cells, "state", "donor")
    assert "cells per sample" in found["patterns_by_condition"]["note"][0]
    assert found["genes_by_condition"]["note"][0] == ""


def test_cutting_subjects_into_small_images_changes_no_gene_level():
    cells = eight_donors()
    cells.obs["strip"] = (cells.obsm["spatial"][:, 0] > 20).astype(str)
    whole = ts.compare_conditions(cells, "state", "donor", "donor")["genes_by_condition"]
    cut = ts.compare_conditions(cells, "state", "donor", ["donor", "strip"])["genes_by_condition"]
    pd.testing.assert_frame_equal(whole, cut)


def test_shares_are_of_all_cells_where_some_have_no_type():
    cells = eight_donors()
    every = ts.compare_conditions(cells, "state", "donor")["types_by_condition"].set_index("type")
    cells.obs["gate"] = cells.obs["cell_type"].where(cells.obs["cell_type"] == "type 0")
    gated = ts.compare_conditions(cells, "state", "donor", cell_type="gate")["types_by_condition"].set_index(
        "type"
    )
    assert set(gated.index) == {"type 0", "no type"}
    np.testing.assert_allclose(gated.at["type 0", "mean"], every.at["type 0", "mean"])
