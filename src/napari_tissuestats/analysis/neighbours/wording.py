"""What the table of neighbours says in words."""

from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.declaration import SPATIAL_TEST
from napari_tissuestats.analysis.neighbours.declaration import JOIN_COUNTS, NeighbourSettings
from napari_tissuestats.analysis.prose.phrases import cite, fdr_sentence
from napari_tissuestats.analysis.results.columns import Labels
from napari_tissuestats.analysis.results.tables import pair_names
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.base.errors import counted, listed

LABELS: Labels = {
    "a": "Type",
    "b": "Other type",
    "observed": ("Contacts", "Edges from either type to the other. Two cells that list each other make two."),
    "expected": ("Expected", "The mean number of contacts if the types were shuffled within each sample."),
    "log2_ratio": ("log2 ratio", "Of contacts to those expected: 1 is twice as many, and -1 half as many."),
    "z": ("z, shuffled", "Standard deviations from shuffled types, as in squidpy. Patchy types inflate it."),
    "p": ("p, shuffled", "Two-sided, against shuffled types. Any two patchy types tend to pass."),
    "q": "q, shuffled",
    "p_spatial": ("p, patchy", "Two-sided, against two unrelated types that are as patchy as these."),
    "q_spatial": (
        "q (FDR)",
        "The expected share of false discoveries, allowing for patchy types. For a type with itself, it is that of "
        "shuffling.",
    ),
}


def deciding_q(pairs: pd.DataFrame, published: bool) -> pd.Series:
    """Whether a type is patchy is just what shuffling tests."""
    return pairs["q_spatial"].where((pairs["a"] != pairs["b"]) & (not published), pairs["q"])


def verdict(fdr: float, published: bool, pairs: pd.DataFrame) -> Any:
    q = deciding_q(pairs, published)
    alike = pairs["a"] == pairs["b"]
    more = pairs["z"] > 0
    found = q <= fdr
    cases = (
        (q.isna(), pairs["note"].fillna("not tested").astype(str)),
        (found & alike & more, "gathers in patches"),
        (found & alike, "is evenly spaced"),
        (found & more, "lie together"),
        (found, "avoid each other"),
        (pairs["q"] <= fdr, "may be due to patches"),
    )
    return np.select([rows for rows, _ in cases], [words for _, words in cases], "not significant").astype(
        object
    )


def summary(pairs: pd.DataFrame, column: str, fdr: float, published: bool, allowance: str) -> str:
    q = deciding_q(pairs, published)
    alike = pairs["a"] == pairs["b"]
    tested = counted(int((q.notna() & ~alike).sum()), "pair")
    found = pairs[(q <= fdr) & ~alike]
    chance = "shuffled types" if published else "unrelated patchy types"
    level = f"than {chance} would ({fdr * 100:g}% FDR{allowance})"
    if found.empty:
        closest = pairs[~alike & (pairs["q"] <= fdr) & (pairs["z"] > 0)]
        return f"By {column}: of {tested}, none touches more or less {level}.{_examples('Closest', closest)}"
    together = found[found["z"] > 0]
    return (
        f"By {column}: of {tested}, {len(together):,} touch more and {len(found) - len(together):,} less "
        f"{level}.{_examples('Together', together)}"
    )


def _examples(start: str, pairs: pd.DataFrame) -> str:
    return f" {start}: {listed(pair_names(pairs), 2)}." if len(pairs) else ""


def methods(run: Run) -> str:
    settings = run.settings
    assert isinstance(settings, NeighbourSettings)
    study = run.study
    column = settings.column or study.tissue.likely_type_column()
    groups = "each sample"
    if study.within not in (None, column):
        groups = f"each group of {study.within} in each sample, leaving out the edges between groups"
    sentences = [
        f"Neighbourhood enrichment between the types of {column} compared their contacts in the graph with the "
        f"exact mean and variance under permutation of the labels within {groups} {cite(JOIN_COUNTS)}."
    ]
    if not study.settings.published:
        sentences.append(
            "For two different types, two-sided p-values allowed for each type's spatial autocorrelation "
            f"{cite(SPATIAL_TEST)} and for the contacts that it has with itself."
        )
    distances = run.result["co_occurrence"].frame["distance"]
    reach = f"{distances.max():g} {study.tissue.unit_name}"
    sentences.append(
        f"Co-occurrence was the ratio of observed to expected pairs of cells in {distances.nunique()} bands of "
        f"distance up to {reach}."
    )
    return " ".join([*sentences, fdr_sentence(settings.fdr)])
