"""The tables that compare a cohort's sections: an overview, and each result side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata.io import read_elem

from napari_tissuestats.analysis.cohort.section import Job, Outcome, Section
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.progress import track
from napari_tissuestats.io.stores.results_file import KEY, RESULTS_FILE, plain_table

OVERVIEW = "sections"
# By table: the analysis that makes it, the columns that name a row, its effect, and its q-values.
_COMPARED = {
    "genes": ("genes", ["gene"], "c", ["q"]),
    "gene_pairs": ("genes", ["a", "b"], "c", ["q", "q_spatial"]),
    "metabolites": ("metabolites", ["metabolite"], "z", ["q"]),
    "metabolite_pairs": ("metabolites", ["a", "b"], "c", ["q", "q_spatial"]),
}
_PASSED = {"q": "significant", "q_spatial": "beyond_patches"}
TABLE_NAMES = (OVERVIEW, *(f"{key}_by_section" for key in _COMPARED))


def compare_sections(
    sections: Sequence[Section], outcomes: Sequence[Outcome], job: Job
) -> dict[str, pd.DataFrame]:
    done = [section for section, outcome in zip(sections, outcomes, strict=True) if not outcome.error]
    stored = {one.folder.name: _stored(one.folder) for one in track(done, len(done), "Comparing sections")}
    fdrs = {analysis_of(one).key: one.testing.fdr for one in job.analyses if hasattr(one, "testing")}
    overview, tables = _overview(sections, outcomes), {}
    for key, (analysis, keys, effect, tests) in _COMPARED.items():
        parts = {name: own[key] for name, own in stored.items()}
        once = {name: _each_once(part, job) for name, part in parts.items()}
        for test in tests:
            counts = {name: int((once[name][test] <= fdrs[analysis]).sum()) for name in parts}
            column = overview["section"].map(counts).astype("Int64")
            overview.insert(overview.columns.get_loc("error"), f"{_PASSED[test]}_{key}", column)
        tables[f"{key}_by_section"] = _side_by_side(parts, keys, effect, tests, fdrs[analysis])
    tables["metabolites_by_section"] = _drugs_last(tables["metabolites_by_section"], stored, job)
    return {OVERVIEW: overview, **tables}


def _sets_drugs_aside(job: Job) -> bool:
    return not job.study.published and not any(getattr(one, "drugs", False) for one in job.analyses)


def _each_once(table: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Metabolites are counted as a section's summary counts them. The first of a set is a drug only if all are."""
    if "drug" not in table or job.study.published:
        return table
    distinct = table.drop_duplicates(["genes", "h"])
    return distinct[~distinct["drug"].astype(bool)] if _sets_drugs_aside(job) else distinct


def _drugs_last(
    table: pd.DataFrame, stored: Mapping[str, Mapping[str, pd.DataFrame]], job: Job
) -> pd.DataFrame:
    parts = [own["metabolites"] for own in stored.values() if "drug" in own["metabolites"]]
    drugs = {name for part in parts for name in part["metabolite"][part["drug"].astype(bool)]}
    table = table.assign(drug=table["metabolite"].isin(drugs))
    return table.sort_values("drug", kind="stable", ignore_index=True) if _sets_drugs_aside(job) else table


def _stored(folder: Path) -> dict[str, pd.DataFrame]:
    """From the saved analysis, where names and numbers are exact, and no spreadsheet has been at them."""
    with (
        reading(folder / RESULTS_FILE, f"the results of {folder.name}"),
        h5py.File(folder / RESULTS_FILE) as file,
    ):
        stored = file[f"uns/{KEY}/tables"]
        # Cells with no measurements have none of these tables.
        tables = {
            key: plain_table(read_elem(stored[key])) if key in stored else pd.DataFrame(columns=keys)
            for key, (_, keys, _, _) in _COMPARED.items()
        }
    for key, (_, _, effect, tests) in _COMPARED.items():  # an empty table's columns have no type
        numbers = [effect, *tests]
        tables[key][numbers] = tables[key].reindex(columns=numbers).astype(float)
    symbols = _unique_symbols(tables["genes"])
    for key, columns in (("genes", ["gene"]), ("gene_pairs", ["a", "b"])):
        for column in columns:
            tables[key][column] = [symbols.get(name, name) for name in tables[key][column]]
    return tables


def _unique_symbols(genes: pd.DataFrame) -> dict[str, str]:
    """One file may name its genes by id and the next by symbol, so sections meet on symbols."""
    if "symbol" not in genes:
        return {}
    clear = ~genes["symbol"].duplicated(keep=False) & ~genes["symbol"].isin(genes["gene"])
    return dict(zip(genes["gene"][clear], genes["symbol"][clear], strict=True))


def _overview(sections: Sequence[Section], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = [
        {
            "section": section.folder.name,
            "status": "failed" if outcome.error else "done",
            "reused": outcome.reused,
            "cells": outcome.cells,
            "genes": outcome.genes,
            "median_counts": outcome.median_counts,
            "model": outcome.model,
            "error": outcome.error,
            "notes": " ".join(outcome.notices),
            # A file's name need not be valid Unicode, and a CSV file must be.
            "input": "; ".join(section.origin.paths).encode(errors="replace").decode(),
        }
        for section, outcome in zip(sections, outcomes, strict=True)
    ]
    return pd.DataFrame(rows).astype({"cells": "Int64", "genes": "Int64", "median_counts": float})


def _side_by_side(
    parts: Mapping[str, pd.DataFrame], keys: list[str], effect: str, tests: list[str], fdr: float
) -> pd.DataFrame:
    indexed = {name: _by_row_name(part, keys) for name, part in parts.items() if len(part)}
    names = sorted({row for part in indexed.values() for row in part.index})
    table = pd.DataFrame(names, columns=keys, dtype=object)
    rows = pd.MultiIndex.from_frame(table)
    aligned = {name: part.reindex(rows) for name, part in indexed.items()}

    def across(column: str) -> pd.DataFrame:
        found = {name: part[column].to_numpy(float) for name, part in aligned.items()}
        return pd.DataFrame(found, table.index, list(parts), dtype=float)

    for test in tests:
        table[f"{_PASSED[test]}_in"] = (across(test) <= fdr).sum(axis=1).astype(int)
    order = [*reversed(table.columns[len(keys) :]), f"median_{effect}"]
    table["tested_in"] = across("q").notna().sum(axis=1).astype(int)
    table["caution_in"] = across("cautioned").sum(axis=1).astype(int)
    table[f"median_{effect}"] = across(effect).dropna(how="all").median(axis=1)
    each = [across(column).add_prefix(f"{column}:") for column in (effect, *tests)]
    return pd.concat([table, *each], axis=1).sort_values(order, ascending=False, ignore_index=True)


def _by_row_name(part: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    # Which of a pair comes first depends on their ranks in each section.
    names = pd.DataFrame(np.sort(part[keys].to_numpy(object), axis=1), columns=keys)
    cautioned = part["caution"].fillna("") != "" if "caution" in part else False
    return part.assign(cautioned=cautioned).set_axis(pd.MultiIndex.from_frame(names))
