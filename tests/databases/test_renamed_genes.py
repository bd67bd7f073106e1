import csv

import pandas as pd
import pytest
from formulas import database, tissue

import napari_tissuestats as ts
from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.databases.shipped import shipped_lines


def names(*symbols):
    return GeneNames(pd.DataFrame(index=list(symbols)))


def crosstalk(genes, source):
    cells = tissue(genes=genes)
    return ts.metabolite_autocorrelation(cells, ts.knn_graph(cells), source)


@pytest.mark.parametrize("measured", ["TFRC", "CD71", "tfrc"])
@pytest.mark.parametrize("listed", [["CD71"], ["TFRC"], ["CD71", "TFRC"]])
def test_either_symbol_gives_the_same_result_and_counts_once(tmp_path, listed, measured):
    header = "metabolite,transporter\nIron,SLC40A1\n"
    expected = crosstalk(["X", "SLC40A1", "Y"], database(tmp_path, header + "Iron,X\n"))
    own = database(tmp_path, header + "".join(f"Iron,{gene}\n" for gene in listed), current_names=True)
    found = crosstalk([measured, "SLC40A1", "Y"], own)
    assert found.loc["Iron", "z"] == pytest.approx(expected.loc["Iron", "z"])
    assert "2 of 2 genes" in found.attrs["coverage"]
    is_renamed = measured.upper() not in listed
    assert ("1 gene matched under another name" in found.attrs["coverage"]) == is_renamed


@pytest.mark.parametrize(("options", "expected"), [({}, "CD71"), ({"current_names": True}, "TFRC")])
def test_harremans_names_are_resolved_only_on_request(options, expected):
    genes = names("CD71", "TFRC", "SLC2A1", "SLC2A3", "AQP1", "AQP4")
    found = ts.load_database("harreman", **options).match(genes)
    assert [found.units[unit].name for unit in found.routes["Iron"].units] == [expected]


def test_a_users_own_spelling_wins(tmp_path):
    own = database(tmp_path, "metabolite,transporter\nIron,CD71\n", current_names=True)
    assert own.measured_genes(names("TFRC", "CD71")) == ["CD71"]


def test_a_former_symbol_is_read_by_species(tmp_path):
    own = database(tmp_path, "metabolite,transporter\nRiboflavin,GPR172B\n", current_names=True)
    assert own.measured_genes(names("SLC52A1", "SLC52A2")) == ["SLC52A1"]
    assert own.measured_genes(names("Slc52a1", "Slc52a2")) == ["Slc52a2"]


def test_an_older_section_is_matched_after_a_change_of_species(data):
    genes = GeneNames(ts.read(data / "bulb.h5ad").var)
    with pytest.warns(ts.Notice, match="mouse harreman table is used"):
        coverage = ts.load_database(current_names=True).match(genes).coverage
    assert "2 genes matched under another name" in coverage
    assert "Clcn4 as Clcn4.2" in coverage and "Flvcr1 as Mfsd7b" in coverage


def test_a_whole_genome_has_every_gene_and_no_former_symbol(data):
    genes = GeneNames(ts.read(data / "visium_geo").var)
    everything = ts.load_database(extracellular=False, current_names=True)
    assert len(everything.measured_genes(genes)) == len(everything.genes) - 1  # CD204 is MSR1, also listed
    for row in csv.DictReader(shipped_lines("renamed_genes.csv")):
        if row["species"] == "human":
            assert genes.position(row["former"]) is None and genes.position(row["current"]) is not None
