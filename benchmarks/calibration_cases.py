"""The cases of the calibration study. Each draws data with or without a planted effect, and gives p by test."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT

import napari_tissuestats as ts
from napari_tissuestats.analysis.results.cautions import FEWEST_INDEPENDENT, is_uneven

sys.path.append(str(ROOT / "tests"))
import nulls

MEANS = (0.02, 0.2, 5)
SHUFFLES = 999
PLANTED = 200
REAL = {"breast": "breast_a1.h5ad", "placenta": "visium_placenta", "brain": "xenium_brain"}
TYPED = "prefrontal.h5ad"
TISSUES = (*REAL, "even depth", "smooth depth", "three samples")
LENGTHS = (0.01, 0.02, 0.05, 0.1, 0.25)
P = dict[str, Any]


@dataclass(frozen=True)
class Case:
    statistic: str
    tissue: str
    setting: str
    draw: Callable[[np.random.Generator, Any, bool], P]


@cache
def layout(name: str) -> Any:
    rng = np.random.default_rng(0)
    if name == "cell types":
        return nulls.real_layout(DATA / TYPED)
    if name in REAL:
        return nulls.real_layout(DATA / REAL[name])
    plain = nulls.with_holes(rng, axes=3 if name == "3D" else 2, samples=3 if name == "three samples" else 1)
    return nulls.with_smooth_depth(rng, plain) if name == "smooth depth" else plain


def all_cases() -> Iterator[Case]:
    for tissue in TISSUES:
        for mean in MEANS:
            for statistic, draw in (
                ("1: genes", _genes),
                ("2: gene pairs", _gene_pairs),
                ("3: metabolites", _metabolites),
                ("4: metabolite pairs, from counts", _chain),
                *((name, partial(_lattice, measure)) for name, measure in _GLOBAL.items()),
                *((name, partial(_local, measure)) for name, measure in _LOCAL.items() if mean > 0.1),
            ):
                yield Case(statistic, tissue, f"mean {mean}", partial(draw, mean))
    fields: list[tuple[str, Any]] = [("even depth", length) for length in LENGTHS]
    fields += [(tissue, length) for tissue in (*REAL, "three samples", "3D") for length in (0.05, 0.1)]
    for tissue, length in [*fields, ("even depth", (0.1, 0.01))]:
        setting = f"length {length}" if np.isscalar(length) else "streaks"
        yield Case("2: gene pairs, smooth", tissue, setting, partial(_smooth_genes, length))
        yield Case("4: indicators, smooth", tissue, setting, partial(_smooth_indicators, length))
        yield Case("4: from counts, smooth", tissue, setting, partial(_smooth_chain, length))
    for mean in MEANS:
        for statistic, by_type in (
            ("1: genes", _genes_by_type),
            ("2: gene pairs", _pairs_by_type),
            ("3: metabolites", _metabolites_by_type),
            *((name, partial(_lattice_by_type, measure)) for name, measure in _GLOBAL.items()),
        ):
            yield Case(f"{statistic}, by type", "cell types", f"mean {mean}", partial(by_type, mean))


def _affordable(cells: Any, values: float, most: int) -> int:
    return int(min(values / len(cells), most)) // 2 * 2


def _pattern(rng: Any, cells: Any, count: int, mean: float, strength: float = 1) -> Any:
    """Patches two cells long, about as strong as gives a z of 3."""
    share = strength * 2 / np.sqrt(len(cells))
    fields = nulls.smooth_fields(rng, cells, count, 2 * cells.spacing)
    return nulls.as_rates(fields, share * (1 + mean / nulls.SIZE) / mean)


def _by_test(test: Callable[..., Any], names: Any, shuffled: int, formulas: tuple[str, ...]) -> P:
    """Shuffles are slow, so they get only the first of the names."""
    found = {name: test(names, test=name) for name in formulas}
    for name in ("permutation", "sequential"):
        found[name] = test(names[:shuffled], test=name, permutations=SHUFFLES)
    return found


def _draw_genes(mean: float, rng: Any, cells: Any, planted: bool, most: int) -> Any:
    if planted:
        return nulls.counts(rng, cells, PLANTED, mean, _pattern(rng, cells, PLANTED, mean))
    cheap = mean < 1 and not cells.sample.any()
    return nulls.counts(rng, cells, _affordable(cells, (1e4 if cheap else 3e3) * most, most), mean)


def _genes(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_genes(mean, rng, cells, planted, 30_000)

    def test(genes: Any, **options: Any) -> Any:
        return ts.autocorrelation(drawn, cells.graph, genes, depth="depth", **options)["p"]

    found = _by_test(test, drawn.var_names, _affordable(cells, 4e6, 4000), ("normal", "moments"))
    found["moments, Bernoulli model"] = p = test(drawn.var_names, model="bernoulli")
    return found | {"moments, Bernoulli model, unmarked": np.maximum(p, found["moments"])}


def _lattice(measure: Any, mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_genes(mean, rng, cells, planted, 10_000)
    graph = cells.graph if measure is ts.getis_ord else cells.graph.row_standardized()

    def test(genes: Any, **options: Any) -> Any:
        return measure(drawn, graph, genes, layer="lognorm", **options)["p"]

    found = _by_test(test, drawn.var_names, _affordable(cells, 1.5e6, 1000), ("normal", "moments"))
    as_counts = ts.autocorrelation(drawn, cells.graph, depth="depth")["p"].to_numpy()
    return found | {f"{name}, unmarked": np.maximum(found[name], as_counts) for name in ("normal", "moments")}


def _local(measure: Any, mean: float, rng: Any, cells: Any, planted: bool) -> P:
    """One test a cell. The effect is a disc of a twentieth of the cells, with four times the counts."""
    reach = np.linalg.norm(cells.positions - cells.positions[len(cells) // 2], axis=1)
    disc = reach < np.quantile(reach, 0.05) if planted else np.ones(len(cells), bool)
    n_genes = int(np.ceil(4e4 / len(cells)))
    drawn = nulls.counts(rng, cells, n_genes, mean, 1 + 3.0 * disc[:, None] if planted else None)
    graph = cells.graph if measure is ts.local_getis_ord else cells.graph.row_standardized()
    test = partial(measure, drawn, graph, layer="lognorm", permutations=1999)
    return {
        name: np.concatenate([test(gene, test=name)["p"].to_numpy()[disc] for gene in drawn.var_names])
        for name in ("normal", "permutation")
    }


def _metabolites(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    """Four transporters each, co-expressed within cells."""
    count = PLANTED if planted else _affordable(cells, 2.4e7, 8000)
    batches = [
        _some_metabolites(mean, rng, cells, planted, count)
        for _ in range(1 if planted else -(-6000 // count))
    ]
    return {test: np.concatenate([batch[test] for batch in batches]) for test in batches[0]}


def _some_metabolites(mean: float, rng: Any, cells: Any, planted: bool, count: int) -> P:
    factors = nulls.in_same_cells(rng, cells, count, 4)
    if planted:
        factors *= _pattern(rng, cells, count, mean, 0.3 + min(mean, 1)).repeat(4, axis=1)
    drawn = nulls.counts(rng, cells, 4 * count, mean, factors)

    def test(names: Any, **options: Any) -> Any:
        database = nulls.transporters(4 * len(names), 4)
        return ts.metabolite_autocorrelation(drawn, cells.graph, database, depth="depth", **options)["p"]

    return _by_test(test, range(count), _affordable(cells, 4e5, 400), ("normal", "moments"))


def _of_interest(pairs: pd.DataFrame, planted: bool) -> Any:
    """With an effect, only the couples that share it."""
    if not planted:
        return np.ones(len(pairs), bool)
    a, b = (pairs[side].str.lstrip("Gm").astype(int) for side in "ab")
    return (a // 2 == b // 2).to_numpy()


def _if_uneven(p: pd.Series, cells: Any) -> pd.Series:
    """Marking the rows that pass by under a factor of two comes to doubling p."""
    return (2 * p).clip(upper=1) if is_uneven(cells.depth, cells.graph) else p


def _pair_tests(test: Callable[..., pd.DataFrame], names: Any, cells: Any, planted: bool) -> P:
    def p_of(some: Any, **options: Any) -> Any:
        pairs = test(some, **options)
        few = pairs.get("effective_n", pd.Series(np.inf, pairs.index)) < FEWEST_INDEPENDENT
        return pairs.assign(unmarked=_if_uneven(pairs["p"], cells).mask(few, 1))[_of_interest(pairs, planted)]

    shuffled = int(np.sqrt(_affordable(cells, 7e6, 5000))) // 2 * 2
    found = _by_test(p_of, names, shuffled, ("normal", "moments", "spatial"))
    return {name: pairs["p"] for name, pairs in found.items()} | {
        "spatial, unmarked": found["spatial"]["unmarked"]
    }


def _pairs_of_genes(drawn: Any, cells: Any, planted: bool) -> P:
    return _pair_tests(
        partial(ts.colocalization, drawn, cells.graph, depth="depth"), drawn.var_names, cells, planted
    )


def _pairs_of_indicators(active: pd.DataFrame, cells: Any, planted: bool) -> P:
    def test(names: Any, **options: Any) -> pd.DataFrame:
        return ts.metabolite_colocalization(active[names], cells.graph, **options)

    return _pair_tests(test, active.columns, cells, planted)


def _gene_pairs(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    factors = _pattern(rng, cells, PLANTED, mean, 0.8).repeat(2, axis=1) if planted else None
    return _pairs_of_genes(nulls.counts(rng, cells, 2 * PLANTED, mean, factors), cells, planted)


def _chain(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    factors = _pattern(rng, cells, 100, mean, 2).repeat(6, axis=1) if planted else None
    return _from_counts(nulls.counts(rng, cells, 600, mean, factors), cells, planted)


def _from_counts(drawn: Any, cells: Any, planted: bool) -> P:
    """Three transporters a metabolite."""
    active = nulls.indicators(drawn, cells, 3)
    found = _pairs_of_indicators(active, cells, planted)
    spatial = partial(ts.metabolite_colocalization, graph=cells.graph, test="spatial")
    for name, pairs in (
        ("Bernoulli model", spatial(active, depth=cells.depth)),
        ("depth classes", spatial(active, depth=cells.depth, depth_model="classes")),
        ("standardized", spatial(nulls.indicators(drawn, cells, 3, standardized=True))),
    ):
        found[f"spatial, {name}"] = pairs["p"][_of_interest(pairs, planted)]
    return found | {
        "spatial, unmarked": np.maximum(found["spatial, unmarked"], found["spatial, depth classes"])
    }


def _fields(rng: Any, cells: Any, length: Any, planted: bool) -> Any:
    fields = nulls.smooth_fields(rng, cells, 200, length)
    return nulls.coupled(fields, 0.6) if planted else fields


def _smooth_genes(length: Any, rng: Any, cells: Any, planted: bool) -> P:
    factors = nulls.as_rates(_fields(rng, cells, length, planted), 1)
    return _pairs_of_genes(nulls.counts(rng, cells, 200, 1, factors), cells, planted)


def _smooth_indicators(length: Any, rng: Any, cells: Any, planted: bool) -> P:
    scores = pd.DataFrame(_fields(rng, cells, length, planted)).add_prefix("m")
    return _pairs_of_indicators(ts.binarize(scores, sample=cells.sample), cells, planted)


def _smooth_chain(length: Any, rng: Any, cells: Any, planted: bool) -> P:
    factors = nulls.as_rates(_fields(rng, cells, length, planted), 1).repeat(3, axis=1)
    return _from_counts(nulls.counts(rng, cells, 600, 1, factors), cells, planted)


@cache
def _types() -> Any:
    cells = ts.read(DATA / TYPED)
    return cells.obs["cell_type"].to_numpy()[ts.screen_cells(cells, 1)["counts"].to_numpy() > 0]


def _draw_by_type(mean: float, rng: Any, cells: Any, n_genes: int, planted: bool, each: int = 1) -> Any:
    """Genes that depend on a cell's type alone. With an effect, every `each` of them also share patches."""
    factors = nulls.by_type(rng, _types(), n_genes)
    if planted:
        factors *= _pattern(rng, cells, n_genes // each, mean, 3).repeat(each, axis=1)
    return nulls.counts(rng, cells, n_genes, mean, factors)


def _with_and_without(test: Callable[..., Any], names: tuple[str, ...]) -> P:
    found = {}
    for name in names:
        found[name] = test(test=name)
        found[f"{name}, within"] = test(test=name, within=_types())
    return found


def _genes_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, PLANTED if planted else 6000, planted)

    def test(**options: Any) -> Any:
        return ts.autocorrelation(drawn, cells.graph, depth="depth", permutations=SHUFFLES, **options)["p"]

    return _with_and_without(test, ("normal", "moments", "sequential"))


def _pairs_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, 2 * PLANTED, planted, 2)

    def test(**options: Any) -> Any:
        pairs = ts.colocalization(drawn, cells.graph, None, depth="depth", **options)
        return pairs["p"][_of_interest(pairs, planted)]

    return _with_and_without(test, ("normal", "moments", "spatial"))


def _metabolites_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, 4 * (PLANTED if planted else 3000), planted, 4)
    database = nulls.transporters(drawn.n_vars, 4)

    def test(**options: Any) -> Any:
        return ts.metabolite_autocorrelation(drawn, cells.graph, database, depth="depth", **options)["p"]

    return _with_and_without(test, ("normal", "moments"))


def _lattice_by_type(measure: Any, mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, PLANTED if planted else 6000, planted)
    graph = cells.graph if measure is ts.getis_ord else cells.graph.row_standardized()

    def test(**options: Any) -> Any:
        return measure(drawn, graph, layer="lognorm", **options)["p"]

    return _with_and_without(test, ("normal", "moments"))


_GLOBAL = {"Moran's I": ts.moran, "Geary's C": ts.geary, "Getis-Ord G": ts.getis_ord}
_LOCAL = {
    "local Moran": ts.local_moran,
    "local Geary": ts.local_geary,
    "Gi": ts.local_getis_ord,
    "LOSH": ts.losh,
}
