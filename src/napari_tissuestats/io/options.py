"""The options that say how a section is read. They are the keywords of `read`."""

from dataclasses import dataclass

from napari_tissuestats.base.defaults import Orientation
from napari_tissuestats.base.options import option
from napari_tissuestats.base.validation import Settings

READING_DIALOG = "More > Reading options"
"""Where the window has them."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Settings):
    coordinates: str | None = option(
        None,
        label="Positions",
        help="A table of positions, joined on ids or grid columns.",
        flag="--coordinates",
        takes="file",
    )
    position_columns: tuple[str, ...] | None = option(
        None, label="Position columns", help="The columns of x and y.", flag="--position-columns"
    )
    orientation: Orientation | None = option(
        None,
        label="Rows are",
        help="Which way round a table is, where that is ambiguous.",
        flag="--orientation",
        labels={"cells-by-genes": "cells", "genes-by-cells": "genes"},
    )
    roles: tuple[str, ...] = option(
        (),
        label="Column roles",
        help="Overrules what a table's columns are taken for, as in Area=marker. The roles are marker, shape, id, "
        "position and annotation.",
        flag="--roles",
    )
    bin_size: int | None = option(
        None,
        label="Bin size",
        help="Visium HD's bin size in µm (8 unless set), or Stereo-seq's in spots (50, where they are many).",
        flag="--bin-size",
        least=1,
    )
    table: str | None = option(
        None, label="Table", help="Which table of a SpatialData store.", flag="--table"
    )
    coordinate_system: str | None = option(
        None,
        label="Coordinate system",
        help="Which coordinate system of a SpatialData store.",
        flag="--coordinate-system",
    )
    pixel_size: float | None = option(
        None,
        label="Pixel size (µm)",
        help="How many µm one unit of the positions is, in place of what the file says.",
        flag="--pixel-size",
        above=0,
        unset="as in the file",
    )
    channel_names: tuple[str, ...] | None = option(
        None,
        label="Channel names",
        help="A name for each channel of the measured images, or one file of names, such as a panel.",
        flag="--channel-names",
        unset="as in the files",
    )
    split_labels: bool = option(
        False,
        label="Split labels",
        help="Make each separate piece of a mask's label a cell of its own.",
        flag="--split-labels",
    )
    keep_off_tissue: bool = option(
        False,
        label="Keep spots off the tissue",
        help="Also analyse the spots whose in_tissue is 0.",
        flag="--keep-off-tissue",
    )
    drop_unplaced: bool = option(
        False,
        label="Leave out cells without a position",
        help="Leave out the cells whose position is missing or infinite.",
        flag="--drop-unplaced",
    )
    backed: bool = option(
        False,
        label="Leave the matrix on disk",
        help="Leave the matrix of an h5ad file or zarr store on disk.",
        flag="--backed",
    )
