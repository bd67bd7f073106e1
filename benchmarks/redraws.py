"""What `ts.analyse` finds in real sections that are redrawn so that there is nothing to find.

Run: python benchmarks/redraws.py [crosstalk] [listed] [lattice]. It writes docs/redraws.csv, and prints any
target it misses.
"""

import sys
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import redraws_lattice
from anndata import AnnData
from harness import DATA, ROOT
from redraws_lattice import FDR, SECTIONS, Row

import napari_tissuestats as ts

sys.path.append(str(ROOT / "tests"))
from nulls import redrawn

TABLE = ROOT / "docs" / "redraws.csv"
KEYS = ["section", "statistic", "test"]
REDRAWS = 20
PAIRED = 40
LISTED_REDRAWS = 5
LISTED = 80


def false_alarms(section: str) -> list[Row]:
    """A row per statistic and test, with the columns of the lattice measures' rows."""
    cells = ts.read(DATA / section)
    rng = np.random.default_rng(zlib.crc32(section.encode()))
    found: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for _ in range(REDRAWS):
        drawn = redrawn(cells, rng)
        for test in ("default", "published"):
            for statistic, tally in _tallies(drawn, published=test == "published"):
                found[statistic, test].append(tally)
    return [
        {"section": section, "statistic": statistic, "test": test} | _summed(pd.DataFrame(tallies))
        for (statistic, test), tallies in found.items()
    ]


def listed_gene_pairs(section: str) -> list[Row]:
    """Noise has almost no significant genes to pair, so genes of every level are listed and the FDR is lifted."""
    cells = ts.read(DATA / section)
    rng = np.random.default_rng(zlib.crc32(section.encode()))
    tallies = []
    for _ in range(LISTED_REDRAWS):
        drawn = redrawn(cells, rng)
        genes = redraws_lattice.genes_of_any_level(drawn, drawn.var_names, LISTED)
        settings = {"genes": genes, "top": len(genes), "testing": {"fdr": 1}}
        pairs = ts.analyse(drawn, {"genes": settings})["gene_pairs"]
        tallies.append(_tally(_as_shown(pairs)) | {"wrong_side": _wrong_side(pairs)})
    about = {"section": section, "statistic": "gene pairs, listed", "test": "default"}
    return [about | _summed(pd.DataFrame(tallies))]


def lattice(section: str) -> list[Row]:
    return redraws_lattice.false_alarms([section])


def _tallies(cells: AnnData, published: bool) -> Iterator[tuple[str, Row]]:
    settings = {"study": {"published": published}, "genes": {}, "metabolites": {"top": PAIRED}}
    tables = ts.analyse(cells, settings)
    yield "genes", _tally(tables["genes"])
    yield "metabolites", _tally(tables["metabolites"].drop_duplicates("genes"))
    listed = tables["crosstalk_pairs"].drop_duplicates(["a", "b"])
    for name, pairs in (("gene pairs", tables["gene_pairs"]), ("transporter pairs", listed)):
        yield name, _tally(pairs if published else _as_shown(pairs)) | {"wrong_side": _wrong_side(pairs)}
    pairs = tables["metabolite_pairs"]
    yield "metabolite pairs", _tally(pairs[pairs["shared"] == 0]) | {"wrong_side": _wrong_side(pairs)}
    yield "groups", {"nulls": 0, "discoveries": len(tables["metabolite_groups"]), "wrong_side": 0}


def _as_shown(pairs: pd.DataFrame) -> pd.DataFrame:
    """The window's verdict goes by the spatial test, except for a gene that is paired with itself."""
    two = pairs["a"] != pairs["b"]
    return pairs.assign(
        p=pairs["p_spatial"].where(two, pairs["p"]), q=pairs["q_spatial"].where(two, pairs["q"])
    )


def _tally(table: pd.DataFrame) -> Row:
    return {
        "nulls": table["p"].notna().sum(),
        "under_0.05": (table["p"] < 0.05).sum(),
        "under_0.001": (table["p"] < 0.001).sum(),
        "discoveries": (table["q"] <= FDR).sum(),
        "wrong_side": _wrong_side(table),
    }


def _wrong_side(table: pd.DataFrame) -> int:
    smallest = table.filter(["p", "p_spatial"]).min(axis=1)
    return int(((smallest < 0.05) & (table["z"] <= 0)).sum())


def _summed(each: pd.DataFrame) -> Row:
    nulls = int(each["nulls"].sum())
    rates: dict[str, Any] = {}
    if nulls:
        rates = {f"false_{level}": each[f"under_{level}"].sum() / nulls for level in (0.05, 0.001)}
    return {
        "nulls": nulls,
        **rates,
        "redraws": len(each),
        "redraws_with_discovery": int((each["discoveries"] > 0).sum()),
        "discoveries": int(each["discoveries"].sum()),
        "wrong_side": int(each["wrong_side"].sum()),
    }


def missed_targets(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["test"] == "default"]
    most = np.where(rows["statistic"] == "Moran", 0.06, 0.07)
    whole = rows["statistic"].isin(["metabolite pairs", "groups", "Moran"])
    too_often = (rows["false_0.001"] > 0.003) | (rows["redraws_with_discovery"] > rows["redraws"] / 10)
    return rows[(rows["false_0.05"] > most) | (rows["wrong_side"] > 0) | (whole & too_often)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    measures = {"crosstalk": false_alarms, "listed": listed_gene_pairs, "lattice": lattice}
    parts = sys.argv[1:] or list(measures)
    table = pd.read_csv(TABLE) if sys.argv[1:] and TABLE.exists() else pd.DataFrame()
    for part in parts:
        for section in reversed(SECTIONS):
            new = pd.DataFrame(measures[part](section))
            print(new.to_string(index=False, float_format="{:.4f}".format), flush=True)
            table = pd.concat([table, new], ignore_index=True).drop_duplicates(KEYS, keep="last")
            table.to_csv(TABLE, index=False, float_format="%.6g")
    if "lattice" in parts:
        print(pd.DataFrame(redraws_lattice.best_genes_kept()).to_string(index=False))
    print("Targets missed:", missed_targets(table).to_string(index=False), sep="\n")
