"""Each result column's plain name, and how to read it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Labels = Mapping[str, str | tuple[str, str]]
"""A table's own headings, each alone or with its explanation."""
REMARKS = ["note", "caution", "also"]
"""Shown only where some row has one."""
NAMING = (
    "gene", "symbol", "feature", "module", "group", "zone", "sender", "receiver", "metabolite", "a", "b", "order",
    "distance", "type", "cluster", "gate", "domain", "sample", "condition", "target", "kind", "gene_set",
    "section", "subject",
)  # fmt: skip
"""The columns that say what a row is about."""
COLUMNS = {
    "gene": ("Gene", "As named in the data."),
    "symbol": ("Symbol", "The gene's symbol."),
    "feature": ("Feature", "A gene or a numeric column."),
    "statistic": (
        "Statistic",
        "Where neighbours are alike, Moran's I and Getis-Ord G exceed what is expected; Geary's C is under 1.",
    ),
    "expected": ("Expected", "The statistic's mean if the cells were shuffled."),
    "variance": ("Variance", "The statistic's variance if the cells were shuffled."),
    "order": ("Steps apart", "Among cells exactly this many steps apart in the graph."),
    "distance": ("Distance", "Where a band of the correlogram ends, or the middle of a profile's step."),
    "metabolite": ("Metabolite", "As named in the database."),
    "a": ("First", "One of the pair. The order has no meaning."),
    "b": ("Second", "The other of the pair."),
    "h": (
        "Raw statistic",
        "h: products of neighbours' standardized values, summed over the tissue. It grows with the tissue.",
    ),
    "c": ("Strength", "The effect size c: 0 for no pattern, at most 1, below 0 where neighbours differ."),
    "z": (
        "z-score",
        "Standard deviations above chance, as the method was published. For sparse data it overstates.",
    ),
    "p": ("p", "The chance of a result this strong if the cells were shuffled."),
    "q": (
        "q (FDR)",
        "The expected share of false discoveries among the rows that are at least this significant.",
    ),
    "p_published": (
        "p, as published",
        "By the method as it was published, which does not allow for library size.",
    ),
    "p_spatial": (
        "p, spatial test",
        "The chance of this much overlap between two unrelated patterns that are as patchy as these.",
    ),
    "q_spatial": (
        "q, spatial test",
        "If small, the two lie together more than two patchy patterns would overlap by chance. It is the expected "
        "share of false discoveries among the rows that are at least this significant.",
    ),
    "more_than": (
        "More than",
        "The strongest claim that passes the FDR: more than two patchy patterns would overlap by chance, or only "
        "more than shuffled cells, which any two patchy patterns may manage.",
    ),
    "caution": (
        "Caution",
        "Shared genes: some overlap is built in. Few patches: "
        "too few to judge by. Uneven depth: it only just passes, in a tissue where p may be half what it should. "
        "Depth or few counts: it fails under the count model. Built in: a score holds its neighbours' values.",
    ),
    "genes": ("Measured genes", "The transporters, or ligands and receptors, in the data. A+B is a complex."),
    "same_as": ("Same as", "These have just the same measured genes, so the data cannot tell them apart."),
    "shared": (
        "Genes shared",
        "Overlap of the two sets of measured genes, 0 to 1. Above 0, some overlap is built in.",
    ),
    "verdict": ("Verdict", "What the row shows at the chosen FDR, or why it could not be tested."),
    "also": ("Same genes", "These have just the same measured genes, and count once. The filter finds each."),
    "detected": ("Cells with it", "The number of cells in which the gene is seen."),
    "drug": ("Drug", "A drug, a product of one's breakdown, or another foreign substance (model-labelled)."),
    "hmdb": ("HMDB", "The metabolite's number in the Human Metabolome Database."),
    "evidence": ("Evidence", "The sources and papers for which the database lists these transporters."),
    "driven_by": ("Driven by", "The genes that give most of the statistic, with their shares."),
    "p_shuffled": (
        "p, shuffled",
        "Against shuffled cells. It is too small, since every indicator is patchy.",
    ),
    "z_published": (
        "z, published",
        "The z-score of the published method, which does not allow for library size.",
    ),
    "sample": ("Sample", "The row is computed within this sample alone."),
    "module": ("Module", "Numbered by falling size. Its zone has the same number."),
    "group": ("Group", "Numbered by falling size."),
    "cluster": ("Cluster", "Its name, or its number by falling size."),
    "gate": ("Gate", "A cell has the name of the first gate that it passes."),
    "domain": ("Domain", "Numbered by falling size. It means the same in every sample."),
    "zone": ("Zone", "The cells where this module has the highest score."),
    "size": (
        "Size",
        "Genes in the module; or metabolites in the group, counting those with the same genes once.",
    ),
    "mean_z": ("Mean z", "The mean co-localization z of the pairs within it."),
    "cells": ("Cells", "In the zone, the region or the step."),
    "mean_inside": ("Mean inside", "Of the region's cells. Counts are log-normalized."),
    "mean_outside": ("Mean outside", "Of all other cells, or of the region compared with."),
    "type": ("Type", "As the column of cell types names it."),
    "share_inside": ("Share inside", "Of the region's cells."),
    "share_outside": ("Share outside", "Of all other cells, or of the region compared with."),
    "mean": ("Mean", "Of the cells in this step."),
    "standardized": (
        "Mean, in SD",
        "The mean's distance from that of all cells, in their standard deviations.",
    ),
    "neighbour": ("Neighbour", "A cell that this one lists."),
    "weight": ("Weight", "How much this neighbour counts."),
    "value": ("On the map", "Its value or class."),
    "pair": ("Gene pair", "One gene in this cell and the other in a neighbour, either way round."),
    "part": ("Part of score", "The parts sum to the cell's score."),
    "members": ("Members", "Hover to see them all."),
    "active_inside": (
        "Active inside",
        "The share of the zone's, domain's or region's cells that are active.",
    ),
    "active_outside": (
        "Active outside",
        "The share of all other cells, or of the region compared with, that are active.",
    ),
    "effect": ("Effect", "Inside minus outside, in standard deviations across all cells."),
    "sender": ("Sender", "The type whose cells have the exporter or ligand."),
    "receiver": ("Receiver", "The type of their neighbours, which have the importer or receptor."),
    "target": ("Distance to", "The type, domain or region that distances are measured to."),
    "kind": ("Kind", "A gene, a metabolite's score, or the share of a cell type."),
    "higher_near": (
        "Higher near",
        "What is highest in the nearest quarter of the other cells, against the rest.",
    ),
    "mean_near": (
        "Mean near",
        "Of the nearest quarter of the cells outside the target. Counts are log-normalized.",
    ),
    "mean_far": ("Mean far", "Of the other cells outside the target."),
    "name": ("Enriched for", "The pathways that the module has more genes of than chance gives."),
    "overlap": ("In module", "The module's genes that are in this pathway."),
    "r": ("r", "Pearson's correlation of the two scores over the cells, within samples."),
    "in_module": ("Built in by", "Its genes that are in the module. They make part of r by themselves."),
    "gene_set": ("Gene set", "A pathway, or a set of your own."),
    "note": ("Note", "Why a row has no result."),
}


def heading_of(column: str, labels: Labels) -> tuple[str, str]:
    """Its name and its explanation. An unlisted column goes by its key."""
    label, explanation = COLUMNS.get(column, (column, column))
    own = labels.get(column, label)
    return (own, explanation) if isinstance(own, str) else own


def formatted(value: Any, column: str) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, float | np.floating):
        value = float(value)
        if column in ("p", "q") or column.startswith(("p_", "q_")):
            return "< 1e-300" if value < 1e-300 else f"{value:.2g}" if value >= 0.001 else f"{value:.1e}"
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value)
