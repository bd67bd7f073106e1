import pandas as pd
from planted_domains import striped

from napari_tissuestats.analysis.domains import assignment


def test_the_suggested_number_is_stepped_without_new_features(window, tmp_path, monkeypatch):
    cells = striped([0, 1, 2], 400)
    cells.write_h5ad(tmp_path / "stripes.h5ad")
    window.open(tmp_path / "stripes.h5ad")
    tab = window.dock.domains
    tab.database.source.value = "core"
    window.run(tab)
    assert "3 domains from expression, as the data suggest" in window.results.summary.text()
    agreement = pd.crosstab(window.map.features["class"].to_numpy(), cells.obs["truth"].to_numpy())
    assert agreement.max(axis=1).sum() > 380

    for step in ("expression_features", "principal_components"):
        monkeypatch.setattr(assignment, step, lambda *_, **__: 1 / 0)
    window.click(tab.coarser)
    window.settle()
    assert len(window.table("domains")) == tab.n_domains.value == 2 and not window.dock.message.text()
    assert window.dock.follower.study.tissue.obs["domain"].nunique() == 2
    window.assert_fits()
