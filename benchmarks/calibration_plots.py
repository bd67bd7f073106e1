"""The calibration study's table as pictures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

_TISSUES = {
    "breast": "#e69f00", "placenta": "#d55e00", "brain": "#cc79a7", "even depth": "#0072b2",
    "smooth depth": "#009e73", "three samples": "#56b4e9", "3D": "#000000", "cell types": "#0072b2",
}  # fmt: skip
FEWEST_NULLS = 2000
_FEWEST_DRAWN = 100
EXTREME = ("streaks", "length 0.25", "domains")
_GLOBAL = ("Moran's I", "Geary's C", "Getis-Ord G")
_PICTURES = {
    "genes": ("Genes", "Gene pairs", "Metabolites"),
    "smooth": ("Gene pairs, smooth", "Metabolite pairs, smooth"),
    "depth": ("Metabolite pairs", "Metabolite pairs, weak"),
    "neighbours": ("Types that attract", "Types that avoid"),
    "lattice": (*_GLOBAL, "Local Moran", "Local Geary", "Gi", "LOSH"),
    "types": tuple(
        f"{name}, by type" for name in ("Genes", "Gene pairs", "Metabolites", "Metabolite pairs", *_GLOBAL)
    ),
}


def draw_plots(table: pd.DataFrame, folder: Path) -> None:
    table = table[~table["setting"].isin(EXTREME) & (table["nulls"] >= _FEWEST_DRAWN)].copy()
    table.loc[table["nulls"] < FEWEST_NULLS, "false_0.001"] = np.nan
    for name, statistics in _PICTURES.items():
        _figure(table[table["statistic"].isin(statistics)], statistics).savefig(
            folder / f"calibration_{name}.png", dpi=100
        )


def _figure(table: pd.DataFrame, statistics: tuple[str, ...]) -> Figure:
    """A row per test, and a dot per tissue and setting."""
    rows = [
        (one, test)
        for one in statistics
        for test in (None, *table[table["statistic"] == one]["test"].unique())
    ]
    place = np.array([rows.index(key) for key in zip(table["statistic"], table["test"], strict=True)])
    tissues = list(table["tissue"].unique())
    place = place + ((table["tissue"].map(tissues.index) + 0.5) / len(tissues) - 0.5) * 0.65
    figure = Figure((11, 1.3 + 0.23 * len(rows)), layout="constrained")
    panels: Any = figure.subplots(1, 4, sharey=True)
    for panel, (title, values, nominal, ticks) in zip(
        panels,
        (
            ("False alarms at 0.05, %", 100 * table["false_0.05"].clip(0.01), 5, (1, 2, 5, 10, 20, 50, 100)),
            ("At 0.001, times nominal", 1000 * table["false_0.001"].clip(0.0001), 1, (0.1, 1, 10, 100, 1000)),
            ("Realized FDR at 5%, %", 100 * table["fdr"].clip(0.01), 5, (1, 2, 5, 10, 20, 50, 100)),
            ("Power at 0.05, %", 100 * table["power_0.05"], None, (0, 25, 50, 75, 100)),
        ),
        strict=True,
    ):
        for tissue in tissues:
            own = table["tissue"] == tissue
            panel.scatter(
                values[own], place[own], 11, _TISSUES[tissue], label=tissue, linewidths=0, clip_on=False
            )
        if nominal:
            panel.set_xscale("log")
            panel.axvline(nominal, color="#444444", linewidth=0.8, zorder=0)
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.set(xlim=(ticks[0], ticks[-1]), ylim=(len(rows) - 0.4, -0.5))
        panel.set_title(title, fontsize=10)
        panel.minorticks_off()
        panel.tick_params(axis="y", length=0)
        panel.grid(axis="y", color="#eeeeee")
        panel.set_axisbelow(True)
    panels[0].set_yticks(range(len(rows)), [test or one for one, test in rows], fontsize=9)
    for label, (_, test) in zip(panels[0].get_yticklabels(), rows, strict=True):
        label.set_fontweight("normal" if test else "bold")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, markerscale=2)
    return figure
