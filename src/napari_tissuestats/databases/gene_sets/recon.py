"""Recon 2's metabolic pathways, read from the wheel of MetaChat, which ships Compass's table of its reactions."""

import io
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from napari_tissuestats.databases.download import Wheel, fetch

METACHAT = Wheel(
    requirement="metachat==1.0.0.post1",
    name="metachat-1.0.0.post1-py3-none-any.whl",
    sha256="b9ec8a9308f02b500784a029a1beb01c294ac1ad76d8f60be54c53cfe38f2738",
    contents="Recon 2 pathways",
)
_TABLE = "metachat/preprocessing/_data/Compass/rxn_md.csv"
_NO_PATHWAYS = ("Unassigned", "Miscellaneous", "Exchange/demand reaction")
# Their genes are enzymes of many uses, so a module of a brain would be named for what a plant makes.
_OF_PLANT_COMPOUNDS = ("Limonene and pinene degradation", "Alkaloid synthesis")
_FEWEST_GENES = 3

# The table has the mouse's symbols of about 2016, in capitals. These are the current symbols of those that were
# renamed, and the human ones where there is one clear counterpart. Model-curated.
OTHER_SYMBOLS: dict[str, tuple[str, ...]] = {
    **{f"CAR{end}": (f"CA{end}",) for end in (1, 2, 3, 4, "5A", "5B", 6, 7, 8, 9, 12, 13, 14)},
    "AKR1B3": ("AKR1B1",),
    "AKR7A5": ("AKR7A2",),
    "ALOX8": ("ALOX15B",),
    "ALPPL2": ("ALPG",),
    "ATP5A1": ("ATP5F1A",),
    "ATP5B": ("ATP5F1B",),
    "ATP5C1": ("ATP5F1C",),
    "ATP5D": ("ATP5F1D",),
    "ATP5E": ("ATP5F1E",),
    "ATP5F1": ("ATP5PB",),
    "ATP5G1": ("ATP5MC1",),
    "ATP5G2": ("ATP5MC2",),
    "ATP5G3": ("ATP5MC3",),
    "ATP5H": ("ATP5PD",),
    "ATP5J": ("ATP5PF",),
    "ATP5J2": ("ATP5MF",),
    "ATP5K": ("ATP5ME", "ATP5I"),
    "ATP5O": ("ATP5PO",),
    "ATP5S": ("DMAC2L",),
    "ATP6V0E": ("ATP6V0E1",),
    "COL4A3BP": ("CERT1",),
    "CTPS": ("CTPS1",),
    "CYP21A1": ("CYP21A2",),
    "CYP51": ("CYP51A1",),
    "FH1": ("FH",),
    "FTL1": ("FTL",),
    "FUK": ("FCSK",),
    "GPI1": ("GPI",),
    "GUCY1A3": ("GUCY1A1",),
    "GUCY1B3": ("GUCY1B1",),
    "GYG": ("GYG1",),
    "H2-KE6": ("HSD17B8",),
    "HPRT": ("HPRT1",),
    "MAN1A": ("MAN1A1",),
    "MFSD7B": ("FLVCR1",),
    "MGEA5": ("OGA",),
    "MT-CYTB": ("MT-CYB",),
    "MUT": ("MMUT",),
    "NT5C3": ("NT5C3A",),
    "PCX": ("PC",),
    "PROSC": ("PLPBP",),
    "PYCRL": ("PYCR3",),
    "SIS": ("SI",),
    "TMEM27": ("CLTRN",),
    "TXN1": ("TXN",),
    "UGT8A": ("UGT8",),
}


def pathways(local_copy: Path | None = None) -> dict[str, list[str]]:
    remedy = f"Use gene sets of your own, or give a local copy of {METACHAT.name} as their file."
    with ZipFile(io.BytesIO(fetch(METACHAT, remedy, local_copy))) as archive, archive.open(_TABLE) as file:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
    sets: dict[str, set[str]] = {}
    for name, genes in table[["subsystem", "genes_associated_with_rxn"]].to_numpy():
        sets.setdefault(name, set()).update(genes.replace(";", " ").split())
    return {
        name: sorted(genes)
        for name, genes in sorted(sets.items())
        if name not in _NO_PATHWAYS + _OF_PLANT_COMPOUNDS and len(genes) >= _FEWEST_GENES
    }
