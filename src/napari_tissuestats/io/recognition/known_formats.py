"""Every format that can be read, each declared once. The readers take their files' names from here."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari_tissuestats.io.recognition.declaration import Format, folder_around, plain_name
from napari_tissuestats.io.recognition.file_names import (
    TABLE_SUFFIXES,
    has_file,
    is_table,
    positions_beside,
    tables_in,
    visible_in,
)
from napari_tissuestats.io.recognition.long_tables import chip_name, is_long_table, long_tables_in
from napari_tissuestats.io.recognition.mask_folders import is_mask_folder
from napari_tissuestats.io.recognition.prefixes import one_for_each_sample, sample_name

XENIUM_MATRICES = ("*cell_feature_matrix.h5", "*cell_feature_matrix")
SPACE_RANGER_MATRICES = (
    "*filtered_feature_bc_matrix.h5",
    "*filtered_feature_bc_matrix",
    "*raw_feature_bc_matrix.h5",
    "*raw_feature_bc_matrix",
    "*filtered_feature_cell_matrix.h5",
    "*filtered_feature_cell_matrix",
)
SPOT_POSITIONS = ("*tissue_positions*.parquet*", "*tissue_positions.csv*", "*tissue_positions*.csv*")
_FLAT_MATRICES = ("*filtered*.mtx", "*filtered*.mtx.gz", "*.mtx", "*.mtx.gz")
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
    if path.is_file() or is_matrix_folder(path):
        return path.name.endswith(("cell_feature_matrix.h5", "cell_feature_matrix", ".xenium"))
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


def space_ranger_matrices(folder: Path) -> list[Path]:
    """One for each sample. Those that were unpacked or renamed for GEO are known by the positions beside them."""
    patterns: tuple[str, ...] = SPACE_RANGER_MATRICES
    if has_file(
        folder, *SPOT_POSITIONS, "*spatial", "*spatial.tar*", "*spatial.zip", "*cell_segmentations.*"
    ):
        patterns += _FLAT_MATRICES
        if not has_file(folder, *patterns):
            patterns += ("*.h5",)
    return one_for_each_sample(folder, *patterns)


def is_matrix_folder(path: Path) -> bool:
    """Of a matrix with its two lists, and nothing else."""
    named_so = any(path.match(pattern) for pattern in (*SPACE_RANGER_MATRICES, *XENIUM_MATRICES))
    return named_so and has_file(path, "*matrix.mtx*") and not has_file(path, "spatial", *SPOT_POSITIONS)


def _is_space_ranger(path: Path) -> bool:
    if is_matrix_folder(path):
        return True
    if not path.is_file():
        return bool(space_ranger_matrices(outs_of(path)))
    if path.name.endswith(("feature_bc_matrix.h5", "feature_cell_matrix.h5", ".mtx", ".mtx.gz")):
        return True
    return path.suffix == ".h5" and path in space_ranger_matrices(path.parent)


def xenium_matrices(folder: Path) -> list[Path]:
    return one_for_each_sample(folder, *XENIUM_MATRICES)


def cosmx_matrices(folder: Path) -> list[Path]:
    return one_for_each_sample(folder, COSMX_COUNTS)


def merscope_matrices(folder: Path) -> list[Path]:
    """Those with metadata of their own. A region may also keep the counts of an earlier segmentation."""
    described = set(map(sample_name, visible_in(folder, MERSCOPE_METADATA)))
    matrices = one_for_each_sample(folder, MERSCOPE_COUNTS)
    return [path for path in matrices if sample_name(path) in described or path.name.startswith("GSM")]


def _several(matrices_in: Callable[[Path], list[Path]], path: Path) -> list[Path]:
    if path.is_dir() and not is_matrix_folder(path) and len(matrices := matrices_in(path)) > 1:
        return matrices
    return []


def _by_prefix(path: Path) -> str:
    if not (path.is_file() or is_matrix_folder(path)):
        return plain_name(path)
    return sample_name(path) or plain_name(path.parent)


def steinbock_folder(path: Path) -> Path | None:
    """For the folder itself, for its intensities, or for the table of one image."""
    folder = path
    if path.is_file():
        folder = path.parent
    if folder.name == "intensities":
        folder = folder.parent
    elif path.is_file():
        return None
    if has_file(folder / "intensities", "*.csv") and has_file(folder, "regionprops", "*masks*"):
        return folder
    return None


def _steinbock_files(path: Path) -> list[Path]:
    return [steinbock_folder(path) or path]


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
        sections=partial(_several, xenium_matrices),
        section_name=_by_prefix,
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
        stock_names=r"binned_outputs|square_\d+um|segmented_outputs",
        opened_as="the folder or its `outs`",
        content="8 µm bins; others by `bin_size` or by opening their folder; cells by opening `segmented_outputs`",
        unit="full-resolution pixels",
        tried_on="the layout only, in an export whose counts are all 0",
    ),
    Format(
        name="Space Ranger",
        recognizes=_is_space_ranger,
        suffixes=(".h5", ".mtx", ".gz"),
        reader="napari_tissuestats.io.formats.space_ranger:read_space_ranger",
        files=folder_around,
        sections=partial(_several, space_ranger_matrices),
        section_name=_by_prefix,
        stock_names=r"outs|(filtered|raw)_feature_(bc|cell)_matrix(\.[^.]+)?|matrix\.mtx(\.gz)?",
        opened_as="the folder, its `outs`, or its h5 or mtx file",
        content="counts as h5 or mtx, positions and images. Antibody counts go to `obsm`",
        unit="full-resolution pixels",
        tried_on="versions 1 and 3, and a sample as GEO holds it",
    ),
    Format(
        name="CosMx",
        recognizes=_is_cosmx,
        suffixes=(".csv", ".gz"),
        reader="napari_tissuestats.io.formats.cosmx:read_cosmx",
        sections=partial(_several, cosmx_matrices),
        section_name=_by_prefix,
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
        sections=partial(_several, merscope_matrices),
        section_name=_by_prefix,
        files=folder_around,
        opened_as="a region's folder, or its `cell_by_gene` file",
        content="`cell_by_gene`, `cell_metadata`, boundaries as parquet or hdf5, and each stain's middle plane",
        unit="µm",
        tried_on="one region, with parquet boundaries and images",
    ),
    Format(
        name="Stereo-seq",
        recognizes=is_long_table,
        suffixes=(".gem", ".gz", ".tsv", ".txt", ".csv"),
        reader="napari_tissuestats.io.formats.stereo_seq:read_stereo_seq",
        options=("bin_size",),
        sections=partial(_several, long_tables_in),
        section_name=chip_name,
        opened_as="a GEM file or another table with a row per gene and place, or a folder of them",
        content="counts, [summed into bins or cells](#stereo-seq)",
        unit="the table's",
        tried_on="a crop of a mouse brain at bin1, without `#` lines or cell labels",
    ),
    Format(
        name="steinbock",
        recognizes=lambda path: steinbock_folder(path) is not None,
        suffixes=(".csv",),
        reader="napari_tissuestats.io.formats.steinbock:read_steinbock",
        options=("channel_names",),
        files=_steinbock_files,
        stock_names="intensities",
        opened_as="the working folder, or one image's table in `intensities`",
        content="`intensities` as markers, `regionprops` in `obs`, `masks`, `img`, and the pixel size from "
        "`images.csv`. Each image is a sample",
        unit="pixels",
        tried_on="the tables of 15 images; masks and images on synthetic data only",
    ),
    Format(
        name="images with masks",
        recognizes=is_mask_folder,
        reader="napari_tissuestats.io.formats.mask_folder:read_mask_folder",
        options=("channel_names", "pixel_size", "split_labels"),
        opened_as="the folder",
        content="each cell's [mean in every channel](#images-with-masks). Each mask is a sample",
        unit="pixels",
        tried_on="three images of imaging mass cytometry",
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
