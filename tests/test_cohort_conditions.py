"""Conditions compared across files. The same cells as one table are the independent source."""

import shutil
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.analysis.cohort.comparing.assignment import Assignment
from napari_tissuestats.analysis.cohort.comparing.matching import paths_in, sections_of_rows
from napari_tissuestats.analysis.cohort.comparing.merging import merged
from napari_tissuestats.analysis.cohort.comparing.section_summaries import SectionSummaries
from napari_tissuestats.analysis.cohort.comparing.sheet import Sheet
from napari_tissuestats.analysis.cohort.folder import open_cohort
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.runs import run_analysis, run_in_turn
from napari_tissuestats.analysis.stored.settings_file import from_sections
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::napari_tissuestats.Notice")
SHEET = "Study 4\n\nFile name;Patient ID;Group;Notes\n" + "".join(
    f"s{number};P{min(number, 3)};{'ctrl' if number < 2 else 'Tumour'};ok {number}\n" for number in range(5)
)


def command(words):
    return CliRunner().invoke(app, words.split(), catch_exceptions=False)


def tissue(seed):
    cells = ts.simulate(250, 60, seed=seed)
    cells.obs["donor"] = f"P{min(seed, 3)}"
    cells.obs["stage"] = "ctrl" if seed < 2 else "Tumour"
    return cells


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed in range(5):
        tissue(seed).write_h5ad(folder / f"s{seed}.h5ad")
    (folder / "bad.h5ad").write_text("cut short")
    (folder / "sheet.csv").write_text(SHEET + "bad.h5ad;P9;ctrl;\n")
    return folder, command(f"run --sheet {folder / 'sheet.csv'} -o {folder / 'out'}")


@pytest.fixture
def study(finished, tmp_path, monkeypatch):
    shutil.copytree(finished[0] / "out", tmp_path / "out")
    monkeypatch.chdir(tmp_path)


def sheet_of(text, tmp_path, **settings):
    (tmp_path / "sheet.csv").write_text(text)
    return Sheet.read(tmp_path / "sheet.csv", ConditionSettings(**settings))


def summaries_of(cells, analyses=None, **settings):
    study = prepare(Tissue.of(cells), StudySettings())
    study, _ = run_in_turn(study, from_sections(analyses or {}).values(), run_analysis)
    return SectionSummaries.of(study, ConditionSettings(**settings))


def merge(**sections):
    samples = pd.DataFrame({"section": list(sections), "number": 0, "sample": list(sections)})
    with collect_notices() as notices:
        return merged(sections, samples), " ".join(notices)


def test_a_sheet_alone_gives_the_tables_of_the_same_cells_in_one_table(finished):
    folder, done = finished
    assert done.exit_code == 1 and "Left out 1 section that failed: bad." in done.stdout
    assert (
        "4 subjects with 5 samples" in done.stdout and "does not allow for the sheet's Notes" in done.stdout
    )
    joined = anndata.concat({f"s{seed}": tissue(seed) for seed in range(5)}, label="slice", index_unique="-")
    core = {"conditions": {"database": {"source": "core"}}}
    expected = ts.compare_conditions(joined, "stage", "donor", sample="slice", settings=core)
    cohort = open_cohort(folder / "out")
    for key in (name for name in expected if name.endswith("_by_condition") and "domain" not in name):
        names = list(expected[key].columns[: expected[key].columns.get_loc("condition")])
        found = cohort.comparison.tables[key].set_index(names).sort_index()[["difference", "p", "q"]]
        wanted = expected[key].set_index(names).sort_index()[["difference", "p", "q"]]
        assert found.index.tolist() == wanted.index.tolist() and found["p"].notna().any(), key
        np.testing.assert_allclose(found, wanted, rtol=1e-6, err_msg=key)
    assert cohort.comparison.sections_of("P3") == ["s3", "s4"] and cohort.saved_analysis("s3").is_file()
    assert cohort.sections["condition"].tolist() == ["ctrl"] * 2 + ["Tumour"] * 3 + [""]
    page = (folder / "out" / "report.html").read_text()
    assert "Each condition was compared with ctrl" in page and "Left out 1 section" in page


def test_another_design_reruns_no_section(finished, study):
    folder = finished[0]
    inputs = [folder / f"s{number}.h5ad" for number in range(5)]
    stamps = {path: path.stat().st_mtime_ns for path in Path("out").glob("s?/*")}
    before = open_cohort("out").comparison.tables["types_by_condition"].set_index("type")["difference"]
    Path("other.csv").write_text(SHEET)
    tables = ts.run_cohort(inputs, "out", sheet="other.csv", reference="tumour")
    assert tables["sections"]["reused"].all()
    after = tables["types_by_condition"].set_index("type")["difference"]
    np.testing.assert_allclose(after[before.index], -before)
    own = command(f"run {' '.join(map(str, inputs))} -o out --condition stage --subject donor")
    assert own.exit_code == 0 and "4 subjects with 5 samples: 2 ctrl and 2 Tumour" in own.stdout
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    with pytest.warns(ts.Notice, match="of an earlier run"):
        ts.run_cohort(inputs[:2], "out")


def test_a_folder_without_summaries_or_inputs_is_compared_and_loses_nothing(study):
    expected = open_cohort("out").comparison.tables
    for name in ("comparison.h5", "s0/summaries.h5", "s1/results.h5ad"):
        Path("out", name).unlink()
    kept = {path: path.read_bytes() for path in Path("out/s0").iterdir()}
    Path("other.csv").write_text(SHEET)
    assert command("compare out --sheet other.csv").exit_code == 1
    for name, found in open_cohort("out").comparison.tables.items():
        pd.testing.assert_frame_equal(found, expected[name])
    assert kept == {path: path.read_bytes() for path in kept}
    Path("other.csv").unlink()
    assert ts.compare_cohort("out", reference="Tumour")["subjects"]["condition"][0] == "Tumour"


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("a,1,x\nc,2,y", "", "not among the inputs: c. Among the inputs, but not in the sheet: b."),
        ("a,1,x\nb,2,", "", "no condition on line 3"),
        ("a,1,x\nb,2,y\nb,3,y", "", "several rows for b, on lines 3, 4"),
        ("a,1,x\nb,2,y", "--reference z", "no condition 'z'"),
        ("a,1,x\nb,2,y", "--covariates age", "no column 'age'"),
        ("a,1,x\nb,2,y", "--subject mouse", "no column mouse; it has input, subject, condition"),
    ],
)
def test_a_bad_sheet_is_refused_before_any_work(rows, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheet.csv").write_text(f"input,subject,condition\n{rows}")
    done = command(f"run a.h5ad b.h5ad --sheet sheet.csv {flags}")
    assert done.exit_code == 2 and message in done.stderr and not Path("cohort-results").exists()


def test_inputs_are_known_by_name_or_by_any_path(tmp_path):
    inputs = {
        "p1_slide": "/d/p1/slide.h5ad",
        "p2_slide": "/d/p2/slide.h5ad",
        "liver": "/d/liver/outs",
        "007": "/d/007.h5ad",
        "here": str(tmp_path / "data" / "here.h5ad"),
    }
    written = [r"C:\data\P1\slide.h5ad", "p2/slide", "LIVER", "7", "./data/here.h5ad"]
    text = "path,donor,treatment\n" + "".join(f"{name},1,x\n" for name in written)
    assert sections_of_rows(sheet_of(text, tmp_path), inputs).tolist() == list(inputs)
    with pytest.raises(ts.InputError, match=r"fit several inputs.*slide \(p1_slide, p2_slide\)"):
        sections_of_rows(sheet_of(text.replace("p2/slide", "slide"), tmp_path), inputs)
    with pytest.raises(ts.InputError, match=r"cannot be found: C:/data/P1/slide\.h5ad, p2/slide"):
        paths_in(sheet_of(text, tmp_path))


def test_batch_and_age_are_allowed_for_and_the_rest_is_said(tmp_path):
    rows = (f"s{n};m{n};{'ab'[n % 2]};{n // 4};{40 + n * n},5;S{n};{n % 2 * 5 + n / 10}\n" for n in range(8))
    sheet = sheet_of("sample;mouse;genotype;Batch;Age (weeks);slide;glucose\n" + "".join(rows), tmp_path)
    with collect_notices() as notices:
        assigned = Assignment.of(sheet.table, ConditionSettings(), sheet)
    assert assigned.settings.covariates == ("Batch", "Age (weeks)")
    assert "does not allow for the sheet's slide, glucose" in notices[-1]
    ages = assigned.design().contrasts[0].terms[:, -1]
    assert np.ptp(ages) == 49
    sheet.table.loc[2, "Age (weeks)"] = ">89"
    with pytest.raises(ts.InputError, match="mostly numbers, but also >89"):
        Assignment.of(sheet.table, ConditionSettings(covariates=("age weeks",)), sheet)
    assert not Assignment.of(sheet.table, ConditionSettings(covariates=("None",)), sheet).settings.covariates


def test_sections_meet_on_symbols_and_a_metabolite_needs_the_same_transporters():
    cells = tissue(0)
    plain = summaries_of(cells)
    about = plain.summaries.metabolites
    name = about.index[about["genes"].str.contains(", ")][0]
    fewer = summaries_of(cells[:, cells.var_names != about.at[name, "genes"].split(", ")[0]].copy())
    cells.var["symbol"] = cells.var_names
    cells.var_names = [f"ENSG{number:011}" for number in range(cells.n_vars)]
    found, said = merge(plain=plain, ids=summaries_of(cells), fewer=fewer)
    for table in found.values.values():
        np.testing.assert_allclose(table[0], table[1])
    assert len(found.values["genes"]) == 60 and "59 of 60 are in every one" in said
    assert name in fewer.summaries.values["metabolites"].dropna().index and "leaves out fewer" in said
    assert found.values["metabolites"].loc[name].notna().tolist() == [True, True, False]
    pairs = found.values["metabolite_pairs"]
    assert pairs[2][(pairs.index.to_frame() == name).any(axis=1)].isna().all()


def test_counts_and_intensities_share_only_their_types():
    cells = tissue(1)
    cells.X = np.log1p(cells.to_df().to_numpy(float))
    found, said = merge(counted=summaries_of(tissue(0)), logged=summaries_of(cells))
    assert set(found.values) == {"types", "neighbours"} and not found.are_counts
    assert "counts in counted;" in said and "values in logged" in said


def test_types_meet_whatever_their_case_and_other_names_are_no_difference():
    sections = {}
    for name, respell in {"a": str.lower, "b": str.upper, "c": "my {}".format}.items():
        cells = tissue(0)[:, :0].copy()
        cells.obs["cell_type"] = cells.obs["cell_type"].cat.rename_categories(respell)
        sections[name] = summaries_of(cells)
    found, said = merge(**sections)
    for table in found.values.values():
        assert table[0].equals(table[1]) and table[0].notna().all() and table[2].isna().all()
    assert "types of c have no name in common" in said


def test_numbers_of_clusters_and_domains_are_never_compared():
    cells = tissue(0)
    types = set(cells.obs["cell_type"])
    made = {"clusters": {}, "domains": {}}
    found = summaries_of(cells, made)
    assert set(found.summaries.values["types"].index) == types and "domains" not in found.summaries.values
    assert "numbers in domain are each file's own" in " ".join(found.notices)
    unmatched = summaries_of(cells, {"clusters": {"names": "Astro: GENE0055"}}).summaries.values
    assert unmatched["types"][0].to_dict() == {"unnamed": 250}

    codes = pd.factorize(cells.obs.pop("cell_type"))[0]
    cells.obs["leiden"] = codes.astype(str)
    assert "types" not in summaries_of(cells).summaries.values
    assert len(summaries_of(cells, types="leiden").summaries.values["types"]) == len(types)
    cells.obs["leiden"] = cells.obs["leiden"].replace("0", "T cell")
    values = summaries_of(cells).summaries.values
    assert values["types"][0].to_dict() == {"T cell": (codes == 0).sum(), "unnamed": (codes > 0).sum()}
    assert values["neighbours"].index.tolist() == [("T cell", "T cell")]


def test_files_of_several_samples_and_no_matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seeds in (("one", (0, 2)), ("two", (1, 3))):
        cells = anndata.concat({f"c{seed}": tissue(seed) for seed in seeds}, label="core", index_unique="-")
        anndata.AnnData(obs=cells.obs, obsm={"spatial": cells.obsm["spatial"]}).write_h5ad(f"{name}.h5ad")
    rows = "one,c0,P0,ctrl\none,C2,P2,ill\ntwo,c1,P1,ctrl\ntwo,c3,P3,ill"
    Path("sheet.csv").write_text(f"file,sample,subject,condition\n{rows}")
    tables = ts.run_cohort(None, "out", {"study": {"sample": "core"}}, sheet="sheet.csv")
    assert tables["subjects"]["sample_names"].tolist() == ["one / c0", "two / c1", "one / c2", "two / c3"]
    assert tables["types_by_condition"]["p"].notna().all() and tables["genes_by_condition"].empty
    Path("sheet.csv").write_text("file,subject,condition\none,A,ctrl\ntwo,B,ill")
    with pytest.warns(ts.Notice, match="one, two differ in donor"):
        ts.compare_cohort("out")
    assert ts.compare_cohort("out", "sheet.csv")["subjects"]["samples"].tolist() == [2, 2]
