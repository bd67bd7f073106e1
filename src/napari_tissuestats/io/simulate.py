"""A synthetic tissue with a known truth: the sample, and a check on the statistics."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import ndimage, sparse

from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import require_whole
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import track
from napari_tissuestats.databases.load import load_database

_SPACING_MICRONS = 20.0
_ZONES = ("core", "rim", "islands", "stroma")
_CELL_TYPES = ("epithelial", "fibroblast", "immune")
# Transporters by the zone that expresses them; a small panel takes the first ones.
_PLANTED = {
    "SLC2A1": "core", "SLC1A5": "core", "SLC6A1": "rim", "AQP4": "rim", "SLC16A3": "sender", "SLC5A8": "receiver",
    "SLC2A3": "core", "SLC38A1": "core", "SLC6A11": "rim", "AQP1": "rim",
}  # fmt: skip
_PROGRAMMES = (*_ZONES, "sender", "receiver")
_PATTERNED_SHARE = 0.25
_ISLANDS = np.array([[0.45, -0.38], [-0.52, -0.28], [0.1, 0.58]])
_STAINS = np.array([[176, 112, 178], [222, 128, 160], [198, 150, 208], [240, 196, 214]])


def simulate(n_cells: int = 5000, n_genes: int = 500, seed: int = 0, *, mean_counts: float = 400) -> AnnData:
    """Make a round synthetic tissue with a known truth, a matching image and real transporter names.

    Parameters
    ----------
    n_cells
        The number of cells, at least 10. They lie about 20 micrometres apart.
    n_genes
        The number of genes, at least 8.
    seed
        The same seed gives the same tissue.
    mean_counts
        The mean library size of a cell.

    Returns
    -------
    AnnData
        Counts, with ``zone`` and ``cell_type`` in ``obs``, and micrometres in ``obsm["spatial"]``.
        ``uns["truth"]`` lists the ``patterned_genes``, the ``metabolites`` of the core database that they
        transport, the ``colocalized`` pairs of those, and the ``crosstalk`` between two cell types. No other gene
        has a pattern.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> cells.shape
    (300, 40)
    >>> "SLC2A1" in list(cells.uns["truth"]["patterned_genes"])
    True
    """
    require_whole("n_cells", n_cells, 10)
    require_whole("n_genes", n_genes, 8)
    require_whole("seed", seed, 0)
    rng = np.random.default_rng(seed)
    radius = _SPACING_MICRONS * np.sqrt(n_cells / np.pi)
    # A sunflower spiral fills a disc evenly with any number of cells.
    turn, reach = np.arange(n_cells) * np.pi * (3 - np.sqrt(5)), np.sqrt((np.arange(n_cells) + 0.5) / n_cells)
    places = np.column_stack([reach * np.cos(turn), reach * np.sin(turn)])
    places += rng.normal(0, 0.1 * _SPACING_MICRONS / radius, places.shape)
    places = places[np.argsort(places[:, 1])]
    zones, types = _zone_weights(places), rng.choice(len(_CELL_TYPES), n_cells, p=[0.45, 0.35, 0.2])
    genes = _genes(n_genes)
    depth = mean_counts * rng.lognormal(-0.06, 0.35, n_cells)
    cells = AnnData(
        _counts(rng, genes["programme"].to_numpy(), _programme_weights(zones, types), depth),
        pd.DataFrame(
            {
                "zone": pd.Categorical.from_codes(zones.argmax(axis=1), _ZONES),
                "cell_type": pd.Categorical.from_codes(types, _CELL_TYPES),
            },
            index=[f"cell{number}" for number in range(n_cells)],
        ),
        genes,
    )
    cells.obsm["spatial"] = (places + 1.1) * radius
    cells.uns["spatial"] = {"synthetic": _library(rng, places, radius)}
    cells.uns["truth"] = _truth(genes)
    return cells


def _zone_weights(places: Floats) -> Floats:
    """Places x zones, summing to 1, for places within the unit disc."""
    reach, angle = np.hypot(*places.T), np.arctan2(*places.T)
    to_island = np.min([np.hypot(*(places - centre).T) for centre in _ISLANDS], axis=0)
    inside = [
        0.33 + 0.04 * np.sin(3 * angle) - reach,
        reach - 0.87 - 0.02 * np.sin(5 * angle),
        0.19 - to_island,
    ]
    weights = np.exp(np.column_stack([*inside, np.zeros(len(places))]) / 0.02)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _programme_weights(zones: Floats, types: Ints) -> Floats:
    """Every cell spends the same share on patterned genes, or the others would show the opposite pattern."""
    exchange = 0.2 * zones[:, [2]] * np.column_stack([types == 0, types == 1])
    weights = np.hstack([zones, exchange])
    weights[:, 2] -= exchange.sum(axis=1)
    return np.asarray(0.9 * weights + 0.1 * np.array([0.24] * 4 + [0.02] * 2))


def _genes(n_genes: int) -> pd.DataFrame:
    programme = dict(list(_PLANTED.items())[: max(n_genes // 3, 6 if n_genes >= 12 else 2)])
    others = [gene for gene in load_database("core").genes if gene not in _PLANTED]
    markers = max(n_genes // 5, 4)
    names = [f"GENE{number:04d}" for number in range(1, n_genes + 1)]
    programme |= {name: _ZONES[number % 4] for number, name in enumerate(names[:markers])}
    flat = [*others[: (n_genes - len(programme)) // 2], *names[markers:]]
    programme |= dict.fromkeys(flat[: n_genes - len(programme)], "none")
    return pd.DataFrame({"programme": programme, "control": False})


def _counts(rng: np.random.Generator, programme: Any, weights: Floats, depth: Floats) -> sparse.csr_matrix:
    """Molecule by molecule, so that cost follows the counts and not cells x genes."""
    used = [number for number, name in enumerate(_PROGRAMMES) if (programme == name).any()]
    shares = _PATTERNED_SHARE * weights[:, used] / weights[:, used].sum(axis=1, keepdims=True)
    shares = np.column_stack([shares, np.full(len(depth), 1 - _PATTERNED_SHARE)])
    members = [
        np.flatnonzero(programme == name) for name in [*(_PROGRAMMES[number] for number in used), "none"]
    ]
    abundance = np.where(
        programme == "none", rng.lognormal(0, 1, len(programme)), rng.uniform(1, 2, len(programme))
    )
    pieces, parts = [], slices(len(depth), 10_000)
    for part in track(parts, len(parts), "Simulating"):
        molecules = rng.poisson(depth[part, None] * shares[part])
        rows = np.concatenate([np.repeat(np.arange(len(molecules)), number) for number in molecules.T])
        columns = np.concatenate(
            [
                rng.choice(genes, number.sum(), p=abundance[genes] / abundance[genes].sum())
                for genes, number in zip(members, molecules.T, strict=True)
            ]
        )
        ones = np.ones(len(rows), np.float32)
        pieces.append(sparse.csr_matrix((ones, (rows, columns)), shape=(len(molecules), len(programme))))
    return sparse.vstack(pieces, format="csr")


def _library(rng: np.random.Generator, places: Floats, radius: float) -> dict[str, Any]:
    """An image in the colours of H&E: a stain per zone, and a nucleus per cell."""
    side = int(np.clip(2.2 * radius / 2, 200, 1200))
    grid = np.stack(np.meshgrid(*[(np.arange(side) + 0.5) / side * 2.2 - 1.1] * 2), axis=-1).reshape(-1, 2)
    tissue = np.clip((1.025 - np.hypot(*grid.T)) / 0.01, 0, 1)[:, None]
    colour = (tissue * (_zone_weights(grid) @ _STAINS) + (1 - tissue) * 246).reshape(side, side, 3)
    nuclei = np.histogram2d(places[:, 1], places[:, 0], side, [[-1.1, 1.1]] * 2)[0]
    pixels_per_micron = side / (2.2 * radius)
    nuclei = ndimage.gaussian_filter(nuclei, max(3 * pixels_per_micron, 0.5))
    colour += 0.7 * (nuclei / nuclei.max())[..., None] * (np.array([70, 40, 120]) - colour)
    colour += rng.normal(0, 3, (side, side, 1))
    factors = {"tissue_hires_scalef": pixels_per_micron, "microns_per_pixel": 1.0}
    return {"images": {"hires": colour.clip(0, 255).astype(np.uint8)}, "scalefactors": factors}


def _truth(genes: pd.DataFrame) -> dict[str, Any]:
    patterned = genes["programme"][genes["programme"] != "none"]
    table = load_database("core").table
    table = table[table["transporter"].isin(patterned.index)]
    zone = dict(zip(table["metabolite"], patterned[table["transporter"]], strict=True))
    pairs = [(a, b) for a, b in combinations(sorted(zone), 2) if zone[a] == zone[b]]
    crosstalk = [(*_CELL_TYPES[:2], "L-Lactate")] if "SLC5A8" in patterned else []
    return {
        "patterned_genes": patterned.index.to_numpy(object),
        "metabolites": np.array(sorted(zone), object),
        "colocalized": np.array(pairs, object).reshape(-1, 2),
        "crosstalk": np.array(crosstalk, object).reshape(-1, 3),
    }
