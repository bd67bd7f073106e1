"""The cases of the calibration study. Each draws data with or without a planted effect, and gives p by test.

"default" is what `ts.analyse` gives, and "published" the published test. Other names are the single functions' tests.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import calibration_defaults as defaults
import numpy as np
import pandas as pd
from harness import DATA, ROOT

import napari_tissuestats as ts

sys.path.append(str(ROOT / "tests"))
import nulls
import type_layouts

MEANS = (0.02, 0.2, 5)
SHUFFLES = 999
PLANTED = 200
REAL = {"breast": "breast_a1.h5ad", "placenta": "visium_placenta", "brain": "xenium_brain"}
TYPED = "prefrontal.h5ad"
TISSUES = (*REAL, "even depth", "smooth depth", "three samples")
PATTERNED_DEPTH = ("placenta", "smooth depth")
LENGTHS = (0.01, 0.02, 0.05, 0.1, 0.25)
_GLOBAL = {"moran": "Moran's I", "geary": "Geary's C", "getis_ord": "Getis-Ord G"}
_LOCAL = {
    "Local Moran": ts.local_moran,
    "Local Geary": ts.local_geary,
    "Gi": ts.local_getis_ord,
    "LOSH": ts.losh,
}
_ALLOWANCES: dict[str, dict[str, str]] = {"default": {}, "default, within": {"within": "type"}}
TYPE_KINDS: dict[str, dict[str, Any]] = {
    "mixed patches": {"count": 8},
    "solid patches": {"count": 8, "sharpness": 20},
    "types of 10%": {"count": 6, "share": 0.1},
    "types of 1%": {"count": 12, "share": 0.01},
    "solid types of 1%": {"count": 12, "share": 0.01, "sharpness": 20},
}
_NULL_PAIRS_OF_TYPES = 2000
_NULL_ROUND_PATCHES = 300
_PLANTED_PAIRS_OF_TYPES = 50
P = dict[Any, Any]
"""p by test, or by (statistic, test) where one draw serves several statistics."""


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
    for mean in MEANS:
        for statistic, by_type in (
            ("Genes", _genes_by_type),
            ("Gene pairs", _pairs_by_type),
            ("Metabolites", _metabolites_by_type),
            ("Metabolite pairs", _metabolite_pairs_by_type),
            ("Global measures", _lattice_by_type),
        ):
            yield Case(f"{statistic}, by type", "cell types", f"mean {mean}", partial(by_type, mean))
    for statistic, draw, tissues in (
        ("Metabolite pairs", _metabolite_pairs, TISSUES),
        ("Genes", _genes, TISSUES),
        ("Gene pairs", _gene_pairs, TISSUES),
        ("Metabolites", _metabolites, PATTERNED_DEPTH),
        ("Global measures", _lattice, PATTERNED_DEPTH),
        ("Local measures", _local, PATTERNED_DEPTH),
    ):
        for tissue in tissues:
            for mean in MEANS:
                yield Case(statistic, tissue, f"mean {mean}", partial(draw, mean))
    # Where both tests find nearly every couple, a loss of power would not show.
    for tissue in ("breast", "placenta", "even depth", "smooth depth", "three samples"):
        for mean in MEANS:
            yield Case(
                "Metabolite pairs, weak", tissue, f"mean {mean}", partial(_metabolite_pairs, mean, strength=1)
            )
    fields: list[tuple[str, Any]] = [("even depth", length) for length in LENGTHS]
    fields += [(tissue, length) for tissue in (*REAL, "three samples", "3D") for length in (0.05, 0.1)]
    for tissue, length in [*fields, ("even depth", (0.1, 0.01))]:
        setting = f"length {length}" if np.isscalar(length) else "streaks"
        yield Case("Gene pairs, smooth", tissue, setting, partial(_smooth_genes, length))
        yield Case("Metabolite pairs, smooth", tissue, setting, partial(_smooth_metabolites, length))
    # Counting noise makes a field look like many patches. Only high counts of large domains get the caution.
    for statistic, smooth in (("Gene pairs", _smooth_genes), ("Metabolite pairs", _smooth_metabolites)):
        yield Case(f"{statistic}, smooth", "even depth", "domains", partial(smooth, 0.5, mean=50))
    for setting, kind in TYPE_KINDS.items():
        for tissue, length in (("even depth", 0.02), ("even depth", 0.08), ("three samples", 0.04)):
            draw_types = partial(_neighbouring_types, kind | {"length": length})
            yield Case("Neighbouring types", tissue, f"{setting}, length {length}", draw_types)
    for count in (3, 8, 25):
        yield Case(
            "Neighbouring types", "even depth", f"{count} round patches", partial(_round_patches, count)
        )


def _affordable(cells: Any, values: float, most: int) -> int:
    """An even number of features."""
    return max(int(min(values / len(cells), most)) // 2 * 2, 2)


def _n_paired(cells: Any) -> int:
    return _affordable(cells, 2.2e6, 200)


def _pattern(rng: Any, cells: Any, count: int, mean: float, strength: float = 1) -> Any:
    """Patches two cells long, about as strong as gives a z of 3."""
    share = strength * 2 / np.sqrt(len(cells))
    fields = nulls.smooth_fields(rng, cells, count, 2 * cells.spacing)
    return nulls.as_rates(fields, share * (1 + mean / nulls.SIZE) / mean)


def _shuffled(test: Callable[..., Any], names: Any) -> P:
    """Shuffles are slow, so they get only a few features."""
    return {name: test(names, test=name, permutations=SHUFFLES) for name in ("permutation", "sequential")}


def _draw_genes(mean: float, rng: Any, cells: Any, planted: bool, most: int) -> Any:
    if planted:
        count = _affordable(cells, 2.2e6, PLANTED)
        return nulls.counts(rng, cells, count, mean, _pattern(rng, cells, count, mean))
    cheap = mean < 1 and not cells.sample.any()
    return nulls.counts(rng, cells, _affordable(cells, (4e3 if cheap else 1.5e3) * most, most), mean)


def _genes(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_genes(mean, rng, cells, planted, 10_000)

    def test(genes: Any, **options: Any) -> Any:
        return ts.autocorrelation(drawn, cells.graph, genes, depth="depth", **options)["p"]

    return {
        "default": defaults.genes(drawn, cells)["p"],
        "published": test(None, test="normal"),
        "moments, Bernoulli model": test(None, model="bernoulli"),
        **_shuffled(test, drawn.var_names[: _affordable(cells, 3e5, 1000)]),
    }


def _lattice(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    tables = defaults.lattice(_draw_genes(mean, rng, cells, planted, 6000), cells)
    return {
        (name, test): tables[key][column]
        for key, name in _GLOBAL.items()
        for test, column in (("default", "p"), ("published", "p_published"))
    }


def _local(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    """One test a cell. The effect is a disc of a twentieth of the cells, with four times the counts."""
    reach = np.linalg.norm(cells.positions - cells.positions[len(cells) // 2], axis=1)
    disc = reach < np.quantile(reach, 0.05) if planted else np.ones(len(cells), bool)
    n_genes = int(np.ceil(2e4 / len(cells)))
    drawn = nulls.counts(rng, cells, n_genes, mean, 1 + 3.0 * disc[:, None] if planted else None)
    table = defaults.lattice(drawn, cells, local=True)["local_statistics"]
    table = table[table["cell"].isin(drawn.obs_names[disc])]
    found: P = {}
    for name, measure in _LOCAL.items():
        own = table[table["measure"] == name]
        found[name, "default"] = own["p"]
        found[name, "published"] = own["p_published"]
        if len(cells) < 5000 and mean > 0.1:
            graph = cells.graph if name == "Gi" else cells.graph.row_standardized()
            test = partial(measure, drawn, graph, layer="lognorm", test="permutation", permutations=1999)
            some = drawn.var_names[: int(np.ceil(5e3 / len(cells)))]
            found[name, "permutation"] = np.concatenate([test(gene)["p"].to_numpy()[disc] for gene in some])
    return found


def _metabolites(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    """Four transporters each, co-expressed within cells."""
    count = _affordable(cells, 2.2e6, PLANTED) if planted else _affordable(cells, 7e6, 4000)
    factors = nulls.in_same_cells(rng, cells, count, 4)
    if planted:
        factors *= _pattern(rng, cells, count, mean, 0.3 + min(mean, 1)).repeat(4, axis=1)
    drawn = nulls.counts(rng, cells, 4 * count, mean, factors)

    def test(names: Any, **options: Any) -> Any:
        database = nulls.transporters(4 * len(names), 4)
        return ts.metabolite_autocorrelation(drawn, cells.graph, database, depth="depth", **options)["p"]

    found = {"default": _default_of_metabolites(drawn, cells), "published": test(range(count), test="normal")}
    if len(cells) < 5000:
        few = range(min(count, _affordable(cells, 1.5e5, 400)))
        found["permutation"] = test(few, test="permutation", permutations=SHUFFLES)
    return found


def _default_of_metabolites(drawn: Any, cells: Any, **allowance: str) -> Any:
    """An analysis also tests every pair of transporters, which is slow. So it only confirms the first few."""
    database = nulls.transporters(drawn.n_vars, 4)
    p = ts.metabolite_autocorrelation(drawn, cells.graph, database, depth="depth", **allowance)["p"]
    few = defaults.metabolites(drawn[:, :16], cells, 4, paired=False, **allowance)["metabolites"]
    np.testing.assert_allclose(few["p"], p[few["metabolite"]], atol=0.005)
    return p


def _of_interest(pairs: pd.DataFrame, planted: bool) -> pd.DataFrame:
    """With an effect, only the couples that share it."""
    if not planted:
        return pairs
    a, b = (pairs[side].str.lstrip("Gm").astype(int) for side in "ab")
    return pairs[a // 2 == b // 2]


def _with_cautioned(pairs: pd.DataFrame) -> P:
    """All rows, and apart from that the rows with few patches."""
    few = pairs["caution"].str.contains("few patches")
    return {"default": pairs["p"], "default, few patches only": pairs["p"][few]}


def _pairs_of_genes(drawn: Any, cells: Any, planted: bool) -> P:
    def test(genes: Any, **options: Any) -> Any:
        pairs = ts.colocalization(drawn, cells.graph, genes, depth="depth", **options)
        return _of_interest(pairs, planted)["p"]

    found = _with_cautioned(_of_interest(defaults.gene_pairs(drawn, cells), planted))
    found |= {"published": test(None, test="normal"), "moments": test(None, test="moments")}
    if len(cells) < 5000:
        found["permutation"] = test(drawn.var_names[:20], test="permutation", permutations=SHUFFLES)
    return found


def _gene_pairs(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    count = _n_paired(cells)
    factors = _pattern(rng, cells, count // 2, mean, 0.8).repeat(2, axis=1) if planted else None
    return _pairs_of_genes(nulls.counts(rng, cells, count, mean, factors), cells, planted)


def _metabolite_pairs(mean: float, rng: Any, cells: Any, planted: bool, strength: float = 2) -> P:
    count = _n_paired(cells)
    factors = _pattern(rng, cells, count // 2, mean, strength).repeat(6, axis=1) if planted else None
    return _pairs_of_metabolites(nulls.counts(rng, cells, 3 * count, mean, factors), cells, planted)


def _analysed_pairs(drawn: Any, cells: Any, planted: bool, **study: Any) -> pd.DataFrame:
    """Three transporters a metabolite."""
    tables = defaults.metabolites(drawn, cells, 3, paired=True, **study)
    return _of_interest(tables["metabolite_pairs"], planted)


def _pairs_of_metabolites(drawn: Any, cells: Any, planted: bool) -> P:
    published = _analysed_pairs(drawn, cells, planted, published=True)
    return _with_cautioned(_analysed_pairs(drawn, cells, planted)) | {
        "published": published["p"],
        "spatial, no depth allowance": published["p_spatial"],
    }


def _smooth_rates(rng: Any, cells: Any, length: Any, planted: bool) -> Any:
    fields = nulls.smooth_fields(rng, cells, _n_paired(cells), length)
    return nulls.as_rates(nulls.coupled(fields, 0.6) if planted else fields, 1)


def _smooth_genes(length: Any, rng: Any, cells: Any, planted: bool, mean: float = 1) -> P:
    factors = _smooth_rates(rng, cells, length, planted)
    return _pairs_of_genes(nulls.counts(rng, cells, factors.shape[1], mean, factors), cells, planted)


def _smooth_metabolites(length: Any, rng: Any, cells: Any, planted: bool, mean: float = 1) -> P:
    factors = _smooth_rates(rng, cells, length, planted).repeat(3, axis=1)
    return _pairs_of_metabolites(nulls.counts(rng, cells, factors.shape[1], mean, factors), cells, planted)


@cache
def _types() -> Any:
    cells = ts.read(DATA / TYPED)
    return cells.obs["cell_type"].to_numpy()[ts.screen_cells(cells, 1)["counts"].to_numpy() > 0]


def _draw_by_type(mean: float, rng: Any, cells: Any, n_genes: int, planted: bool, each: int = 1) -> Any:
    """Genes that depend on a cell's type alone. With an effect, every `each` of them also share patches."""
    factors = nulls.by_type(rng, _types(), n_genes)
    if planted:
        factors *= _pattern(rng, cells, n_genes // each, mean, 3).repeat(each, axis=1)
    drawn = nulls.counts(rng, cells, n_genes, mean, factors)
    drawn.obs["type"] = _types()
    return drawn


def _with_and_without(p_of: Callable[..., Any]) -> P:
    return {test: p_of(**allowance) for test, allowance in _ALLOWANCES.items()}


def _genes_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, PLANTED if planted else 6000, planted)
    return _with_and_without(lambda **study: defaults.genes(drawn, cells, **study)["p"])


def _pairs_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, PLANTED, planted, 2)
    return _with_and_without(
        lambda **study: _of_interest(defaults.gene_pairs(drawn, cells, **study), planted)["p"]
    )


def _metabolites_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, 4 * (PLANTED if planted else 3000), planted, 4)
    return _with_and_without(partial(_default_of_metabolites, drawn, cells))


def _metabolite_pairs_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, 3 * PLANTED, planted, 6)
    return _with_and_without(lambda **study: _analysed_pairs(drawn, cells, planted, **study)["p"])


def _lattice_by_type(mean: float, rng: Any, cells: Any, planted: bool) -> P:
    drawn = _draw_by_type(mean, rng, cells, PLANTED if planted else 6000, planted)
    tables = _with_and_without(partial(defaults.lattice, drawn, cells))
    return {
        (f"{name}, by type", test): tables[test][key]["p"] for key, name in _GLOBAL.items() for test in tables
    }


def _round_patches(count: int, rng: np.random.Generator, cells: Any, planted: bool) -> P:
    return _pairs_of_types(
        partial(type_layouts.pair_in_discs, rng, cells, count), _NULL_ROUND_PATCHES, planted
    )


def _neighbouring_types(kind: dict[str, Any], rng: Any, cells: Any, planted: bool) -> P:
    each = kind["count"] * (kind["count"] - 1) // 2
    draw = partial(type_layouts.drawn_pairs, rng, cells, **kind)
    return _pairs_of_types(draw, 1 + _NULL_PAIRS_OF_TYPES // each, planted)


def _pairs_of_types(draw: Callable[..., pd.DataFrame], null_draws: int, planted: bool) -> P:
    """A planted relation counts as found only with its own sign."""
    found: P = {}
    if not planted:
        pairs = pd.concat(draw() for _ in range(null_draws))
    for statistic, relation in (("Types that attract", 0.8), ("Types that avoid", -0.8)):
        if planted:
            pairs = pd.concat(draw(relation=relation) for _ in range(_PLANTED_PAIRS_OF_TYPES))
            pairs.loc[pairs["z"].to_numpy() * relation <= 0, ["p", "p_spatial"]] = 1
        found[statistic, "default"] = pairs["p_spatial"]
        found[statistic, "shuffled labels"] = pairs["p"]
    return found
