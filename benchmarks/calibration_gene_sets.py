"""False alarms and power of the two tests of gene sets, with Recon 2's pathways on real sections.

Run: python benchmarks/calibration_gene_sets.py
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT

import napari_tissuestats as ts
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.analysis.zones.declaration import ZoneSettings
from napari_tissuestats.analysis.zones.modules import find_modules
from napari_tissuestats.analysis.zones.pathways import enrichment
from napari_tissuestats.databases.gene_sets.matching import matched_sets

sys.path.append(str(ROOT / "tests"))
import nulls

SECTIONS = ("visium_geo", "bulb.h5ad", "visium_placenta")
REDRAWS = 10
DRAWS = 200
MODULES = 3
MODULE_SIZE = 30
PLANTED_GENES = 8
PLANTED_FROM = 20
"""A pathway with at least this many tested genes."""


def patterns_of_noise(cells: Any, rng: np.random.Generator) -> dict[str, float]:
    tables = [ts.analyse(nulls.redrawn(cells, rng), {"gene_sets": {}})["gene_sets"] for _ in range(REDRAWS)]
    return {
        "scores of noise with p < 0.05, %": 100 * (pd.concat(tables)["p"].dropna() < 0.05).mean(),
        f"redraws with a discovery, of {REDRAWS}": sum((table["q"] <= 0.05).any() for table in tables),
    }


def random_modules(cells: Any, rng: np.random.Generator) -> dict[str, float]:
    study = prepare(Tissue.of(cells), StudySettings())
    tested = find_modules(study, ZoneSettings()).tested
    sets = matched_sets("metabolic", study.values.genes)
    numbers = np.arange(MODULES).repeat(MODULE_SIZE)
    members = {
        name: tested.intersection(study.values.genes.names[list(own.columns)])
        for name, own in sets.sets.items()
    }
    large = [name for name, own in members.items() if len(own) >= PLANTED_FROM]
    tables = []
    found = []
    for _ in range(DRAWS):
        genes = rng.choice(tested, len(numbers), replace=False)
        tables.append(enrichment(study, pd.Series(numbers, genes), tested, sets))
        name = rng.choice(large)
        genes[:PLANTED_GENES] = rng.choice(members[name].difference(genes), PLANTED_GENES, replace=False)
        table = enrichment(study, pd.Series(numbers, genes), tested, sets).set_index(["module", "gene_set"])
        found.append(table.loc[(0, name), "q"] <= 0.05)
    return {
        "random modules' rows with p < 0.05, %": 100 * (pd.concat(tables)["p"] < 0.05).mean(),
        "draws in which one is named, %": 100 * np.mean([(table["q"] <= 0.05).any() for table in tables]),
        "planted pathways found, %": 100 * np.mean(found),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    figures = {}
    for section in SECTIONS:
        section_cells = ts.read(DATA / section)
        generator = np.random.default_rng(0)
        figures[section] = patterns_of_noise(section_cells, generator) | random_modules(
            section_cells, generator
        )
    print(pd.DataFrame(figures).round(1).to_string())
