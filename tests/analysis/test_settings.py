from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.registry import sections
from napari_tissuestats.analysis.stored.settings_file import as_sections, from_sections
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.cli import app

DECLARED = [(key, setting) for key, one in sections().items() for setting in settings_in(one.settings)]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    cells = ts.simulate(300, 40, seed=3)
    cells.write_h5ad(path := tmp_path_factory.mktemp("small") / "section.h5ad")
    return cells, path


def command(small, folder, *flags):
    done = CliRunner().invoke(app, ["run", str(small[1]), "-o", str(folder), *flags])
    return done.exit_code, " ".join(done.output.split())


def test_a_radius_alone_means_a_radius_graph(small, notices):
    cells = small[0]
    found = ts.analyse(cells, {"study": {"graph": {"radius": 50}}, "genes": {}})["genes"].set_index("gene")
    expected = ts.autocorrelation(cells, ts.radius_graph(cells, 50))
    np.testing.assert_allclose(found.loc[expected.index, "h"], expected["h"])
    assert not [notice for notice in notices if "not used" in notice]
    ts.analyse(cells, {"study": {"graph": {"kind": "nearest", "radius": 50}}, "genes": {}})
    assert notices[-1] == "radius was not used. It is used only by the graph radius."


def test_numbers_and_names_are_taken_in_any_usual_form():
    given = {
        "study": {
            "graph": {"k": 8.0, "order": np.int64(2), "radius": np.float32(2.5), "weighted": np.False_}
        },
        "genes": {"genes": pd.Index(["A", "B"]), "top": np.float64(3), "database": {"source": Path("a.csv")}},
        "metabolites": {"top": 8.0, "database": {"species": "Mouse"}},
        "hot_spots": {"features": np.array(["A"]), "power": 1.0},
    }
    plain = {
        "study": {"graph": {"k": 8, "order": 2, "radius": 2.5}},
        "genes": {"genes": ["A", "B"], "top": 3, "database": {"source": "a.csv"}},
        "metabolites": {"top": 8, "database": {"species": "mouse"}},
        "hot_spots": {"features": ["A"], "power": 1},
    }
    assert repr(from_sections(given)) == repr(from_sections(plain))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"cell_types": {"null": "bogus"}},
            "cell_types.null cannot be 'bogus'; choose from 'expression', 'labels'",
        ),
        ({"hot_spots": {"orders": -3}}, "hot_spots.orders cannot be -3. Give a whole number from 1 up"),
        ({"study": {"graph": {"k": 2.5}}}, "study.graph.k cannot be 2.5"),
        ({"study": {"graph": {"k": True}}}, "study.graph.k cannot be True"),
        ({"genes": {"testing": {"fdr": 5}}}, "above 0 up to 1 (5% is 0.05)"),
        ({"metabolites": {"sd": float("nan")}}, "metabolites.sd cannot be nan"),
        ({"region": {"width": -1}}, "region.width cannot be -1"),
    ],
)
def test_an_invalid_setting_is_refused_by_name(settings, message):
    with pytest.raises(ts.InputError) as refusal:
        from_sections(settings)
    assert message in str(refusal.value)


@given(
    st.sampled_from(DECLARED),
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | st.lists(st.text(max_size=2), max_size=2),
)
def test_any_value_is_refused_in_one_message_or_survives_a_round_trip(declared, value):
    key, setting = declared
    for name in reversed(setting.path):
        value = {name: value}
    try:
        settings = from_sections({key: value})
    except ts.InputError as error:
        assert f"{key}.{setting.key} cannot be" in str(error)
    else:
        assert from_sections(as_sections(settings.values())) == settings


def test_a_flag_that_nothing_uses_is_told_of(small, tmp_path):
    status, output = command(
        small, tmp_path, "--zone-top", "20", "--null", "labels", "--seed", "3", "--snap", "2"
    )
    assert status == 0 and not (tmp_path / "modules.csv").exists()
    assert "--zone-top was not used, since its analysis did not run. Add --zones." in output
    assert "--null was not used, since its analysis did not run. Add --cell-types." in output
    assert "--seed was not used. It is used only by a test that shuffles." in output
    assert "--snap was not used. It is used only by the graph contiguity." in output


@pytest.mark.parametrize("flags", ["--null bogus", "--steps -3", "--zone-top 1", "--style x", "--power 3"])
def test_an_invalid_flag_is_refused_whether_or_not_its_analysis_runs(small, tmp_path, flags):
    status, output = command(small, tmp_path / "out", *flags.split())
    assert status == 2 and output.startswith(f"Error: {flags.split()[0]} cannot be")
    assert not (tmp_path / "out").exists()


def test_the_command_and_python_have_the_same_defaults(small, tmp_path):
    assert command(small, tmp_path, "--hot-spots", "--zones")[0] == 0
    tables = ts.analyse(small[0], {"metabolites": {}, "genes": {}, "zones": {}, "hot_spots": {}})
    saved = ts.open_analysis(tmp_path)
    assert saved.tables.keys() == tables.keys() and tables["local_statistics"]["feature"].nunique() == 3
    assert all(run.settings == type(run.settings)() for run in saved.runs)


def test_the_correlograms_fallback_keeps_the_chosen_test(small, notices):
    testing = {"test": "permutation", "permutations": 99}
    table = ts.analyse(small[0], {"hot_spots": {"band": 1e-6, "testing": testing}})["correlogram"]
    assert any("one step only" in notice for notice in notices)
    assert table["p"].min() == table["p_published"].min() == 0.01
