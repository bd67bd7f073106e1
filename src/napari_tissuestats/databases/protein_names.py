"""The genes behind the markers of a protein panel, such as SLC2A1 for GLUT1_Nd146."""

import csv
import re
from functools import cache
from weakref import WeakKeyDictionary

from napari_tissuestats.base.genes import GeneNames
from napari_tissuestats.databases.shipped import shipped_lines

_LARGEST_PANEL = 1000
_METAL = r"(Y|Pd|Cd|In|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|Er|Tm|Yb|Lu|Pt|Bi)"
_MASS = r"(89|1[014-9]\d|209)"
# The letter case tells cadmium from a CD number.
_METAL_TAG = re.compile(rf"{_METAL}{_MASS}(Di|Dd)?|{_MASS}{_METAL}(Di|Dd)?")
_OTHER_TAG = re.compile(
    r"anti|hu|human|ms|mouse|protein|prot|adt|ab|totalseq[a-d]?|mean|median|intensity|meanintensity|cell|whole"
    r"|(af|alexa|opal|atto|cf)\d*|cy\d|fitc|pe|apc|(cyc|cycle|ch|c|r)\d+",
    re.IGNORECASE,
)
_panels: WeakKeyDictionary[GeneNames, dict[str, int]] = WeakKeyDictionary()


def marker_of(gene: str, genes: GeneNames) -> int | None:
    """The column that measures the gene's protein, if the data is a panel that has one."""
    if len(genes.names) > _LARGEST_PANEL:
        return None
    if genes not in _panels:
        markers: dict[str, int] = {}
        for column, name in enumerate(genes.plain):
            if not genes.aside[column]:
                for key in _keys(name):
                    markers.setdefault(_genes().get(key, key), column)
        _panels[genes] = markers
    key = gene.upper()
    return _panels[genes].get(_genes().get(key, key))


def _keys(name: str) -> list[str]:
    """The name without its tags, with and without long numbers: 98 belongs to CD-98, but 488 not to GLUT1-488."""
    words = re.findall(r"[A-Za-z\d]+", name)
    words = [word.upper() for word in words if not (_METAL_TAG.fullmatch(word) or _OTHER_TAG.fullmatch(word))]
    named = [word for word in words if not (word.isdigit() and len(word) > 1)]
    keys = ["".join(named)]
    # Joining must not make another gene's symbol, as of SLC2A1 and a repeat's -1.
    if "".join(words) in _genes() or words[:1] == ["CD"]:
        return ["".join(words)]
    if len(named) > 1 and keys[0] not in _genes():
        return []
    return keys


@cache
def _genes() -> dict[str, str]:
    rows = csv.DictReader(shipped_lines("protein_names.csv"))
    return {name.replace("-", "").upper(): row["gene"] for row in rows for name in row["names"].split()}
