import gzip
import io
import pickle
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
from formulas import database
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app
from napari_tissuestats.databases.download import harreman_wheel
from napari_tissuestats.databases.evidence import short_evidence
from napari_tissuestats.databases.shipped import shipped_lines

COLUMNS = ["drug", "hmdb", "evidence", "prominence"]


@pytest.fixture(scope="module")
def everything():
    return ts.load_database("harreman", extracellular=False).metabolites


def by_hand(names):
    return ts.Database("mine", pd.DataFrame({"metabolite": names, "transporter": "A", "direction": "both"}))


@pytest.mark.parametrize("species", ["human", "mouse"])
@pytest.mark.parametrize("source", ["harreman", "cellchat", "core"])
def test_every_name_is_described(source, species):
    loaded = ts.load_database(source, species)
    found = loaded.metabolites
    assert list(found.columns) == COLUMNS and found["drug"].dtype == bool
    assert list(found.index) == list(loaded.table.iloc[:, 0].unique())
    assert loaded.table.shape[1] == 3
    assert found["hmdb"].str.fullmatch(r"(HMDB\d{7})?").all()
    assert found["evidence"].str.len().max() < 130
    assert (found["evidence"] != "").all() or source == "core"
    assert found["drug"].any() == (source == "harreman")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(loaded)).metabolites, found)


def test_drugs_are_told_from_natural_metabolites(everything):
    foreign = ["Digoxin", "O-Desmethylnaproxen", "Cisplatin", "Caffeine", "Aspirin", "Cadmium", "Edaravone"]
    assert everything.loc[foreign, "drug"].all()
    # Zinc's number lies among those of drugs, and the next three are also prescribed.
    natural = ["Zinc", "Liothyronine", "L-Dopa", "Ursodeoxycholic acid", "Iron", "Bile acid", "GABA"]
    assert not everything.loc[natural, "drug"].any()
    listed = [number for line in shipped_lines("drugs.txt") for number in line.split()]
    assert len(listed) == everything["drug"].sum()


def test_numbers_and_sources_are_the_wheels(everything):
    with ZipFile(io.BytesIO(harreman_wheel())) as wheel:
        raw = pd.read_csv(wheel.open("harreman/data/HarremanDB/HarremanDB_human.csv"))
    assert everything["hmdb"].tolist() == [text[:11].replace("Unknown", "") for text in raw["HMDB_ID"]]
    for source in ("Recon2", "RESOLUTE", "TransportDB"):
        expected = raw["Evidence"].str.contains(source).tolist()
        assert everything["evidence"].str.contains(source).tolist() == expected


def test_core_has_harremans_numbers(everything):
    core = ts.load_database("core").metabolites["hmdb"]
    theirs = everything["hmdb"].drop(["Citrate", "Succinate", "Vitamin C"])  # these rows have no number
    theirs = theirs.rename({"Citric acid": "Citrate", "Succinic acid": "Succinate", "Folic acid": "Folate"})
    common = core.index.intersection(theirs.index)
    assert len(common) >= 30 and core[common].tolist() == theirs[common].tolist()


@pytest.mark.parametrize(
    "names",
    [
        ["L-Lactate", "D-Lactate", "alpha-Ketoisovaleric acid"],
        ["Cholic acid", "Chenodeoxycholic acid", "Varanic acid", "Ursodeoxycholic acid 3-sulfate"],
        ["Adenosine", "Uridine", "Deoxyinosine"],
        ["Acetyl-L-Carnitine", "Histamine"],
        ["Caprylic acid", "Aspirin", "5'-Hydroxypiroxicam"],
    ],
)
def test_the_better_known_name_leads(everything, names):
    assert everything.loc[names, "prominence"].is_monotonic_increasing


def test_natural_metabolites_lead_drugs(everything):
    ranks = everything["prominence"]
    assert ranks[~everything["drug"]].max() < ranks[everything["drug"]].min()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.text(min_size=1, max_size=5), min_size=1, max_size=6, unique=True))
def test_a_table_made_by_hand_is_ranked_whatever_its_order(names):
    names = [*names, "L-Lactic acid"]
    found = by_hand(names).metabolites
    assert not found["drug"].any() and (found[["hmdb", "evidence"]] == "").all(axis=None)
    assert found["prominence"].is_unique and found.loc["L-Lactic acid", "prominence"] == 0
    pd.testing.assert_frame_equal(by_hand(names[::-1]).metabolites.loc[names], found)


def test_evidence_is_short():
    cells = [
        "11111111 / HMDB / PMID: 22222222",
        "PMID:22222222;uniprot; https://www.example.org/12345678/x",
        "KEGG: hsa04350; PMC: 3333333; PMID: 44444444_HMRbase",
    ]
    assert short_evidence(cells) == (
        "HMDB, HMRbase, UniProt, KEGG hsa04350, example.org; PMID 22222222, PMID 11111111, PMC3333333 and 1 more"
    )


OWN = """metabolite,transporter,HMDB ID,Drug,Evidence
Milchsäure,SLC16A1,,,our screen
milchsäure,SLC16A3,hmdb00190,,"Doe, 2020"
Milchsäure,SLC16A7,190,,our screen
Digoxin,SLC2A1,HMDB0001917,,
Ethanol,AQP4,HMDB0000108,no,
X1,SLC2A3,Unknown,YES,NA
"""


def test_a_users_columns_are_taken(tmp_path):
    own = database(tmp_path, OWN)
    assert list(own.table.columns) == ["metabolite", "transporter", "direction"]
    assert own.metabolites.to_dict("split")["data"] == [
        [False, "HMDB0000190", "our screen; Doe, 2020", 0],
        [True, "HMDB0001917", "", 3],
        [False, "HMDB0000108", "", 1],
        [True, "", "", 2],
    ]


@pytest.mark.parametrize(
    ("column", "values", "said", "expected"),
    [
        ("hmdb", ("C00186", ""), "line 2: 'C00186' is no HMDB number", ""),
        ("hmdb", ("190", "122"), "disagree in the column hmdb", "HMDB0000190"),
        ("drug", ("yes", "AZD3965"), "line 3: 'AZD3965' does not say", False),
        ("drug", ("no", "yes"), "disagree in the column drug", False),
    ],
)
def test_unusable_annotations_are_said(tmp_path, column, values, said, expected):
    with pytest.warns(ts.Notice, match=said):
        own = database(tmp_path, f"metabolite,transporter,{column}\nM,A,{values[0]}\nM,B,{values[1]}\n")
    assert own.metabolites.loc["M", column] == expected


def test_empty_optional_columns_change_nothing(tmp_path):
    plain = database(tmp_path, "pathway,ligand,receptor\nP,A,B\n")
    wide = database(tmp_path, "pathway,ligand,receptor,hmdb,drug,evidence\nP,A,B,,,\n")
    pd.testing.assert_frame_equal(wide.table, plain.table)
    pd.testing.assert_frame_equal(wide.metabolites, plain.metabolites)


def saved_databases(path):
    return [run.result.database for run in ts.open_analysis(path).runs if run.result.database]


@pytest.mark.parametrize("current_names", [True, False])
def test_a_saved_analysis_keeps_annotations_and_matching(tmp_path, monkeypatch, current_names):
    own = replace(database(tmp_path, OWN), current_names=current_names)
    monkeypatch.setattr("napari_tissuestats.analysis.study.study.load_database", lambda *_, **__: own)
    ts.simulate(400, 120).write_h5ad(tmp_path / "in.h5ad")
    command = ["run", str(tmp_path / "in.h5ad"), "-o", str(tmp_path / "out"), "--database", "core"]
    assert CliRunner().invoke(app, command).exit_code == 0
    monkeypatch.setattr("napari_tissuestats.analysis.study.study.load_database", None)
    restored = saved_databases(tmp_path / "out")[0]
    assert restored.current_names is current_names
    pd.testing.assert_frame_equal(restored.metabolites, own.metabolites)


def test_an_earlier_analysis_keeps_its_matching(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "results-2-command.h5ad.gz"
    (tmp_path / "results.h5ad").write_bytes(gzip.decompress(stored.read_bytes()))
    restored = saved_databases(tmp_path / "results.h5ad")[0]
    assert not restored.current_names
    assert list(restored.metabolites.columns) == COLUMNS
    assert restored.metabolites["prominence"].idxmin() == "D-Glucose"
