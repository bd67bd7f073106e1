"""CosMx flat files. Positions are global pixels, with y running upward; a cell is named by its field and id."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.outlines import polygons_from_vertices, store_outlines
from napari_tissuestats.io.formats.vendor_folders import (
    column,
    optional,
    placed,
    read_counts,
    read_frame,
)
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.images.pyramids import open_pyramid, rows_and_columns
from napari_tissuestats.io.recognition.known_formats import (
    COSMX_COUNTS,
    COSMX_METADATA,
    COSMX_TRANSCRIPTS,
    cosmx_matrices,
)
from napari_tissuestats.io.recognition.prefixes import SampleFiles

_CENTRES = tuple(f"Center{axis}_{frame}_px" for frame in ("global", "local") for axis in "XY")
_is_id = {"fov", "cellid", "cell", "", "slide", "slideid"}.__contains__
_FITTED_FIELDS = 10


def read_cosmx(path: Path) -> AnnData:
    folder = path if path.is_dir() else path.parent
    own = SampleFiles.of(path, cosmx_matrices(folder))
    counts, metadata, transcripts = (
        own.find(folder, pattern) for pattern in (COSMX_COUNTS, COSMX_METADATA, COSMX_TRANSCRIPTS)
    )
    if counts and metadata:
        ids, matrix, genes = read_counts(counts, _is_id)
        names = _names(ids, counts.name)
        real = ~names.str.endswith("_0")  # id 0 gathers the transcripts outside all cells
        cells = AnnData(matrix[real], pd.DataFrame(index=names[real]), pd.DataFrame(index=genes))
        table, source = read_frame(metadata, _is_id), metadata.name
    elif transcripts:
        notify(f"There is no matrix with its metadata, so counts and centres come from {transcripts.name}.")
        (cells, table), source = _from_transcripts(transcripts), transcripts.name
    else:
        raise InputError(
            f"{folder.name} has counts but no {own.called('metadata_file.csv')}, which holds the positions. "
            "Copy it there."
        )
    axes = [column(table, source, name) for name in _CENTRES[:2]]
    cells = placed(cells, table, _names(table, source), axes, source)
    cells.obs["fov"] = pd.Categorical(cells.obs_names.str.partition("_").get_level_values(0))
    cells.obs["cell_ID"] = cells.obs_names.str.partition("_").get_level_values(2).astype(np.int64)
    if {"Area", "Area.um2"} <= set(cells.obs.columns):
        state_scale(cells, float(np.sqrt((cells.obs["Area.um2"] / cells.obs["Area"]).median())))
    with optional("outlines"):
        if outlines := own.find(folder, "*polygons.csv*"):
            table = read_frame(outlines, _is_id)
            vertices = table[[column(table, outlines.name, f"{axis}_global_px") for axis in "xy"]].to_numpy(
                np.float64
            )
            store_outlines(cells, polygons_from_vertices(_names(table, outlines.name), vertices))
    # The fields' images have no prefix to tell whose they are.
    if own.others:
        return cells
    with optional("their images"):
        _add_fields(cells, folder)
    return cells


def _names(table: pd.DataFrame, source: str) -> pd.Index:
    """Newer files also have a cell_id such as c_1_16_1, which differs from cell_ID in letter case alone."""
    exact = [name for name in ("cell_ID", "cellID") if name in table]
    fields, ids = (
        table[name].astype(str).str.strip()
        for name in (column(table, source, "fov"), *(exact[:1] or [column(table, source, "cell_ID")]))
    )
    return pd.Index(fields + "_" + ids.str.rpartition("_")[2], dtype=object)


def _from_transcripts(path: Path) -> tuple[AnnData, pd.DataFrame]:
    places = [f"{axis}_{frame}_px" for frame in ("global", "local") for axis in "xy"]
    table = read_frame(path, _is_id, ("fov", "cellid", "target", *(name.replace("_", "") for name in places)))
    names = _names(table, path.name)
    real = ~names.str.endswith("_0")
    table, (rows, names) = table[real], pd.factorize(names[real])
    columns, genes = pd.factorize(table[column(table, path.name, "target")], sort=True)
    counts = sparse.csr_matrix(
        (np.ones(len(rows), np.float32), (rows, columns)), shape=(len(names), len(genes))
    )
    centres = (
        table[[column(table, path.name, name) for name in places]]
        .groupby(rows)
        .mean()
        .set_axis(_CENTRES, axis=1)
    )
    centres["fov"], centres["cell_ID"] = (names.str.partition("_").get_level_values(part) for part in (0, 2))
    return AnnData(counts, pd.DataFrame(index=names), pd.DataFrame(index=genes)), centres


def _by_field(folder: Path, pattern: str) -> dict[str, Path]:
    found = ((re.search(r"_F(?:OV)?(\d+)\.\w+$", path.name), path) for path in sorted(folder.rglob(pattern)))
    return {str(int(number[1])): path for number, path in found if number}


def _add_fields(cells: AnnData, folder: Path) -> None:
    photos, masks = _by_field(folder, "CellComposite_F*"), _by_field(folder, "CellLabels_F*.tif")
    fields = {
        name: rows
        for name, rows in cells.obs.groupby("fov", observed=True).indices.items()
        if name in photos or name in masks
    }
    for name, rows in track(fields.items(), len(fields), "Placing the images"):
        positions, corner = cells.obsm["spatial"][rows], None
        if name in masks and len(fields) <= _FITTED_FIELDS:
            corner = _corner_from_mask(masks[name], cells.obs["cell_ID"].to_numpy()[rows], positions)
        if corner is None:
            local = cells.obs[[column(cells.obs, "The metadata", axis) for axis in _CENTRES[2:]]].to_numpy(
                np.float64
            )[rows]
            corner = _corner_from_centres(
                local, positions, rows_and_columns(open_pyramid(photos.get(name) or masks[name])[0])[0]
            )
        flipped = np.diag([1.0, -1.0])
        add_backdrops(
            cells,
            [Backdrop.at(photos[name], flipped, corner, name="composite", tile=True)]
            if name in photos
            else [],
        )
        add_backdrops(
            cells,
            [Backdrop.at(masks[name], flipped, corner, ids="cell_ID", of=("fov", name))]
            if name in masks
            else [],
        )


def _corner_from_mask(path: Path, ids: Any, positions: Floats) -> Floats | None:
    """Where the first pixel lies, from the cells that are in both. This holds for cropped images too."""
    regions = find_regions(open_pyramid(path)[0], may_be_empty=True)
    found = pd.Index(regions.ids.astype(np.int64)).get_indexer(ids)
    if not (found >= 0).any():
        return None
    rows, columns = regions.centres[found[found >= 0]].T
    return np.asarray(np.median(positions[found >= 0] - np.column_stack([columns, -rows]), axis=0))


def _corner_from_centres(local: Floats, positions: Floats, height: int) -> Floats:
    """Local y runs upward in early releases, as global y does, and downward in later ones."""
    upward, downward = positions[:, 1] - local[:, 1], positions[:, 1] + local[:, 1]
    top = np.median(downward) if np.ptp(downward) < np.ptp(upward) else np.median(upward) + height - 1
    return np.array([np.median(positions[:, 0] - local[:, 0]), top])
