"""What is known of each metabolite: its HMDB number, whether it is a drug, and how well known it is."""

import re
from collections.abc import Sequence
from functools import cache

import pandas as pd

from napari_tissuestats.databases.shipped import shipped_lines

_HMDB = re.compile(r"HMDB[\s:_]*(\d{1,7})\b|^(\d{1,7})(?:\.0)?$", re.IGNORECASE)


def hmdb_id(text: str) -> str:
    """The first HMDB number in the text, in its seven-digit form; empty if there is none."""
    found = _HMDB.search(text)
    if found is None:
        return ""
    return f"HMDB{int(found[1] or found[2]):07d}"


def annotated(names: Sequence[str], given: pd.DataFrame | None) -> pd.DataFrame:
    """A row per name with drug, hmdb, evidence and prominence. What is `given` stands; the rest is derived."""
    index = pd.Index(names, name="metabolite")
    if given is None:
        given = pd.DataFrame()
    known = given.reindex(index=index, columns=["drug", "hmdb", "evidence", "prominence"]).astype(object)
    table = pd.DataFrame(index=index)
    for column in ("hmdb", "evidence"):
        table[column] = known[column].where(known[column].notna(), "").astype(str)
    is_listed = table["hmdb"].isin(_drugs())
    table.insert(0, "drug", known["drug"].where(known["drug"].notna(), is_listed).astype(bool))
    if known["prominence"].notna().all():
        table["prominence"] = known["prominence"].astype(int)
    else:
        table["prominence"] = _prominence(table)
    return table


def _prominence(table: pd.DataFrame) -> pd.Series:
    """Ranks without ties. Beyond the curated list the shorter name leads: derivatives have the longer ones."""
    places = _well_known()
    unlisted = len(places)
    keys = {}
    for name, drug, hmdb in zip(table.index, table["drug"], table["hmdb"], strict=True):
        text = str(name)
        place = places.get(text.casefold(), places.get(hmdb.casefold(), unlisted))
        keys[name] = (drug, place, len(text), text)
    return pd.Series(range(len(keys)), index=sorted(keys, key=keys.__getitem__))


@cache
def _drugs() -> frozenset[str]:
    return frozenset(hmdb_id(number) for line in shipped_lines("drugs.txt") for number in line.split())


@cache
def _well_known() -> dict[str, int]:
    lines = shipped_lines("well_known.txt")
    return {name.casefold(): place for place, line in enumerate(lines) for name in line.split(" | ")}
