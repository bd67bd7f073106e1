import anndata
import numpy as np
import pandas as pd
import pytest
from planted_domains import striped

import napari_tissuestats as ts
from napari_tissuestats.analysis.domains import assignment
from napari_tissuestats.analysis.prose import paragraphs
from napari_tissuestats.api.results import record_of

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")


def run_of(results):
    return record_of(results).runs[0]


def draw_every_view(run):
    for table in run.result.tables:
        for view in table.views:
            assert len(view.draw(table.frame.iloc[-1], 1.0).map.codes) == run.study.values.n_cells


def test_domains_are_described_saved_and_handed_on(tmp_path, monkeypatch):
    cells = ts.simulate(400, 40)
    cells.obs["half"] = np.where(
        cells.obsm["spatial"][:, 0] > np.median(cells.obsm["spatial"][:, 0]), "r", "l"
    )
    chosen = {"study": {"sample": "half"}, "domains": {"n_domains": 3}}
    results = ts.analyse(cells, chosen, by_sample=True)
    run = run_of(results)
    domain = run.result.columns["domain"]
    assert domain.equals(ts.domains(cells, ts.knn_graph(cells, sample="half"), 3))

    for table, column, share, among in [
        ("domain_types", "cell_type", "share_inside", "index"),
        ("domain_samples", "half", "share", "columns"),
    ]:
        found = results[table].pivot(index="domain", columns=results[table].columns[1], values=share)
        expected = pd.crosstab(domain, cells.obs[column].astype(str), normalize=among)
        np.testing.assert_allclose(found, expected)
    core = domain[cells.obs["zone"] == "core"].mode()[0]
    row = results["domains"].set_index("domain").loc[core]
    assert cells.var.loc[row["markers"].split(", ")[0], "programme"] == "core"
    assert "D-Glucose" in row["metabolites"]
    assert results["domains_by_sample"]["cells"].sum() == 400
    draw_every_view(run)

    results.save(tmp_path / "saved.h5ad")
    monkeypatch.setattr(assignment, "find_domains", None)
    (again,) = ts.open_analysis(tmp_path / "saved.h5ad").runs
    assert list(again.result.columns["domain"]) == list(domain)
    draw_every_view(again)
    assert "cut into 3" in str(paragraphs.methods(again.study, [again]))
    later = ts.analyse(results, {"study": {"sample": "half", "within": "domain"}, "genes": {}})
    assert later["genes"]["z"].max() < ts.analyse(cells, {"genes": {}})["genes"]["z"].max()


def test_cells_with_only_types_get_niches():
    source = striped([0, 1], 300)
    obs = source.obs[[]].assign(cell_type=source.obs["truth"].map({0: "T", 1: "B"}))
    results = ts.analyse(anndata.AnnData(obs=obs, obsm=dict(source.obsm)), {"domains": {"n_domains": 2}})
    assert {text[0] for text in results["domains"]["types"]} == {"T", "B"}
    assert results["domain_markers"].empty and "niches of the types in cell_type" in " ".join(
        run_of(results).notices
    )
    draw_every_view(run_of(results))


def test_domains_stand_without_a_database(tmp_path):
    chosen = {"n_domains": 2, "database": {"source": str(tmp_path / "gone.csv")}}
    result = run_of(ts.analyse(striped([0, 1], 200), {"domains": chosen})).result
    assert len(result["domains"].frame) == 2 and "gone.csv" in result["domain_metabolites"].summary


def test_zones_become_a_column():
    result = run_of(ts.analyse(ts.simulate(300, 40), {"zones": {}})).result
    sizes = result.columns["zone"].value_counts(sort=False)
    assert sizes.to_dict() == {str(row.module): row.cells for row in result["modules"].frame.itertuples()}
