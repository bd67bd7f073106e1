"""A MERSCOPE region's folder. Positions are micrometres."""

import re
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import read_json, read_text, reading
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.outlines import store_outlines
from napari_tissuestats.io.formats.vendor_folders import (
    column,
    optional,
    placed,
    read_counts,
    read_frame,
)
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.images.pyramids import open_pyramid, rows_and_columns
from napari_tissuestats.io.recognition.file_names import find_file, visible_in
from napari_tissuestats.io.recognition.known_formats import (
    MERSCOPE_COUNTS,
    MERSCOPE_METADATA,
    merscope_matrices,
)
from napari_tissuestats.io.recognition.prefixes import SampleFiles
from napari_tissuestats.io.tables.cell_ids import as_text

_IDS = ("EntityID", "cell", "cell_id", "", "V1")
_is_id = {"entityid", "cell", "cellid", "", "v1"}.__contains__


def read_merscope(path: Path) -> AnnData:
    folder = path if path.is_dir() else path.parent
    own = SampleFiles.of(path, merscope_matrices(folder))
    counts = own.find(folder, MERSCOPE_COUNTS)
    source = own.find(folder, MERSCOPE_METADATA)
    if counts is None or source is None:
        raise InputError(
            f"{folder.name} has counts but no {own.called('cell_metadata.csv')}, which holds the positions. "
            "Copy it there."
        )
    ids, matrix, genes = read_counts(counts, _is_id)
    cells = AnnData(
        matrix, pd.DataFrame(index=as_text(ids[column(ids, counts.name, *_IDS)])), pd.DataFrame(index=genes)
    )
    table = read_frame(source, _is_id)
    key, axes = (
        column(table, source.name, *_IDS),
        [column(table, source.name, name) for name in ("center_x", "center_y")],
    )
    cells = placed(cells, table.drop(columns=key), as_text(table[key]), axes, source.name)
    state_scale(cells, 1.0)
    with optional("outlines"):
        if (polygons := _outlines(folder, own)) is not None:
            store_outlines(cells, polygons)
    with optional("an image"):
        _add_images(cells, folder / "images")
    return cells


def _outlines(folder: Path, own: SampleFiles) -> pd.Series | None:
    """Of a cell's planes, the one with the largest area comes first."""
    if source := own.find(folder, "*cell_boundaries.parquet", "*micron_space.parquet"):
        table = read_frame(source, _is_id)
        with reading(source, "cell outlines"):
            shapes = shapely.from_wkb(table[column(table, source.name, "Geometry")], on_invalid="ignore")
            polygons = pd.Series(shapes, as_text(table[column(table, source.name, *_IDS)]))
    elif files := sorted(folder.glob("cell_boundaries/[!.]*.hdf5")):
        polygons = pd.concat([_old_outlines(path) for path in track(files, len(files), "Reading outlines")])
    else:
        return None
    return polygons.iloc[np.argsort(-shapely.area(polygons.to_numpy()), kind="stable")]


def _old_outlines(path: Path) -> pd.Series:
    with reading(path, "cell outlines"), h5py.File(path) as file:
        found = [
            (name, shapely.Polygon(vertices))
            for name, cell in file["featuredata"].items()
            for plane in cell.values()
            if isinstance(plane, h5py.Group)
            and "p_0" in plane
            and len(vertices := plane["p_0/coordinates"][0]) > 2
        ]
    return pd.Series([shape for _, shape in found], [name for name, _ in found], object)


def _add_images(cells: AnnData, folder: Path) -> None:
    """The middle plane of each stain."""
    stains = defaultdict(list)
    for image in visible_in(folder, "*mosaic_*_z*.tif"):
        if named := re.search(r"mosaic_(.+)_z(\d+)\.tif", image.name):
            stains[named[1]].append((int(named[2]), image))
    for stain in sorted(stains, key=lambda stain: (stain != "DAPI", stain)):
        image = sorted(stains[stain])[len(stains[stain]) // 2][1]
        affine = _pixels_to_microns(folder, image)
        add_backdrops(cells, [Backdrop.at(image, affine[:2, :2], affine[:2, 2], name=stain)])


def _pixels_to_microns(folder: Path, image: Path) -> Floats:
    """The manifest's bounds come before its pixel size, which a resized mosaic keeps unchanged."""
    if manifest := find_file(folder, "*manifest.json"):
        with reading(manifest, "the images' manifest"):
            low, high = np.reshape(read_json(manifest)["bbox_microns"], (2, 2))
        pixel = (high - low) / rows_and_columns(open_pyramid(image)[0])[::-1]
        return np.column_stack([np.diag(pixel), low + pixel / 2])
    path = find_file(folder, "*micron_to_mosaic_pixel_transform.csv") or folder / "manifest.json"
    with reading(path, "the images' transform"):
        return np.asarray(
            np.linalg.inv(np.array(read_text(path).replace(",", " ").split(), np.float64).reshape(3, 3))
        )
