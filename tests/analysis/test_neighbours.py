"""Neighbours and distances as analyses: in Python, in the command, saved and reported."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from anndata import AnnData
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.distances import tables as distance_tables
from napari_tissuestats.analysis.neighbours import tables as neighbour_tables
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.cli import app
from napari_tissuestats.io.image_metadata import state_scale

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")


@pytest.fixture(scope="module")
def cells():
    """Two slides in half micrometres. Each guest sits beside a host, and NEAR falls with the distance to one."""
    rng = np.random.default_rng(0)
    positions = rng.random((1200, 2)) * 1000
    positions[100:200] = positions[:100] + rng.normal(0, 4, (100, 2))
    slide = np.tile(["s1", "s2"], 600)
    apart = np.where(slide[:, None] == slide, cdist(positions, positions), np.inf)
    obs = pd.DataFrame(
        {"cell_type": ["host"] * 100 + ["guest"] * 100 + ["x", "x", "y", "y"] * 250, "slide": slide}
    )
    obs["to_host"] = apart[:, :100].min(axis=1) / 2
    rates = np.full((1200, 6), 10.0)
    rates[:, 0] = 1 + 20 * np.exp(-obs["to_host"] / 20)
    var = pd.DataFrame(index=["NEAR", "SLC2A1", "A", "B", "C", "D"])
    made = AnnData(
        rng.poisson(rates).astype(np.float32), obs.rename(index=str), var, obsm={"spatial": positions}
    )
    state_scale(made, 0.5)
    return made


def analysed(cells, **sections):
    return ts.analyse(cells, {"study": {"sample": "slide"}, **sections})


def test_tables_maps_and_reopening(cells, tmp_path, monkeypatch):
    distances = {"to": ["HOST"], "database": {"source": "core"}}
    settings = {"study": {"sample": "slide"}, "neighbours": {"reach": 60}, "distances": distances}
    result = ts.analyse(cells, settings | {"hot_spots": {"features": ["distance to host"]}}, by_sample=True)
    pairs = result["neighbours"]
    assert pairs.loc[0, ["a", "b"]].tolist() == ["guest", "host"]
    alone = ts.neighbourhood_enrichment(cells, ts.knn_graph(cells, sample="slide"))
    pd.testing.assert_frame_equal(pairs.sort_values(["a", "b"], ignore_index=True), alone)
    summed = result["neighbours_by_sample"].groupby(["a", "b"])["observed"].sum()
    assert summed.tolist() == alone["observed"].tolist()
    curve = result["co_occurrence"].query("a == 'guest' and b == 'host'")
    assert curve["distance"].tolist() == list(range(5, 65, 5))
    assert curve["ratio"].iloc[0] > 3 > curve["ratio"].iloc[-1]
    assert result["distance_trends"].loc[0, "feature"] == "NEAR"
    assert set(result["distance_trends"]["kind"]) == {"gene", "metabolite", "type"}
    profile = result["distance_profiles"].query("feature == 'NEAR'")
    assert profile["cells"].iloc[0] == 100 and profile["mean"].corr(profile["distance"]) < -0.9
    assert result["moran"].loc[0, "q"] < 1e-6

    result.save(tmp_path)
    for module, name in ((neighbour_tables, "enrichment_table"), (distance_tables, "measure")):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("computed again"))
    runs = {next(iter(run.frames)): run for run in ts.open_analysis(tmp_path).runs}
    made = runs["distances"].result.columns["distance to host"]
    np.testing.assert_allclose(made, cells.obs["to_host"], rtol=1e-6)
    table = runs["neighbours"].result["neighbours"]
    assert Listing.of(table).frame["verdict"].iloc[0] == "lie together"
    picture = table.views[0].draw(table.frame.iloc[0], 0)
    sizes = {name: size for name, _, size in picture.map.legend}
    assert sizes["guest, touching"] + sizes["guest"] == 100 and sizes["guest, touching"] > 95
    assert picture.plot.marked[tuple(picture.plot.matrix.index.get_indexer(["host", "guest"]))]
    for run in (runs["neighbours"], runs["distances"]):
        for table in run.result.tables:
            assert all(view.draw(table.frame.iloc[-1], 0).plot is not None for view in table.views)


def test_allowing_for_domains_explains_types_that_share_one():
    rng = np.random.default_rng(1)
    positions = rng.random((3000, 2))
    inside = (np.sin(40 * positions) > 0).all(axis=1)
    types = np.where(inside, rng.choice(["a", "b"], 3000), "c")
    obs = pd.DataFrame({"cell_type": types, "domain": inside.astype(str)}).rename(index=str)
    bare = AnnData(obs=obs, obsm={"spatial": positions})
    plain, allowed = (
        ts.analyse(bare, {"study": {"within": within}, "neighbours": {}})["neighbours"].set_index(["a", "b"])
        for within in (None, "domain")
    )
    assert plain.loc[("a", "b"), "q_spatial"] < 0.01 < allowed.loc[("a", "b"), "p_spatial"]


def test_distances_to_regions(cells, tmp_path):
    square = shapely.box(200, 200, 500, 500)
    path = tmp_path / "drawn.geojson"
    path.write_text(json.dumps({"geometry": square.__geo_interface__, "properties": {"name": "tumour"}}))
    points = shapely.points(cells.obsm["spatial"])
    wanted = shapely.distance(square.boundary, points) * np.where(shapely.contains(square, points), -0.5, 0.5)
    bare = cells[:, []].copy()
    for region in (str(path), f"tumour={square.wkt}"):
        written = bare.copy()
        analysed(bare, distances={"region": region, "signed": True}).write_to(written)
        (found,) = [table for name, table in written.obsm.items() if "distances" in name]
        np.testing.assert_allclose(np.ravel(found), wanted, rtol=1e-5)
    for options, message in (
        ({"region": "tumour=POLYGON ((0 0))"}, "no valid shape"),
        ({"to": ["ghost"]}, "has no ghost"),
        ({"column": "kind"}, "no column 'kind'"),
    ):
        with pytest.raises(ts.InputError, match=message):
            analysed(bare, distances=options)


def test_the_command_needs_only_positions_and_types(cells, tmp_path):
    table = cells.obs[["cell_type"]].assign(x=cells.obsm["spatial"][:, 0], y=cells.obsm["spatial"][:, 1])
    table[::2].to_csv(tmp_path / "cells.csv")
    start = ["run", str(tmp_path / "cells.csv"), "-o", str(tmp_path / "out")]
    done = CliRunner().invoke(app, [*start, "--neighbours", "--distance-to", "host", "--report"])
    assert done.exit_code == 0, done.output
    assert pd.read_csv(tmp_path / "out" / "neighbours.csv").loc[0, "a"] == "guest"
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "lie together" in page and "Distance to host" in page
    with pytest.raises(ts.InputError, match="no measurements"):
        ts.analyse(tmp_path / "cells.csv")
