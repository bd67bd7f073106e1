"""False alarms and power of the comparison of conditions, with subjects that differ from each other.

Run: python benchmarks/calibration_conditions.py. It writes docs/calibration_conditions.csv.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT

import napari_tissuestats as ts
from napari_tissuestats.analysis.conditions.measures import MEASURES

sys.path.append(str(ROOT / "tests"))
import subject_pools
from subject_pools import Pool

SUBJECTS = 100
COHORTS = 80
COHORTS_FOR_SHORT_TABLES = 200
SHORT_TABLES = ("types", "domains", "neighbours")
PLANTED_COHORTS = 20
HALVES = 300
MERGED = 4
"""The subjects whose images make one steady subject, which then has half the standard deviation."""
SAME_BATCH = 0.7
POOLS = {"plain": {}, "planted": {"planted": True}, "shallow": {"depth": 0.4}, "small": {"cells": 130}}


@dataclass(frozen=True)
class Case:
    design: str
    subjects: int
    reference_subjects: int

    @property
    def reference_pool(self) -> str:
        return {"depth": "shallow", "cells": "small"}.get(self.design, "plain")


SIZES = {
    "plain": [(3, 3), (5, 5), (10, 10), (20, 20), (3, 20), (6, 20)],
    "paired": [(3, 3), (10, 10)],
    "batch": [(4, 4), (10, 10), (4, 20)],
    "unequal variances": [(3, 3), (3, 20)],
    "batch and unequal variances": [(4, 20)],
    "depth": [(3, 3), (20, 20), (4, 20)],
    "cells": [(10, 10)],
}
CASES = [Case(design, *sizes) for design, own in SIZES.items() for sizes in own]


def draw(case: Case, pool: Pool, n_first: int, rng: np.random.Generator) -> dict[str, Any]:
    """A cohort whose treated samples are among the pool's first `n_first`, and its controls among the rest."""
    is_first = np.arange(len(pool.subjects)) < n_first
    if case.design == "paired":
        # Two different images of each subject.
        chosen = rng.choice(np.flatnonzero(np.arange(SUBJECTS) % 3), case.subjects, replace=False)
        images = np.array(
            [rng.permutation(np.flatnonzero(is_first & (pool.subjects == one)))[:2] for one in chosen]
        )
        samples = np.concatenate([images[:, 0], images[:, 1] + n_first])
        return {"samples": samples, "subjects": pool.subjects[samples], "treated": is_first[samples]}
    left = [list(rng.permutation(np.arange(batch, SUBJECTS, 2))) for batch in (0, 1)]
    has_batches = "batch" in case.design
    merged = MERGED if "unequal" in case.design else 1
    units = []
    for treated, size, members in ((True, case.subjects, 1), (False, case.reference_subjects, merged)):
        for number in range(size):
            batch = int(treated == (number < SAME_BATCH * size))
            own = []
            for _ in range(members):
                if not has_batches:
                    batch = int(rng.uniform() < len(left[1]) / (len(left[0]) + len(left[1])))
                elif len(left[batch]) < members and not own:
                    batch = 1 - batch
                own.append(left[batch].pop())
            units.append(np.flatnonzero(np.isin(pool.subjects, own) & (is_first == treated)))
    samples = np.concatenate(units)
    return {
        "samples": samples,
        "subjects": np.repeat(np.arange(len(units)), list(map(len, units))),
        "treated": is_first[samples],
        "batches": pool.subjects[samples] % 2 if has_batches else None,
    }


def is_planted(name: str, table: pd.DataFrame, pool: Pool) -> Any:
    genes = subject_pools.gene_names()
    patterned = set(genes[subject_pools.MORE_PATTERNED])
    about = pool.summaries.metabolites
    metabolites = [one for one, own in about["genes"].items() if set(own.split(", ")) <= patterned]
    gathered = [f"type {subject_pools.MORE_GATHERED}"]
    wanted = {
        "patterns": {"gene": patterned},
        "metabolites": {"metabolite": metabolites},
        "metabolite_pairs": {"a": metabolites, "b": metabolites},
        "types": {"type": [f"type {subject_pools.COMMONER}"]},
        "domains": {"domain": [f"domain {subject_pools.COMMONER}"]},
        "neighbours": {"a": gathered, "b": gathered},
    }.get(name, {"gene": genes[subject_pools.HIGHER]})
    return np.all([table[key].isin(names) for key, names in wanted.items()], axis=0)


def measure(case: Case, pools: dict[str, Pool], rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    n_first = len(pools["plain"].subjects)
    null = pools["plain"].beside(pools[case.reference_pool])
    planted = pools["planted"].beside(pools[case.reference_pool])
    nulls = [
        null.compare(**draw(case, null, n_first, rng), measures=None if number < COHORTS else SHORT_TABLES)
        for number in range(COHORTS_FOR_SHORT_TABLES)
    ]
    others = [planted.compare(**draw(case, planted, n_first, rng)) for _ in range(PLANTED_COHORTS)]
    for one in MEASURES:
        tables = [frames[one.table] for frames in nulls if len(frames[one.table])]
        p = pd.concat([table["p"] for table in tables])
        found = pd.concat([frames[one.table] for frames in others])
        found = found[is_planted(one.name, found, planted)]
        yield vars(case) | {
            "table": one.name,
            "cohorts": len(tables),
            "rows": len(p),
            "tested": 100 * p.notna().mean(),
            "false_alarms": 100 * (p.dropna() < 0.05).mean(),
            "cohorts_with_discovery": 100 * np.mean([(table["q"] <= 0.05).any() for table in tables]),
            "power": 100 * ((found["p"] < 0.05) & (found["difference"] > 0)).mean(),
            "power_at_fdr": 100 * ((found["q"] <= 0.05) & (found["difference"] > 0)).mean(),
        }


def study(pools: dict[str, Pool]) -> pd.DataFrame:
    rows = [
        row for seed, case in enumerate(CASES) for row in measure(case, pools, np.random.default_rng(seed))
    ]
    return pd.DataFrame(rows).round(1)


def show(table: pd.DataFrame) -> None:
    for column in ("false_alarms", "power"):
        wide = table.pivot_table(column, ["design", "subjects", "reference_subjects"], "table", sort=False)
        print(f"\n{column}, % at p < 0.05\n{wide.to_string()}")


def pancreas_halves() -> pd.DataFrame:
    pool = Pool.of(ts.read(DATA / "pancreas_cohort.h5ad"), "image", "donor")
    figures = {}
    for unit in ("donor", "image"):
        rng = np.random.default_rng(0)
        halves = [pool.halves(rng, by_sample=unit == "image") for _ in range(HALVES)]
        figures[f"by {unit}"] = {
            name: 100
            * (pd.concat([one[f"{name}_by_condition"]["p"] for one in halves]).dropna() < 0.05).mean()
            for name in ("types", "neighbours")
        }
    return pd.DataFrame(figures).round(1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    results = study({name: Pool.simulated(SUBJECTS, **options) for name, options in POOLS.items()})
    results.to_csv(ROOT / "docs" / "calibration_conditions.csv", index=False)
    show(results)
    print(f"\nRandom halves of the pancreas's donors, % at p < 0.05\n{pancreas_halves()}")
