"""False alarms, FDR and power of every test, on data whose truth is known.

Run: python benchmarks/calibration.py [PATTERN]. It writes docs/calibration.csv and the plots in docs/images.
With a pattern, only the cases whose "statistic | tissue | setting" it matches are run anew.
"""

import multiprocessing
import os
import re
import sys
import time
import warnings
import zlib
from typing import Any

import numpy as np
import pandas as pd
from calibration_cases import Case, all_cases, layout
from calibration_plots import EXTREME, FEWEST_NULLS, draw_plots
from harness import ROOT, THREADS
from scipy import stats

import napari_tissuestats as ts

SEED = 0
LEVELS = (0.05, 0.001)
TABLE = ROOT / "docs" / "calibration.csv"


def measure(case: Case) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore", ts.Notice)
    about = {"statistic": case.statistic, "tissue": case.tissue, "setting": case.setting}
    rng, start = np.random.default_rng([SEED, zlib.crc32(str(about).encode())]), time.process_time()
    null, planted = (case.draw(rng, layout(case.tissue), effect) for effect in (False, True))
    rows = []
    for key in null:
        statistic, test = key if isinstance(key, tuple) else (case.statistic, key)
        p = np.asarray(null[key], float)
        p = p[np.isfinite(p)]
        if not len(p):
            continue
        row = about | {"statistic": statistic, "test": test, "nulls": len(p)}
        row |= {f"false_{level}": (p <= level).mean() for level in LEVELS}
        # A planted effect that gets no p is missed.
        found = np.nan_to_num(np.asarray(planted[key], float), nan=1)
        if len(found):
            row |= {"fdr": realized_fdr(rng, p, found), "planted": len(found)}
            row |= {f"power_{level}": (found <= level).mean() for level in LEVELS}
        rows.append(row)
    print(f"{time.process_time() - start:4.0f} s", *about.values(), sep=" | ", file=sys.stderr, flush=True)
    return rows


def realized_fdr(rng: np.random.Generator, null: Any, planted: Any) -> float:
    """The mean share of false discoveries at q <= 0.05, in tables of 900 null and 100 planted rows."""
    tables = np.hstack([rng.choice(null, (200, 900)), rng.choice(planted, (200, 100))])
    found = stats.false_discovery_control(tables.clip(0, 1), axis=1) <= 0.05
    return float((found[:, :900].sum(axis=1) / np.maximum(found.sum(axis=1), 1)).mean())


def print_summary(table: pd.DataFrame) -> None:
    """The figures that the manual quotes. Rates from few rows are mostly noise, so they are left out of the worst."""
    table = table[~table["setting"].isin(EXTREME)]
    rates = ["false_0.05", "false_0.001", "fdr"]
    by = ["statistic", "test"]
    pooled = (
        table[rates].mul(table["nulls"], axis=0).join(table[[*by, "nulls"]]).groupby(by, sort=False).sum()
    )
    worst = table[table["nulls"] >= FEWEST_NULLS].groupby(by)[rates].max()
    summary = pooled[rates].div(pooled["nulls"], axis=0).join(worst, rsuffix=" worst")
    summary = summary.join(table.groupby(by)[["power_0.05", "power_0.001"]].mean())
    print((100 * summary).round(2).join(pooled["nulls"]).to_string())

    pairs = table[table["statistic"].str.match("Metabolite pairs(?!, by type)")]
    for level in LEVELS:
        power = pairs.pivot(index=["statistic", "tissue", "setting"], columns="test", values=f"power_{level}")
        power = power[["default", "spatial, no depth allowance"]]
        kept = power.groupby("statistic").mean()
        kept["kept"] = kept.iloc[:, 0] / kept.iloc[:, 1]
        kept["least kept"] = (power.iloc[:, 0] / power.iloc[:, 1]).groupby("statistic").min()
        print(f"\nPower of metabolite pairs at {level}", kept.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    keys, pattern = ["statistic", "tissue", "setting"], "".join(sys.argv[1:])
    cases = [one for one in all_cases() if re.search(pattern, " | ".join(getattr(one, key) for key in keys))]
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    rows = pd.read_csv(TABLE).to_dict("records") if pattern else []
    with multiprocessing.get_context("spawn").Pool(THREADS) as pool:
        # Written after each case, so that a run that is stopped keeps its work.
        for measured in pool.imap(measure, cases):
            rows += measured
            latest = {tuple(row[key] for key in (*keys, "test")): row for row in rows}
            pd.DataFrame(latest.values()).to_csv(TABLE, index=False, float_format="%.3g")
    print_summary(pd.read_csv(TABLE))
    draw_plots(pd.read_csv(TABLE), ROOT / "docs" / "images")
