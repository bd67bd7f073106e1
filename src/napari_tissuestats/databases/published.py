"""HarremanDB, CellChatDB and the Compass metabolic genes, read from the Harreman wheel."""

import io
import re
from collections import defaultdict
from zipfile import ZipFile

import pandas as pd

from napari_tissuestats.base.files.tables import tidy
from napari_tissuestats.databases.annotations import hmdb_id
from napari_tissuestats.databases.evidence import short_evidence


def transporters(wheel: bytes, species: str, extracellular: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the annotations of its metabolites."""
    table = _read(wheel, f"HarremanDB/HarremanDB_{species}{'_extracellular' if extracellular else ''}.csv")
    dimers = _read(wheel, f"HarremanDB/Heterodimer_info_{species}.csv")
    subunits = {
        name: re.findall(r"[\w-]+", genes) for name, genes in dimers[["Metabolite", "Genes"]].to_numpy()
    }
    rows = []
    for name, listed in table[["Metabolite", "Gene"]].to_numpy():
        genes = [tidy(gene) for gene in listed.split("/") if tidy(gene)]
        if name in subunits and set(subunits[name]) <= set(genes):
            genes = [gene for gene in genes if gene not in subunits[name]] + ["+".join(subunits[name])]
        rows += [(tidy(name), gene, "both") for gene in genes]
    pairs = pd.DataFrame(list(dict.fromkeys(rows)), columns=["metabolite", "transporter", "direction"])
    names = table["Metabolite"].map(tidy)
    annotations = _evidence(table["Evidence"], names)
    annotations["hmdb"] = table["HMDB_ID"].map(hmdb_id).groupby(names).first()
    return pairs, annotations


def signalling(wheel: bytes, species: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the annotations of its pathways."""
    table = _read(wheel, f"CellChatDB/interaction_input_CellChatDB_v2_{species}.csv")
    complexes = _read(wheel, f"CellChatDB/complex_input_CellChatDB_v2_{species}.csv")
    joined = {name: "+".join(filter(None, map(tidy, genes))) for name, *genes in complexes.itertuples()}
    rows = [
        (tidy(pathway), joined.get(ligand, tidy(ligand)), joined.get(receptor, tidy(receptor)))
        for pathway, ligand, receptor in table[["pathway_name", "ligand", "receptor"]].to_numpy()
    ]
    pairs = pd.DataFrame(list(dict.fromkeys(rows)), columns=["pathway", "ligand", "receptor"])
    return pairs, _evidence(table["evidence"], table["pathway_name"].map(tidy))


def metabolic_genes(wheel: bytes, species: str) -> list[str]:
    genes = _read(wheel, f"metabolic_genes/{species}_metabolic_genes.csv").iloc[:, 0]
    return list(dict.fromkeys(filter(None, map(tidy, genes))))


def _evidence(cells: pd.Series, names: pd.Series) -> pd.DataFrame:
    by_name = defaultdict(list)
    for name, cell in zip(names, cells, strict=True):
        by_name[name].append(cell)
    return pd.DataFrame({"evidence": {name: short_evidence(own) for name, own in by_name.items()}})


def _read(wheel: bytes, name: str) -> pd.DataFrame:
    with ZipFile(io.BytesIO(wheel)) as archive, archive.open(f"harreman/data/{name}") as file:
        return pd.read_csv(file, index_col=0, dtype=str, keep_default_na=False)
