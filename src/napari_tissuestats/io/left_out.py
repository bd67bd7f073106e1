"""Rows that are no part of the tissue: spots beside it, and cells without a position."""

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.stores.results_file import has_results

KEPT = "tissuestats_off_tissue_kept"
"""The key of `uns` which says that the spots off the tissue were kept on purpose."""
_FLAG_HEADINGS = ("intissue", "ontissue", "undertissue", "istissue", "tissue")
_NO = ("0", "0.0", "false", "f", "no", "n", "off", "out", "outside", "background")
_YES = ("1", "1.0", "true", "t", "yes", "y", "on", "in", "inside", "tissue")


def kept_rows(cells: AnnData, keep_off_tissue: bool, drop_unplaced: bool) -> Bools:
    """A saved analysis has exactly its own cells."""
    kept = np.ones(cells.n_obs, bool)
    if has_results(cells):
        return kept
    if not keep_off_tissue:
        kept &= ~_off_tissue_told(cells)
    if drop_unplaced:
        kept &= ~_unplaced_told(cells, kept)
    return kept


def only(cells: AnnData, kept: Bools) -> AnnData:
    """The cells themselves if all stay, and else a copy."""
    if kept.all():
        return cells
    return cells[kept].to_memory(copy=True)


def off_tissue(cells: AnnData) -> tuple[str, Bools]:
    """The column that flags the spots under the tissue, and those that it marks as beside it."""
    for name in () if cells.uns.get(KEPT) or has_results(cells) else cells.obs.columns:
        if heading(str(name)) not in _FLAG_HEADINGS:
            continue
        codes, labels = pd.factorize(cells.obs[name])
        words = pd.Index([str(label).strip().lower() for label in labels], dtype=object)
        # Seurat calls the flag "tissue", which elsewhere names an organ.
        if words.isin(_NO + _YES).all():
            return str(name), np.append(words.isin(_NO), False)[codes]
    return "", np.zeros(cells.n_obs, bool)


def tell_of_off_tissue(cells: AnnData) -> None:
    """For the cells of a layer that another program made, which are analysed as they are drawn."""
    column, beside = off_tissue(cells)
    if beside.any() and not beside.all():
        notify(
            f"The layer has {counted(beside.sum(), 'spot')} that the column {column!r} marks as off the tissue, "
            "and they are analysed too. Open the file with TissueStats to leave them out."
        )


def _off_tissue_told(cells: AnnData) -> Bools:
    column, beside = off_tissue(cells)
    if beside.all() and column:
        notify(f"The column {column!r} marks every spot as off the tissue, so it is ignored.")
        return ~beside
    if beside.any():
        notify(
            f"Left out {counted(beside.sum(), 'spot')} that the column {column!r} marks as off the tissue; "
            f"{(~beside).sum():,} remain. To keep them, use {set_to('keep_off_tissue', True)}."
        )
    return beside


def unplaced(cells: AnnData) -> Bools:
    if "spatial" not in cells.obsm:
        return np.zeros(cells.n_obs, bool)
    positions = pd.DataFrame(np.asarray(cells.obsm["spatial"])).apply(pd.to_numeric, errors="coerce")
    return np.asarray(~np.isfinite(positions.to_numpy(np.float64)).all(axis=1))


def _unplaced_told(cells: AnnData, among: Bools) -> Bools:
    lost = among & unplaced(cells)
    if lost.sum() == among.sum():
        raise InputError("No cell has a position. Check which columns hold x and y.")
    if lost.any():
        notify(
            f"Left out {counted(lost.sum(), 'cell')} without a position ({listed(cells.obs_names[lost])})."
        )
    return lost
