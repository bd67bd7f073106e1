"""One table as a section: its rows at the places of their labels, shapes or points."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.outlines import store_outlines
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.io.formats.h5ad import with_positions_found
from napari_tissuestats.io.formats.spatialdata.coordinate_systems import chosen_systems
from napari_tissuestats.io.formats.spatialdata.elements import AXES, Dataset, Element, cells_in
from napari_tissuestats.io.formats.spatialdata.images import Placed, add_images, readable
from napari_tissuestats.io.formats.spatialdata.table_choice import bin_size_of, chosen_table
from napari_tissuestats.io.image_metadata import libraries, state_scale
from napari_tissuestats.io.stores.spatialdata_link import TABLE_NAME, Link, link_of, renew_link
from napari_tissuestats.io.tables.cell_ids import as_text, find_rows

_SET_ASIDE = "spatial_in_table"
_SYSTEM_COLUMN = "coordinate_system"
_ROUNDING = 1.5
"""How far apart, in pixels, two programs may put the centre of one label."""


def section_of(
    dataset: Dataset,
    *,
    table: str | None = None,
    bin_size: int | None = None,
    coordinate_system: str | None = None,
    position_columns: Sequence[str] | None = None,
) -> AnnData:
    cells = chosen_table(dataset, table, bin_size)
    link = link_of(cells)
    regions = []
    if link is not None:
        names = map(str, cells.obs.groupby(link.region_key, observed=True).indices)
        regions = [dataset.regions[name] for name in names if name in dataset.regions]
    if link is None or not regions or position_columns:
        return with_positions_found(cells, Path(dataset.name), position_columns)
    if not cells.obs_names.is_unique:
        cells.obs_names = unique_names(cells.obs_names, "cell name")
    images = readable(dataset.images)
    systems = chosen_systems(regions, images, coordinate_system)
    placed = _placed(cells, link, regions, systems)
    found = pd.concat([one.cells for one in placed]).sort_index()
    cells = _with_rows(cells, found.index)
    _set_positions(cells, found, placed)
    _set_scale(cells, found)
    if "outline" in found:
        store_outlines(cells, found["outline"].set_axis(cells.obs_names))
    add_images(cells, link, placed, images, _sample_column(cells, link, placed))
    renew_link(cells)
    return cells


def _placed(cells: AnnData, link: Link, regions: list[Element], systems: Mapping[str, str]) -> list[Placed]:
    groups = cells.obs.groupby(link.region_key, observed=True).indices
    rows_of = {str(name): rows for name, rows in groups.items()}
    placed = []
    for region in regions:
        rows = rows_of[region.name]
        found = cells_in(region, systems[region.name])
        if not found.index.is_unique:
            repeated = found.index[found.index.duplicated()].unique()
            notify(f"{region.name} repeats ids ({listed(repeated)}). The first of each is used.")
        matches = find_rows(as_text(cells.obs[link.instance_key].iloc[rows]), as_text(found.index))
        matched = matches >= 0
        if matched.any():
            found = found.iloc[matches[matched]].set_axis(rows[matched])
            placed.append(Placed(region, systems[region.name], found))
    if not placed:
        raise InputError(
            f"No id in the table's column {link.instance_key} ({listed(cells.obs[link.instance_key], 3)}) is in "
            f"{listed(systems)}. Check the table's instance key."
        )
    return placed


def _with_rows(cells: AnnData, rows: pd.Index) -> AnnData:
    if len(rows) == cells.n_obs:
        return cells
    lost = cells.obs_names.delete(rows)
    notify(f"Left out {counted(len(lost), 'row')} without a label, shape or point: {listed(lost)}.")
    return cells[rows.to_numpy()].copy()


def _set_positions(cells: AnnData, found: pd.DataFrame, placed: list[Placed]) -> None:
    """The table's own positions stay where they are these same ones, so that results match other tools'."""
    axes = [axis for axis in AXES if all(axis in one.cells for one in placed)]
    positions = found[axes].to_numpy(np.float64)
    own = np.asarray(cells.obsm.get("spatial", ()))
    comparable = own.shape == positions.shape and own.dtype.kind in "iuf"
    if comparable and np.allclose(own, positions, rtol=0, atol=1e-9 * np.abs(positions).max()):
        cells.obsm["spatial"] = own
        return
    if comparable and all(np.allclose(one.matrix, np.eye(4), atol=1e-9) for one in placed):
        if _agree(own, positions, [found.index.get_indexer(one.cells.index) for one in placed]):
            cells.obsm["spatial"] = own
            return
        notify(
            f"The cells are placed by {listed(one.region.name for one in placed)}, though the table has other "
            "positions. To use those, open the table alone."
        )
    if own.size:
        cells.obsm[_SET_ASIDE] = cells.obsm["spatial"]
        _set_scale_aside(cells)
    cells.obsm["spatial"] = positions


def _agree(own: Floats, positions: Floats, regions: list[np.ndarray]) -> bool:
    gaps = np.abs(own - positions).max(axis=1)
    if not np.isfinite(gaps).all():
        return False
    return all(
        np.quantile(gaps[rows], 0.9) <= min(_ROUNDING, typical_spacing(positions[rows]) / 4)
        for rows in regions
    )


def _set_scale_aside(cells: AnnData) -> None:
    """scanpy's images and scale factors fit the table's own positions only."""
    if "spatial" in cells.uns:
        cells.uns.setdefault(_SET_ASIDE, cells.uns.pop("spatial"))


def _set_scale(cells: AnnData, found: pd.DataFrame) -> None:
    diameter = None
    if "diameter" in found:
        diameter = float(found["diameter"].median())
    microns = _microns_of_bins(cells)
    if (diameter or microns) and not libraries(cells):
        _set_scale_aside(cells)
        state_scale(cells, microns, diameter)


def _microns_of_bins(cells: AnnData) -> float | None:
    """The length of the positions' unit, from the step between Visium HD's bins."""
    size = bin_size_of(cells.uns.get(TABLE_NAME, ""))
    grid = cells.obs.select_dtypes("number").filter(["array_row", "array_col"]).to_numpy(np.float64)
    positions = np.asarray(cells.obsm["spatial"], np.float64)[:, :2]
    if size is None or grid.shape[1] != 2 or not np.isfinite([grid, positions]).all():
        return None
    steps = np.linalg.lstsq(grid - grid.mean(axis=0), positions - positions.mean(axis=0))[0]
    longer, shorter = np.linalg.svd(steps, compute_uv=False)
    if shorter > 0.97 * longer:
        return float(2 * size / (longer + shorter))
    return None


def _sample_column(cells: AnnData, link: Link, placed: list[Placed]) -> str:
    """Elements in different systems are different samples. Within one system, their places decide later."""
    systems = {one.region.name: one.system for one in placed}
    count = len(set(systems.values()))
    if count == 1:
        return link.region_key
    column = link.region_key
    if count < len(systems) and not _any_stacked(placed):
        column = _SYSTEM_COLUMN
        cells.obs[column] = cells.obs[link.region_key].astype(str).map(systems).astype("category")
    cells.uns[SAMPLE_KEY] = column
    return column


def _any_stacked(placed: list[Placed]) -> bool:
    """Whether, in one system, the box around an element's cells covers half of another's."""
    low = np.array([one.places.min(axis=0) for one in placed])
    high = np.array([one.places.max(axis=0) for one in placed])
    systems = np.array([one.system for one in placed])
    common = (np.minimum(high[:, None], high) - np.maximum(low[:, None], low)).clip(0).prod(axis=2)
    sizes = common.diagonal().copy()
    np.fill_diagonal(common, 0)
    return bool(((common > np.minimum(sizes[:, None], sizes) / 2) & (systems[:, None] == systems)).any())
