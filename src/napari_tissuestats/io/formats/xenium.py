"""Xenium's output bundle. Positions are micrometres."""

from pathlib import Path

import numpy as np
from anndata import AnnData

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import read_json, reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.outlines import polygons_from_vertices, store_outlines
from napari_tissuestats.io.formats.feature_matrix import read_feature_matrix
from napari_tissuestats.io.formats.vendor_folders import (
    column,
    optional,
    placed,
    read_frame,
)
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.images.pyramids import open_pyramid, rows_and_columns
from napari_tissuestats.io.recognition.file_names import has_file
from napari_tissuestats.io.recognition.known_formats import XENIUM_MATRICES, is_matrix_folder, xenium_matrices
from napari_tissuestats.io.recognition.prefixes import SampleFiles
from napari_tissuestats.io.tables.cell_ids import as_text

_USUAL_PIXEL_MICRONS = 0.2125


def read_xenium(path: Path) -> AnnData:
    folder = path
    if path.is_file() or is_matrix_folder(path):
        folder = path.parent
    elif not has_file(path, *XENIUM_MATRICES):
        folder = path / "outs"
    own = SampleFiles.of(path, xenium_matrices(folder))
    matrix = own.find(folder, *XENIUM_MATRICES)
    source = own.find(folder, "*cells.parquet*", "*cells.csv*")
    if matrix is None or source is None:
        raise InputError(
            f"{folder.name} needs {own.called('cell_feature_matrix.h5')}, and cells.parquet or cells.csv.gz. "
            "Copy them there."
        )
    table = read_frame(source, "cellid".__eq__)
    ids, *axes = (column(table, source.name, name) for name in ("cell_id", "x_centroid", "y_centroid"))
    cells = placed(
        read_feature_matrix(matrix), table.drop(columns=ids), as_text(table[ids]), axes, source.name
    )
    state_scale(cells, 1.0)
    with optional("outlines"):
        if source := own.find(folder, "*cell_boundaries.parquet*", "*cell_boundaries.csv*"):
            table = read_frame(source, "cellid".__eq__)
            ids, *axes = (column(table, source.name, name) for name in ("cell_id", "vertex_x", "vertex_y"))
            polygons = polygons_from_vertices(table[ids], table[axes].to_numpy(np.float64))
            store_outlines(cells, polygons.set_axis(as_text(polygons.index)))
    with optional("an image"):
        _add_images(cells, folder, own)
    return cells


def _add_images(cells: AnnData, folder: Path, own: SampleFiles) -> None:
    images: list[Path | None] = [*sorted(folder.glob("morphology_focus/[!.]*.tif"))] or [
        own.find(folder, "*morphology_focus.ome.tif", "*morphology_mip.ome.tif")
    ]
    pixel = _USUAL_PIXEL_MICRONS
    if manifest := own.find(folder, "*.xenium"):
        with reading(manifest, "Xenium's manifest"):
            pixel = float(read_json(manifest).get("pixel_size", pixel))
    for image in filter(None, images):
        covered = np.array(rows_and_columns(open_pyramid(image)[0])[::-1]) * pixel
        if (cells.obsm["spatial"] > covered).any(axis=1).mean() > 0.5:
            notify(
                f"{image.name} is not shown: it is smaller than the tissue, and nothing says where it was cropped."
            )
        else:
            add_backdrops(cells, [Backdrop.at(image, np.diag([pixel, pixel]), (pixel / 2, pixel / 2))])
