"""Space Ranger's output for Visium."""

import io
import re
from pathlib import Path
from typing import Any

import imageio.v3 as imageio
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.base.files.tables import heading
from napari_tissuestats.base.files.text import open_bytes, read_json, read_text, reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.outlines import store_outlines
from napari_tissuestats.io.formats.feature_matrix import read_feature_matrix
from napari_tissuestats.io.formats.vendor_folders import placed
from napari_tissuestats.io.recognition.file_names import visible_in
from napari_tissuestats.io.recognition.known_formats import (
    SPOT_POSITIONS,
    is_matrix_folder,
    outs_of,
    space_ranger_matrices,
    visium_hd_bins,
)
from napari_tissuestats.io.recognition.prefixes import SampleFiles

_POSITION_COLUMNS = (
    "barcode",
    "in_tissue",
    "array_row",
    "array_col",
    "pxl_row_in_fullres",
    "pxl_col_in_fullres",
)
_USUAL_BIN = 8


def read_space_ranger(path: Path, bin_size: int | None = None) -> AnnData:
    """Positions are pixels of the full-resolution image, as in scanpy."""
    outs, matrix = _folder_and_matrix(path, bin_size)
    own = SampleFiles.of(matrix or outs, space_ranger_matrices(outs))
    spatial = own.find(outs, "*spatial") or outs
    # In a folder of its own, the files need no prefix.
    in_spatial = own if spatial == outs else SampleFiles("", ())
    positions = in_spatial.find(spatial, *SPOT_POSITIONS)
    if (
        matrix
        and ("feature_cell" in matrix.name or not positions)
        and (outlines := _outlines_file(own, outs))
    ):
        cells = _segmented(read_feature_matrix(matrix), outlines)
    elif matrix and positions:
        table = _read_positions(positions)
        axes = "pxl_col_in_fullres", "pxl_row_in_fullres"
        cells = placed(read_feature_matrix(matrix), table, table.index, axes, positions.name, "barcode")
    elif packed := own.find(outs, "*spatial.tar*", "*spatial.zip"):
        raise InputError(
            f"The positions are packed in {packed.name}. Unpack it as a folder {own.called('spatial')}."
        )
    elif own.others:
        raise InputError(
            f"{outs.resolve().name} has the counts of {own.name} but not its positions. "
            f"Copy {own.called('tissue_positions.csv')} there, or open the other samples' files."
        )
    else:
        raise InputError(
            f"{outs.resolve().name} needs its counts and a spatial/tissue_positions file. "
            "Put Space Ranger's spatial folder beside the counts."
        )
    outs = outs.resolve()
    # Visium HD keeps one copy of its images, above the folders of the bins.
    shared = [
        folder / "spatial" for folder in outs.parents[:2] if re.match("square_|segmented_outputs", outs.name)
    ]
    name = (outs.parent if outs.name == "outs" else outs).name
    if own.others and own.name:
        name = own.name
    cells.uns["spatial"] = {name: _library(in_spatial, spatial, shared)}
    return cells


def _folder_and_matrix(path: Path, bin_size: int | None) -> tuple[Path, Path | None]:
    if path.is_file() and is_matrix_folder(path.parent):
        path = path.parent
    if path.is_file() or is_matrix_folder(path):
        return path.parent, path
    outs = _chosen_bin(outs_of(path), bin_size)
    return outs, next(iter(space_ranger_matrices(outs)), None)


def _outlines_file(own: SampleFiles, outs: Path) -> Path | None:
    """Space Ranger also writes the same outlines with their clusters, which serve where they are alone."""
    found = [path for path in visible_in(outs, "*cell_segmentations.geojson*") if own.may_own(path)]
    return min(found, key=lambda path: ("annotated" in path.name, len(path.name)), default=None)


def _chosen_bin(outs: Path, bin_size: int | None) -> Path:
    if not (bins := visium_hd_bins(outs)):
        return outs
    size = bin_size or min(bins, key=lambda size: abs(size - _USUAL_BIN))
    require_choice(named("bin_size"), size, bins)
    if bin_size is None and len(bins) > 1:
        notify(
            f"Bins of {size} µm are read. For others ({listed(bins)}), open their folder or set {named('bin_size')}."
        )
    return bins[size]


def _segmented(cells: AnnData, path: Path) -> AnnData:
    """Space Ranger 4's cells, whose outlines are all that it gives of their places."""
    with reading(path, "cell outlines"):
        features = read_json(path)["features"]
        ids = pd.Index([f"cellid_{int(feature['properties']['cell_id']):09d}-1" for feature in features])
        polygons = pd.Series([shapely.geometry.shape(feature["geometry"]) for feature in features], ids)
        centres = pd.DataFrame(
            shapely.get_coordinates(shapely.centroid(polygons.to_numpy())), columns=["x", "y"]
        )
    cells = placed(cells, centres, ids, "xy", path.name)
    store_outlines(cells, polygons)
    return cells


def _read_positions(path: Path) -> pd.DataFrame:
    with reading(path, "spot positions"):
        if ".parquet" in path.name:
            with open_bytes(path) as file:
                table = pd.read_parquet(io.BytesIO(file.read()))
        else:
            text = read_text(path)
            has_header = "pxl" in text.lstrip().partition("\n")[0].lower()
            names = None if has_header else list(_POSITION_COLUMNS)
            table = pd.read_csv(io.StringIO(text), names=names, dtype=str, skipinitialspace=True)
        known = {heading(name): name for name in _POSITION_COLUMNS}
        table = table.rename(columns=lambda name: known.get(heading(name), name))
        table = table.set_index(table["barcode"].astype(str).str.strip().rename(None))
        return table[list(_POSITION_COLUMNS[1:])].apply(pd.to_numeric).dropna()


def _library(own: SampleFiles, spatial: Path, elsewhere: list[Path]) -> dict[str, Any]:
    """The images and their scale factors. The spots are of use without them."""
    library: dict[str, Any] = {"images": {}, "scalefactors": {}}
    try:
        path = own.find(spatial, "*scalefactors_json*.json*") or spatial / own.called(
            "scalefactors_json.json"
        )
        with reading(path, "scale factors"):
            factors = read_json(path).items()
        library["scalefactors"] = {name: value for name, value in factors if isinstance(value, int | float)}
    except InputError as error:
        notify(f"The spots load without an image. {error}")
        return library
    for size in ("hires", "lowres"):
        try:
            found = (own.find(folder, f"*tissue_{size}_image*.*") for folder in (spatial, *elsewhere))
            if image := next((one for one in found if one and one.exists()), None):
                with reading(image, "an image"), open_bytes(image) as file:
                    library["images"][size] = imageio.imread(file.read(), plugin="pillow")
        except InputError as error:
            notify(f"The {size} image is left out. {error}")
    if not library["images"]:
        notify("The spots load without an image, since the spatial folder has none that can be read.")
    return library
