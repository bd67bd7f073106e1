"""Local measures of one feature, as maps. The last few are kept, so that a moving FDR only recolours."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.hot_spots.depth_allowance import TOO_RARE
from napari_tissuestats.analysis.hot_spots.global_tests import SCORE, LatticeTests, styled
from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.maps import SIGNIFICANCE_ENDS
from napari_tissuestats.analysis.results.pictures import Map, Picture, Scatter, class_map, value_map
from napari_tissuestats.analysis.results.tables import View
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.stats.lattice.local_measures import (
    NOT_SIGNIFICANT,
    local_geary,
    local_getis_ord,
    local_moran,
    losh,
)
from napari_tissuestats.stats.lattice.local_residuals import (
    FEWEST_DETECTED,
    Residuals,
    geary_p,
    lag_p,
    losh_p,
    quantile_residuals,
)
from napari_tissuestats.stats.matrix.features import Features
from napari_tissuestats.stats.matrix.fields import NO_VARIATION
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

_MEASURES: dict[str, tuple[str, Callable[..., pd.DataFrame]]] = {
    "Gi*": ("getis_ord", partial(local_getis_ord, star=True)),
    "Gi": ("getis_ord", local_getis_ord),
    "Local Moran": ("moran", local_moran),
    "Local Geary": ("geary", local_geary),
    "LOSH": ("losh", losh),
}
# These are as large in a low patch as in a high one.
_ENDS = {"Local Moran": ("unlike", "alike"), "Local Geary": ("alike", "unlike"), "LOSH": ("even", "uneven")}
_COLOURS = {
    **dict.fromkeys(("hot", "high-high"), pictures.VERMILLION),
    **dict.fromkeys(("cold", "low-low"), pictures.BLUE),
    "high-low": pictures.YELLOW,
    **dict.fromkeys(("heterogeneous", "unlike"), pictures.GREEN),
    **dict.fromkeys(("low-high", "otherwise alike"), pictures.SKY),
    NOT_SIGNIFICANT: pictures.QUIET,
}
# Gi*'s classes, each with homogeneous and then with heterogeneous surroundings.
_COMBINED = (
    ("hot, homogeneous: an evenly high patch", pictures.VERMILLION),
    ("hot, heterogeneous: high, but uneven", pictures.YELLOW),
    ("cold, homogeneous: an evenly low patch", pictures.BLUE),
    ("cold, heterogeneous: low, but uneven", pictures.SKY),
    ("neither, homogeneous: background", pictures.QUIET),
    ("neither, heterogeneous: a border or a mix", pictures.GREEN),
)


def _with_p(table: pd.DataFrame, p: Floats) -> pd.DataFrame:
    """A cell without a p has no class."""
    return table.assign(p=p, q=benjamini_hochberg(p), cluster=table["cluster"].mask(np.isnan(p)))


class LocalMaps:
    def __init__(self, tests: LatticeTests, overall_q: pd.Series, kept: Ints, n_cells: int) -> None:
        """No cell's q is under its feature's `overall_q`."""
        study = self._study = tests.study
        settings = self._settings = tests.settings
        self._tests = tests
        self._overall_q = overall_q
        self._values = tests.values
        self._kept, self._n_cells = kept, n_cells
        self._alone = study.graph.isolated
        self._local = lru_cache(maxsize=6)(self._compute)
        self._column = lru_cache(maxsize=2)(self._read)
        self._residuals = lru_cache(maxsize=2)(self._fit)
        self._scatter = lru_cache(maxsize=2)(self._moran_scatter)
        self._graph = lru_cache(maxsize=None)(lambda kind: styled(study.graph, kind, settings.style))

    def views(self) -> tuple[View, ...]:
        views = []
        for name in _MEASURES:
            views.append(View("Classes", partial(self._draw_classes, name), follows_level=True, group=name))
            for label in ("Statistic", "−log10 q") if name == "LOSH" else ("Statistic", "z", "−log10 q"):
                views.append(View(label, partial(self._draw_numbers, name, label), group=name))
        combined = View("Classes", self._draw_combined, follows_level=True, group="Gi* with LOSH")
        values = View("Values", self.draw_values, group="Values")
        if self._tests.withholds_p:
            return (values, *views, combined)
        return (*views, combined, values)

    def table(self, features: list[str]) -> pd.DataFrame:
        """Every local measure of these features, for each cell that was kept."""
        parts = {(feature, name): self._local(name, feature) for feature in features for name in _MEASURES}
        table = pd.concat(
            {key: part.astype({"cluster": object}) for key, part in parts.items()},
            names=["feature", "measure"],
        )
        table["cluster"] = table["cluster"].mask(table["q"] > self._settings.testing.fdr, NOT_SIGNIFICANT)
        return table.reset_index()

    def draw_values(self, row: pd.Series, _fdr: float) -> Picture:
        x = self._column(row["feature"])
        return self._picture(row, value_map(row["feature"], "value", x, signed=bool((x < 0).any())))

    def _read(self, feature: str) -> Floats:
        return Features.of(self._values, feature, None).read(np.array([0]), 1)[:, 0]

    def _fit(self, gene: str) -> tuple[Residuals, Any]:
        """With each cell's reason for having none."""
        values, graph = self._study.values, self._study.graph
        counts = values.column(values.genes.names.get_loc(gene))
        residuals = quantile_residuals(counts, values.depth, graph)
        rare = (graph.samples.sum(np.sign(counts)) < FEWEST_DETECTED)[graph.samples.codes]
        reasons = np.array(["", TOO_RARE, NO_VARIATION], object)
        return residuals, reasons[np.select([rare, np.isnan(residuals.mean)], [1, 2], 0)]

    def _compute(self, name: str, feature: str) -> pd.DataFrame:
        """With the class that each cell would have at any FDR."""
        table = self._conventional(name, feature)
        table = table.assign(p_published=table["p"], note="")
        if self._tests.withholds_p:
            return _with_p(table, np.full(len(table), np.nan)).assign(note=SCORE)
        is_gene = feature in self._study.values.genes.names
        if not (self._tests.allows_for_depth and is_gene and table["p"].notna().any()):
            return table
        residuals, notes = self._residuals(feature)
        p = np.maximum(table["p"].to_numpy(), self._residual_p(name, table, residuals))
        table = _with_p(table, p)
        return table.assign(q=table["q"].clip(lower=self._overall_q.get(feature, 0)), note=notes)

    def _residual_p(self, name: str, table: pd.DataFrame, residuals: Residuals) -> Floats:
        """On the side of the cell's class, so that the two tests must agree."""
        kind = _MEASURES[name][0]
        graph = self._graph(kind)
        if kind == "losh":
            return losh_p(residuals, graph, self._settings.power)
        if kind == "geary":
            return geary_p(residuals, graph.weights, unlike=(table["cluster"] == "unlike").to_numpy())
        high = table["cluster"].isin(["hot", "high-high", "low-high"]).to_numpy()
        return lag_p(residuals, graph.weights, high, star=name == "Gi*")

    def _conventional(self, name: str, feature: str) -> pd.DataFrame:
        (kind, measure), testing, x = _MEASURES[name], self._settings.testing, self._column(feature)
        options = testing.keywords | {
            "test": "permutation" if testing.test in ("permutation", "sequential") else "normal",
            "permutations": testing.plain_shuffles,
            "fdr": 1,
        }
        options |= {"power": self._settings.power} if kind == "losh" else {}
        # A shift leaves Getis-Ord's z as it is, so signed values have hot spots too; only the share is lost.
        signed = kind == "getis_ord" and bool((x < 0).any())
        table = pd.DataFrame({feature: x - x.min() if signed else x}, self._values.obs.index)
        found = measure(table, self._graph(kind), feature, **options)
        return found.assign(statistic=np.nan) if signed else found

    def _codes(self, name: str, feature: str, fdr: float) -> Ints:
        table = self._local(name, feature)
        classes = table["cluster"].cat
        return np.where(table["q"] > fdr, len(classes.categories) - 1, classes.codes)

    def _draw_classes(self, name: str, row: pd.Series, fdr: float) -> Picture:
        return self._picture(row, self._class_map(name, row["feature"], fdr))

    def _class_map(self, name: str, feature: str, fdr: float) -> Map:
        classes = tuple(
            (label, _COLOURS[label]) for label in self._local(name, feature)["cluster"].cat.categories
        )
        caption = self._caption(name, name, feature, fdr)
        return class_map(feature, caption, self._codes(name, feature, fdr), classes, self._alone)

    def _caption(self, title: str, name: str, feature: str, fdr: float) -> str:
        """It says why cells are untested, or why none can have a class."""
        if self._overall_q.get(feature, 0) > fdr:
            return f"{title}: no pattern overall at FDR {fdr * 100:g}%"
        table = self._local(name, feature)
        reasons = table["note"][table["p"].isna() & (table["note"] != "")]
        if reasons.empty:
            return f"{title}, FDR {fdr * 100:g}%"
        if table["p"].isna().all():
            return f"{title} not tested: {reasons.iloc[0]}"
        return f"{title}, FDR {fdr * 100:g}%. Samples not tested: {reasons.iloc[0]}"

    def _draw_combined(self, row: pd.Series, fdr: float) -> Picture:
        spot, variation = (self._codes(name, row["feature"], fdr) for name in ("Gi*", "LOSH"))
        codes = np.where((spot < 0) | (variation < 0), -1, 2 * spot + (variation == 0))
        caption = self._caption("Gi* with LOSH", "Gi*", row["feature"], fdr)
        return self._picture(row, class_map(row["feature"], caption, codes, _COMBINED, self._alone))

    def _draw_numbers(self, name: str, label: str, row: pd.Series, fdr: float) -> Picture:
        table = self._local(name, row["feature"])
        numbers = {
            "Statistic": table["statistic"],
            "z": table["z"],
            "−log10 q": -np.log10(table["q"].clip(1e-300)),
        }[label]
        signed = label == "z" or (label, name) == ("Statistic", "Local Moran")
        caption = name if label == "Statistic" else f"{name}: {label}"
        ends = SIGNIFICANCE_ENDS if label == "−log10 q" else _ENDS.get(name, Map.ends)
        shown = value_map(
            row["feature"],
            caption,
            numbers.to_numpy(),
            signed=signed,
            alone=self._alone,
            ends=ends,
            is_amount=ends == Map.ends,
        )
        return self._picture(row, replace(shown, twin=self._class_map(name, row["feature"], fdr)))

    def _picture(self, row: pd.Series, shown: Map) -> Picture:
        if shown.values is None:
            shown = replace(shown, twin=value_map("", "value", self._column(row["feature"]), signed=False))
        return Picture(shown.among(self._kept, self._n_cells), self._scatter(row["feature"]))

    def _moran_scatter(self, feature: str) -> Scatter:
        x, weights = self._column(feature), self._study.graph.weights
        around = np.divide(weights @ x, weights.sum(axis=1), out=np.full(len(x), np.nan), where=~self._alone)
        return Scatter("Neighbours' mean against own value", x, around).among(self._kept, self._n_cells)
