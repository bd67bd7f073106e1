"""Every format that can be read, each declared once. The readers take their files' names from here."""

import re
from pathlib import Path

from napari_tissuestats.io.recognition.declaration import Format, folder_around
from napari_tissuestats.io.recognition.file_names import (
    TABLE_SUFFIXES,
    has_file,
    is_table,
    positions_beside,
    tables_in,
)

XENIUM_MATRICES = ("*cell_feature_matrix.h5", "*cell_feature_matrix")
SPACE_RANGER_MATRICES = (
    "*filtered_feature_bc_matrix.h5",
    "*filtered_feature_bc_matrix",
    "*raw_feature_bc_matrix.h5",
    "*raw_feature_bc_matrix",
    "*filtered_feature_cell_matrix.h5",
    "*filtered_feature_cell_matrix",
)
COSMX_COUNTS = "*exprMat_file.csv*"
COSMX_METADATA = "*metadata_file.csv*"
COSMX_TRANSCRIPTS = "*tx_file.csv*"
MERSCOPE_COUNTS = "*cell_by_gene*.csv*"
MERSCOPE_METADATA = "*cell_metadata*.csv*"


def is_h5ad(path: Path) -> bool:
    return path.suffix.lower() == ".h5ad" and not path.is_dir()


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def _is_anndata_zarr(path: Path) -> bool:
    return _is_zarr(path) and (path / "obs").is_dir()


def _is_spatialdata(path: Path) -> bool:
    """An OME-Zarr image is left to other readers."""
    if not _is_zarr(path):
        return False
    has_cells = any((path / part).is_dir() for part in ("tables", "table", "shapes", "points"))
    return has_cells or all((path / part).is_dir() for part in ("images", "labels"))


def _is_xenium(path: Path) -> bool:
    if path.is_file():
        return path.name.endswith(("cell_feature_matrix.h5", ".xenium"))
    return has_file(path, *XENIUM_MATRICES) or has_file(path / "outs", *XENIUM_MATRICES)


def outs_of(folder: Path) -> Path:
    if (folder / "outs").is_dir():
        return folder / "outs"
    return folder


def visium_hd_bins(outs: Path) -> dict[int, Path]:
    """The folder of each size in µm, smallest first."""
    folders = [*outs.glob("square_*um"), *outs.glob("binned_outputs/square_*um")]
    sizes = [re.fullmatch(r"square_(\d+)um", folder.name) for folder in folders]
    return dict(sorted((int(size[1]), folder) for size, folder in zip(sizes, folders, strict=True) if size))


def _is_visium_hd(path: Path) -> bool:
    return path.is_dir() and bool(visium_hd_bins(outs_of(path)))


def _is_space_ranger(path: Path) -> bool:
    if path.is_file():
        return path.name.endswith(("feature_bc_matrix.h5", "feature_cell_matrix.h5"))
    return has_file(outs_of(path), *SPACE_RANGER_MATRICES)


def _is_cosmx(path: Path) -> bool:
    if path.match(COSMX_COUNTS) and has_file(path.parent, COSMX_METADATA):
        return True
    return has_file(path, COSMX_COUNTS, COSMX_TRANSCRIPTS)


def _is_merscope(path: Path) -> bool:
    if path.match(MERSCOPE_COUNTS) and has_file(path.parent, MERSCOPE_METADATA):
        return True
    return has_file(path, MERSCOPE_COUNTS)


def _is_plain_table(path: Path) -> bool:
    return is_table(path) or bool(tables_in(path))


def _table_and_positions(path: Path) -> list[Path]:
    if is_table(path) and (positions := positions_beside(path)):
        return [path, positions]
    return [path]


# The first that recognizes a path reads it. Plain tables come last, since most exports hold some.
FORMATS = [
    Format(
        name="h5ad",
        recognizes=is_h5ad,
        suffixes=(".h5ad",),
        reader="napari_tissuestats.io.formats.h5ad:read_h5ad_section",
        options=("coordinates", "position_columns"),
        backed_reader="napari_tissuestats.io.formats.backed:read_backed",
        opened_as="the file",
        content="everything. Positions come from `obsm`, or from `obs` columns such as `x` and `y`; images from "
        'scanpy\'s `uns["spatial"]`',
        unit="as stored",
        tried_on="public sections that were converted to h5ad",
    ),
    Format(
        name="AnnData zarr",
        recognizes=_is_anndata_zarr,
        suffixes=(".zarr",),
        reader="napari_tissuestats.io.formats.spatialdata.store:read_anndata_zarr",
        options=("position_columns",),
        backed_reader="napari_tissuestats.io.formats.backed:read_backed",
        opened_as="the store",
        content="the same as from h5ad",
        unit="as stored",
        tried_on="",
    ),
    Format(
        name="SpatialData",
        recognizes=_is_spatialdata,
        suffixes=(".zarr",),
        reader="napari_tissuestats.io.formats.spatialdata.store:read_spatialdata",
        options=("table", "bin_size", "coordinate_system", "position_columns"),
        opened_as="the store, early or current",
        content="[one table](#spatialdata), the labels, shapes or points that it annotates, and their images",
        unit="the coordinate system's",
        tried_on="an early store of MIBI-TOF data; the current layout on synthetic stores that spatialdata wrote",
    ),
    Format(
        name="Xenium",
        recognizes=_is_xenium,
        suffixes=(".h5", ".xenium"),
        reader="napari_tissuestats.io.formats.xenium:read_xenium",
        files=folder_around,
        stock_names=r"outs|(cell_feature_matrix|experiment)(\.[^.]+)?",
        opened_as="the folder, its h5 file or `experiment.xenium`",
        content="counts, `cells`, `cell_boundaries`, and the `morphology_focus` images",
        unit="µm",
        tried_on="a mouse brain, and a small export with outlines",
    ),
    Format(
        name="Visium HD",
        recognizes=_is_visium_hd,
        reader="napari_tissuestats.io.formats.space_ranger:read_space_ranger",
        options=("bin_size",),
        opened_as="the folder or its `outs`",
        content="8 µm bins; others by `bin_size` or by opening their folder; cells by opening `segmented_outputs`",
        unit="full-resolution pixels",
        tried_on="the layout only, in an export whose counts are all 0",
    ),
    Format(
        name="Space Ranger",
        recognizes=_is_space_ranger,
        suffixes=(".h5",),
        reader="napari_tissuestats.io.formats.space_ranger:read_space_ranger",
        files=folder_around,
        stock_names=r"outs|(filtered|raw)_feature_bc_matrix(\.[^.]+)?",
        opened_as="the folder, its `outs` or its h5 file",
        content="counts as h5 or mtx, positions and images. Antibody counts go to `obsm`",
        unit="full-resolution pixels",
        tried_on="versions 1 and 3, and a sample as GEO holds it",
    ),
    Format(
        name="CosMx",
        recognizes=_is_cosmx,
        suffixes=(".csv", ".gz"),
        reader="napari_tissuestats.io.formats.cosmx:read_cosmx",
        files=folder_around,
        opened_as="the folder of flat files, or its `exprMat` file",
        content="`exprMat` and `metadata` (else the transcripts), polygons, `CellComposite` and `CellLabels`. "
        "A cell is named `FOV_ID`",
        unit="global pixels, y upward",
        tried_on="lung and breast sections, and cropped fields with masks",
    ),
    Format(
        name="MERSCOPE",
        recognizes=_is_merscope,
        suffixes=(".csv", ".gz"),
        reader="napari_tissuestats.io.formats.merscope:read_merscope",
        files=folder_around,
        opened_as="a region's folder, or its `cell_by_gene` file",
        content="`cell_by_gene`, `cell_metadata`, boundaries as parquet or hdf5, and each stain's middle plane",
        unit="µm",
        tried_on="one region, with parquet boundaries and images",
    ),
    Format(
        name="plain tables",
        recognizes=_is_plain_table,
        suffixes=(*TABLE_SUFFIXES, ".gz"),
        reader="napari_tissuestats.io.formats.plain_table:read_plain",
        options=("coordinates", "orientation", "position_columns", "roles"),
        files=_table_and_positions,
        opened_as="a CSV, TSV, xlsx or parquet file, or a folder with one",
        content="see [plain tables](#plain-tables), and the [exports](#exports-of-programs-that-measure-images) of "
        "MCMICRO, CellProfiler, QuPath, HALO, inForm and CODEX",
        unit="as stored",
        tried_on="Spatial Transcriptomics, osmFISH and Slide-seq tables, and one export of each program",
    ),
]
