"""Gene sets as people type and save them, and their match to the measured genes."""

import pandas as pd
import pytest

import napari_tissuestats as ts
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.databases.gene_sets.given import TypedSet, as_text, parse_sets
from napari_tissuestats.databases.gene_sets.matching import matched_sets

MOUSE = ["Car9", "Vegfa", "Ldha", "Fos", "Jun", "Tfrc", "Gpi1"]
WANTED = {"Hypoxia": (["Vegfa", "Ldha"], ("NOPE1",)), "Stress": (["Fos", "Jun"], ())}
LONG = "Hypoxia,VEGFA\nHypoxia,LDHA\nHypoxia,NOPE1\nStress,FOS\nStress,JUN\n"
WIDE = "Hypoxia,Stress\nVEGFA,FOS\nLDHA,JUN\nNOPE1,\n"


def matched(given, names=MOUSE):
    with collect_notices():
        sets = matched_sets(parse_sets(given), GeneNames(pd.DataFrame(index=names))).sets
    return {name: ([names[column] for column in one.columns], one.missing) for name, one in sets.items()}


@pytest.mark.parametrize(
    "given",
    [
        "Hypoxia: VEGFA, LDHA, NOPE1; Stress: FOS, JUN",
        "Hypoxia = VEGFA LDHA NOPE1\nStress:\nFOS\nJUN\nJun\n",
        {"Hypoxia": ["VEGFA", "LDHA", "NOPE1", "LDHA"], "Stress": pd.Series(["FOS", "JUN", None])},
        [{"name": "Hypoxia", "genes": ["VEGFA", "LDHA", "NOPE1"]}, {"name": "Stress", "genes": "FOS, JUN"}],
    ],
)
def test_typed_sets(given):
    assert matched(given) == WANTED


def test_typed_sets_come_back_from_their_text():
    sets = (TypedSet("GO:0001666, hypoxia", ("VEGFA", "Pan CK")), TypedSet("b", ("FOS",)))
    assert parse_sets(as_text(sets)) == sets


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gmt", "Hypoxia\tlow oxygen, in short\tVEGFA\tLDHA\tNOPE1\nStress\t\tFOS\tJUN\t\n"),
        ("a.gmt", "Hypoxia\tVEGFA\tLDHA\tNOPE1\nStress\tFOS\tJUN\n"),
        ("a.gmt", "Hypoxia\t\tVEGFA,1.0\tLDHA,1.0\tNOPE1,1.0\nStress\t\tFOS,1.0\tJUN,1.0\n"),
        ("a.txt", "Hypoxia\thttp://a\tVEGFA\tLDHA\tNOPE1\nStress\thttp://b\tFOS\tJUN\n"),
        ("a.gmx", "Hypoxia\tStress\nlow oxygen\tearly\nVEGFA\tFOS\nLDHA\tJUN\nNOPE1\t\n"),
        ("a.csv", "gs_name,gene_symbol\n" + LONG),
        ("a.csv", "Signalweg;Gen\n" + LONG.replace(",", ";")),
        ("a.csv", LONG),
        ("a.csv", "Gene,Pathway\nVEGFA,Hypoxia\nLDHA,\nNOPE1,\nFOS,Stress\nJUN,\n"),
        ("a.csv", 'set,genes\nHypoxia,"VEGFA, LDHA, NOPE1"\nStress,FOS,JUN\n'),
        ("a.csv", "Table S1\n\n" + WIDE),
        ("a.csv", ",Hypoxia,Stress\n0,VEGFA,FOS\n1,LDHA,JUN\n2,NOPE1,NA\n"),
        ("a.csv", "Hypoxia,VEGFA,LDHA,NOPE1\nStress,FOS,JUN\n"),
        ("a.csv", "gene,Hypoxia,Stress\nVEGFA,1,0\nLDHA,1,0\nNOPE1,1,0\nFOS,0,1\nJUN,0,1\n"),
    ],
)
def test_files(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert matched(tmp_path / name) == WANTED


def test_a_workbook_and_a_plain_list(tmp_path):
    with pd.ExcelWriter(tmp_path / "sets.xlsx") as book:
        pd.DataFrame({"Notes": ["From our last paper"]}).to_excel(book, sheet_name="About", index=False)
        pd.DataFrame([line.split(",") for line in WIDE.split()]).to_excel(book, header=False, index=False)
    assert matched(tmp_path / "sets.xlsx") == WANTED
    for text in ("FOS\nJUN\n", "gene,fold\nFOS,2.5\nJUN,3\n", "FOS, JUN"):
        (tmp_path / "Stress.txt").write_text(text)
        assert matched(tmp_path / "Stress.txt") == {"Stress": WANTED["Stress"]}


def test_former_symbols_and_proteins():
    assert matched({"a": ["CD71"]}) == {"a": (["Tfrc"], ())}
    assert matched({"a": ["SLC2A1"]}, ["GLUT1_Nd146", "CD3"]) == {"a": (["GLUT1_Nd146"], ())}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("metabolik", "no file metabolik"),
        ("a:", "No gene is listed"),
        ({"a": 3}, "no list"),
        ("a: NOPE1", "no gene"),
    ],
)
def test_sets_that_cannot_be_used(given, message):
    with pytest.raises(ts.InputError, match=message):
        matched(given)


def test_recon_serves_both_species():
    mouse = matched("metabolic")
    human = matched("metabolic", ["LDHA", "GPI", "CA9"])
    assert 75 < len(mouse) < 90 and "Unassigned" not in mouse
    assert mouse["Glycolysis/gluconeogenesis"][0] == ["Gpi1", "Ldha"]
    assert human["Glycolysis/gluconeogenesis"][0] == ["GPI", "LDHA"]
