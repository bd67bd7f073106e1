"""False alarms and power of the lattice measures, on real sections redrawn so that there is nothing to find.

Run: python benchmarks/redraws_lattice.py [REDRAWS [SECTION ...]]. Everything goes through `ts.analyse`.
"""

import sys
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from harness import DATA, ROOT
from scipy import sparse, stats

import napari_tissuestats as ts

sys.path.append(str(ROOT / "tests"))
from nulls import redrawn

SECTIONS = ("visium_geo", "visium_placenta", "breast_a1.h5ad", "bulb.h5ad")
GLOBAL = {"moran": "Moran", "geary": "Geary", "getis_ord": "Getis-Ord"}
TESTS = {"default": "p", "published": "p_published"}
FDR = 0.05
REDRAWS = 40
MAPPED_REDRAWS = 10
"""Local maps are slow, so only the first redraws get them."""
BEST, OF_ANY_LEVEL, KEPT_OF = 5, 15, 200
DISC_SHARE, DISC_FOLD, DISC_MEANS = 0.05, 4, (0.2, 1, 5)
Row = dict[str, Any]


def false_alarms(
    sections: Sequence[str] = SECTIONS, redraws: int = REDRAWS, mapped: int = MAPPED_REDRAWS
) -> list[Row]:
    """A row per section, statistic and test. For local measures, `families` counts maps; otherwise, tables."""
    rows = []
    for section in sections:
        cells = ts.read(DATA / section)
        rng = _generator(section)
        found: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for redraw in range(redraws):
            for statistic, table in _null_tables(redrawn(cells, rng), with_maps=redraw < mapped):
                for test in TESTS:
                    found[statistic, test].append(_tally(table, test) | {"redraw": redraw})
        for (statistic, test), tallies in found.items():
            each = pd.DataFrame(tallies)
            nulls = int(each["nulls"].sum())
            rows.append(
                {"section": section, "statistic": statistic, "test": test, "nulls": nulls}
                | {f"false_{level}": each[f"under_{level}"].sum() / nulls for level in (0.05, 0.001)}
                | {
                    "redraws": each["redraw"].nunique(),
                    "redraws_with_discovery": each["redraw"][each["discoveries"] > 0].nunique(),
                    "families": int((each["nulls"] > 0).sum()),
                    "families_with_discovery": int((each["discoveries"] > 0).sum()),
                    "discoveries": int(each["discoveries"].sum()),
                    "wrong_side": int(each["wrong_side"].sum()),
                }
            )
    return rows


def _null_tables(cells: AnnData, with_maps: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    settings = {"local_tables": BEST} if with_maps else {"orders": 1}
    tables = _analyse(cells, **settings)
    for key, name in GLOBAL.items():
        yield name, tables[key]
    if not with_maps:
        return
    genes = genes_of_any_level(cells, tables["moran"]["feature"], OF_ANY_LEVEL)
    any_level = _analyse(cells, features=genes, local_tables=len(genes))
    for label, local in (("best genes", tables), ("genes of any level", any_level)):
        yield f"correlogram, {label}", local["correlogram"]
        for (_, measure), table in local["local_statistics"].groupby(["feature", "measure"]):
            yield f"{measure}, {label}", table


def genes_of_any_level(cells: AnnData, among: Any, count: int) -> list[str]:
    """From the rarest gene to the commonest, evenly on a log scale."""
    totals = pd.Series(np.asarray(cells.X.sum(axis=0)).ravel(), cells.var_names)
    totals = totals[(totals > 1) & totals.index.isin(among)].sort_values()
    places = totals.searchsorted(np.geomspace(totals.min(), totals.max(), count))
    return totals.index[np.minimum(places, len(totals) - 1)].unique().tolist()


def _tally(table: pd.DataFrame, test: str) -> Row:
    p = table[TESTS[test]]
    # Local tests are two-sided, so that a negative z is no fault there.
    wrong_side = "cell" not in table and ((p < 0.05) & (table["z"] <= 0)).sum()
    return {
        "nulls": p.notna().sum(),
        "under_0.05": (p < 0.05).sum(),
        "under_0.001": (p < 0.001).sum(),
        "discoveries": (_q(table, test) <= FDR).sum(),
        "wrong_side": int(wrong_side),
    }


def _q(table: pd.DataFrame, test: str) -> pd.Series:
    if test == "default":
        return table["q"]
    p = table["p_published"].dropna()
    return pd.Series(stats.false_discovery_control(p), p.index).reindex(table.index)


def best_genes_kept(sections: Sequence[str] = SECTIONS) -> list[Row]:
    """Of a real section's best genes by the published p, the share that is significant by default."""
    rows = []
    for section in sections:
        tables = _analyse(ts.read(DATA / section))
        for key in GLOBAL:
            table = tables[key]
            best = table.sort_values(["p_published", "z"], ascending=[True, False]).head(KEPT_OF)
            found = {f"significant_{test}": int((_q(table, test) <= FDR).sum()) for test in TESTS}
            rows.append(
                {"section": section, "statistic": GLOBAL[key], "kept": (best["q"] <= FDR).mean()} | found
            )
    return rows


def disc_power(sections: Sequence[str] = SECTIONS, discs: int = 10) -> list[Row]:
    """The share of a planted disc's spots that Gi* calls hot, and the share of hot spots that do not touch it."""
    rows = []
    for section in sections:
        rng = _generator(section)
        cells = redrawn(ts.read(DATA / section), rng)
        depth = np.asarray(cells.X.sum(axis=1)).ravel()
        positions = cells.obsm["spatial"]
        inside, counts, means = {}, [], {}
        for mean in np.repeat(DISC_MEANS, discs):
            distance = np.linalg.norm(positions - rng.choice(positions), axis=1)
            disc = distance <= np.quantile(distance, DISC_SHARE)
            name = f"disc{len(inside)}"
            inside[name] = pd.Series(disc, cells.obs_names)
            means[name] = mean
            counts.append(rng.poisson(mean * depth / depth.mean() * np.where(disc, DISC_FOLD, 1)))
        # Beside the sum of all other genes, which keeps the depths as they are.
        planted = AnnData(
            sparse.csr_matrix(np.column_stack([*counts, depth]).astype(np.float32)),
            pd.DataFrame(index=cells.obs_names),
            pd.DataFrame(index=[*inside, "rest"]),
            obsm={"spatial": positions},
        )
        weights = ts.knn_graph(planted).weights
        local = _analyse(planted, features=list(inside), local_tables=len(inside))["local_statistics"]
        each = []
        for name, table in local[local["measure"] == "Gi*"].groupby("feature"):
            disc = inside[name]
            within = disc[table["cell"]].to_numpy()
            near = (disc | (weights @ disc.to_numpy(float) > 0))[table["cell"]].to_numpy()
            for test in TESTS:
                hot = ((_q(table, test) <= FDR) & (table["z"] > 0)).to_numpy()
                stray = (hot & ~near).sum() / max(hot.sum(), 1)
                each.append({"mean": means[name], "test": test, "power": hot[within].mean(), "stray": stray})
        summed = pd.DataFrame(each).groupby(["mean", "test"], as_index=False).mean()
        rows += [{"section": section} | row for row in summed.to_dict("records")]
    return rows


def _generator(section: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(section.encode()))


def _analyse(cells: AnnData, **settings: Any) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.Notice)
        return ts.analyse(cells, {"hot_spots": settings})


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    chosen = sys.argv[2:] or SECTIONS
    count = int(sys.argv[1]) if len(sys.argv) > 1 else REDRAWS
    for found in (false_alarms(chosen, count), best_genes_kept(chosen), disc_power(chosen)):
        print(pd.DataFrame(found).to_string(index=False, float_format="{:.4f}".format), end="\n\n")
