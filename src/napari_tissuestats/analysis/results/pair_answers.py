"""The two answers for a pair: against shuffled cells, and against two patterns that keep their patches."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results.cautions import (
    FEW_PATCHES,
    FEWEST_INDEPENDENT,
    UNEVEN_DEPTH,
    is_uneven,
    marked,
)
from napari_tissuestats.analysis.results.tables import Brief, pair_names, passing, summarize, verdict_by_q
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

BEYOND_PATCHES = "more than two patchy patterns would overlap by chance"
ADDED_COLUMNS = "p_spatial q_spatial more_than caution"
LABELS = {"p": "p, shuffled", "q": "q, shuffled", "q_spatial": "q (FDR)"}
TOGETHER = "lie together"


def both_answers(test: Callable[..., pd.DataFrame], testing: Testing, study: Study) -> pd.DataFrame:
    """The table of the chosen test, with the spatial one's columns after its own.

    A pair that has a gene in common overlaps by construction, and so is left out of the spatial test's FDR.
    """
    spatial = test(test="spatial")
    in_fdr = spatial["q"].notna()
    two = spatial["a"] != spatial["b"]
    if testing.test == "moments" and "caution" not in spatial:
        p = spatial["p_shuffled"].where(two, spatial["p"]) if "p_shuffled" in spatial else spatial["p"]
        table = spatial.assign(p=p, q=benjamini_hochberg(p.where(in_fdr).to_numpy(float)))
        table = table.drop(columns=["p_shuffled", "effective_n"], errors="ignore")
        table.attrs["test"] = testing.test
    else:
        table = test(**testing.keywords)
    if "shared" in table:
        in_fdr &= ~(table["shared"] > 0)
    table["p_spatial"] = spatial["p"].where(two)
    table["q_spatial"] = benjamini_hochberg(table["p_spatial"].where(in_fdr).to_numpy(float))
    table["more_than"] = more_than(table, testing.fdr)
    if study.values.are_counts and is_uneven(study.values.depth, study.graph):
        table = marked(table, UNEVEN_DEPTH, table["q_spatial"].between(testing.fdr / 2, testing.fdr))
    return marked(
        table, FEW_PATCHES, spatial.get("effective_n", np.full(len(table), np.nan)) < FEWEST_INDEPENDENT
    )


def more_than(pairs: pd.DataFrame, fdr: float) -> Any:
    return np.select(
        [pairs["a"] == pairs["b"], pairs["q_spatial"] <= fdr, pairs["q"] <= fdr, pairs["q"].notna()],
        ["", "patchy patterns", "shuffled cells", "neither"],
        "",
    ).astype(object)


def goes_by_patches(study: Study, pairs: pd.DataFrame) -> bool:
    """Not in the published analysis, nor for tables that were saved without the spatial test."""
    return "q_spatial" in pairs and not study.settings.published


def pair_brief(study: Study, pairs: pd.DataFrame, fdr: float) -> Brief:
    if not goes_by_patches(study, pairs):
        return Brief(("c", "q"), verdict_by_q("more than shuffled cells", fdr))
    return Brief(("c", "q_spatial"), partial(_verdict, fdr), "q_spatial", _with_own_patterns)


def _with_own_patterns(pairs: pd.DataFrame) -> pd.DataFrame:
    """A gene paired with itself has one pattern, and so only the one test."""
    two = pairs["a"] != pairs["b"]
    return pairs.assign(q_spatial=pairs["q_spatial"].where(two, pairs["q"]))


def _verdict(fdr: float, pairs: pd.DataFrame) -> Any:
    found = pairs["q_spatial"] <= fdr
    remarks = pairs.reindex(columns=["note", "caution"]).fillna("").astype(str)
    cases = (
        (remarks["note"] != "", remarks["note"]),
        (pairs.get("shared", 0 * pairs["h"]) > 0, "not tested: they share a transporter"),
        (found & (pairs["a"] == pairs["b"]), "forms a pattern"),
        (found & (remarks["caution"] != ""), f"{TOGETHER}; caution: " + remarks["caution"]),
        (found, TOGETHER),
        (pairs["q"] <= fdr, "may be a chance overlap of patches"),
        (pairs["q_spatial"].notna(), "not significant"),
    )
    return np.select([rows for rows, _ in cases], [words for _, words in cases], "not tested").astype(object)


def summarize_pairs(study: Study, pairs: pd.DataFrame, noun: str, fdr: float) -> str:
    if not goes_by_patches(study, pairs):
        return summarize(pairs, noun, pair_names(passing(pairs, fdr)), fdr)
    pairs = pairs.sort_values("p_spatial", kind="stable")
    tested = int(pairs["q_spatial"].notna().sum())
    found = pairs[pairs["q_spatial"] <= fdr]
    level = f"{fdr * 100:g}% FDR{study.allowance}"
    alone = len(passing(pairs[pairs["a"] == pairs["b"]], fdr))
    start = f"Paired with itself, a gene forms a pattern in {counted(alone, 'case')}. " if alone else ""
    if found.empty:
        return f"{start}No {noun} lies together {BEYOND_PATCHES}, of {tested:,} tested ({level})."
    verb = "lies" if len(found) == 1 else "lie"
    claim = f"{len(found):,} of {counted(tested, noun)} {verb} together {BEYOND_PATCHES} ({level})"
    return f"{start}{claim}: {listed(pair_names(found), 3)}"
