"""The pathways that each module is enriched for, which give it a name."""

from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.genes.tables import symbol
from napari_tissuestats.analysis.results.tables import (
    Brief,
    ResultTable,
    View,
    empty_table,
    passing,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.analysis.zones.modules import Modules
from napari_tissuestats.base.errors import InputError, counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.gene_sets.given import METABOLIC, parse_sets
from napari_tissuestats.databases.gene_sets.matching import GeneSets, matched_sets
from napari_tissuestats.stats.genes.set_scores import over_representation
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

KEY = "module_pathways"
_TABLE = (KEY, "Pathways", "module gene_set overlap expected measured p q note genes")
_FEWEST_GENES = 3
_IN_A_NAME = 2


def chosen_sets(study: Study, settings: ZoneSettings) -> str:
    """The database core is the choice of someone who has no network."""
    is_offline = (settings.database.source or study.tissue.default_database) == "core"
    return settings.gene_sets or ("none" if is_offline else METABOLIC)


def pathways_table(modules: Modules, views: tuple[View, ...]) -> ResultTable:
    """It is empty, with the reason, where the sets cannot be had: the zones stand without them."""
    study = modules.study
    fdr = modules.settings.testing.fdr
    if not modules.of_gene.notna().any():
        return empty_table(*_TABLE, "There is no module to name.")
    try:
        frame = study.recall(KEY, partial(_test, modules))
    except InputError as error:
        notify(reason := f"The modules have no names. {error}")
        return empty_table(*_TABLE, reason)
    if frame.empty:
        return empty_table(*_TABLE, "No module has a gene of a pathway.")
    named = module_names(frame, fdr)
    examples = "; ".join(f"{number}: {name}" for number, name in named.head(3).items())
    summary = f"No module is enriched for a pathway at {fdr * 100:g}% FDR."
    if len(named):
        summary = (
            f"Enriched for a pathway at {fdr * 100:g}% FDR: {counted(len(named), 'module')}. {examples}."
        )
    return ResultTable(
        *_TABLE[:2],
        frame,
        summary,
        "The background is the genes that were tested for a pattern. Pathways share genes, so they come in groups.",
        views,
        parent=("modules", ("module",)),
        labels={
            "expected": ("Expected", "If the module were drawn at random from the tested genes."),
            "measured": ("In pathway", "The pathway's genes that were tested for a pattern."),
            "p": ("p", "The chance of this much overlap for a random module of the tested genes."),
            "genes": ("Genes", "Those in both the module and the pathway."),
        },
        brief=Brief(("overlap", "measured", "q"), verdict_by_q("enriched", fdr)),
    )


def module_names(pathways: pd.DataFrame, fdr: float) -> pd.Series:
    """By module. A second pathway joins the name only if most of its genes are not the first one's."""
    names = {}
    for module, rows in passing(pathways, fdr).groupby("module"):
        chosen = []
        seen: set[str] = set()
        for name, genes in rows[["gene_set", "genes"]].to_numpy():
            own = set(genes.split(", "))
            if len(own - seen) > len(own) / 2:
                chosen.append(name)
                seen |= own
        names[module] = " and ".join(chosen[:_IN_A_NAME])
    return pd.Series(names, dtype=object)


def enrichment(study: Study, of_gene: pd.Series, tested: pd.Index, sets: GeneSets) -> pd.DataFrame:
    """A row per module and set, by p. A set needs a few tested genes."""
    names = study.values.genes.names.tolist()
    background = set(tested)
    members = {
        name: {names[column] for column in own.columns} & background for name, own in sets.sets.items()
    }
    rows = []
    for module, genes in of_gene.dropna().groupby(of_gene.dropna()).groups.items():
        in_module = set(genes)
        for name, own in members.items():
            if len(own) >= _FEWEST_GENES:
                shared = ", ".join(sorted(symbol(study, gene) for gene in own & in_module))
                rows.append((module, name, len(own & in_module), len(in_module), len(own), shared))
    table = pd.DataFrame(rows, columns=["module", "gene_set", "overlap", "size", "measured", "genes"])
    overlap, size, measured = table[["overlap", "size", "measured"]].to_numpy(np.int64).T
    table["expected"] = size * measured / max(len(background), 1)
    table["p"] = over_representation(overlap, size, measured, len(background))
    table["q"] = benjamini_hochberg(table["p"].to_numpy())
    table["note"] = ""
    return table[_TABLE[2].split()].sort_values("p", kind="stable", ignore_index=True)


def _test(modules: Modules) -> pd.DataFrame:
    study = modules.study
    source = chosen_sets(study, modules.settings)
    table = enrichment(
        study, modules.of_gene, modules.tested, matched_sets(parse_sets(source), study.values.genes)
    )
    return table[table["overlap"] > 0].reset_index(drop=True)
