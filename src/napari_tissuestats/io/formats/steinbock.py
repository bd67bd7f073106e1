"""steinbock's working folder: a table of intensities and one of shapes for each image. Positions are pixels."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.io.formats.mask_folder import as_samples, image_backdrop, mask_backdrop
from napari_tissuestats.io.formats.vendor_folders import column, optional, placed
from napari_tissuestats.io.image_metadata import state_scale
from napari_tissuestats.io.images.channel_names import ChannelNames, given_names
from napari_tissuestats.io.images.pyramids import open_mask
from napari_tissuestats.io.recognition.file_names import visible_in
from napari_tissuestats.io.recognition.known_formats import steinbock_folder
from napari_tissuestats.io.recognition.mask_folders import image_name, is_image
from napari_tissuestats.io.tables.cell_ids import as_text

_OBJECT = "Object"


def read_steinbock(path: Path, channel_names: ChannelNames | None = None) -> AnnData:
    folder = steinbock_folder(path)
    assert folder is not None
    tables = visible_in(folder / "intensities", "*.csv")
    if path.is_file():
        tables = [folder / "intensities" / path.name]
    masks = _masks_in(folder)
    images = _by_name(folder / "img")
    samples = {}
    shown = []
    for table in track(tables, len(tables), "Reading the images' tables"):
        name = table.stem
        cells = _intensities(table, channel_names)
        if not cells.n_obs:
            notify(f"{name} has no cells, and is left out.")
            continue
        samples[name] = _with_shapes(cells, folder / "regionprops" / table.name, masks.get(name))
        if name in masks:
            shown.append(mask_backdrop(masks[name], name, _OBJECT))
        if name in images:
            shown.append(image_backdrop(images[name], name, list(cells.var_names), 0))
    if not samples:
        raise InputError(f"The tables in {folder.name}/intensities have no cells. Check the segmentation.")
    cells = as_samples(samples, shown)
    with optional("a pixel size"):
        _state_pixel_size(cells, folder / "images.csv")
    return cells


def _objects(path: Path) -> pd.DataFrame:
    with reading(path, "a table of steinbock's"):
        table = pd.read_csv(path, float_precision="round_trip")
    table = table.set_index(column(table, f"{path.parent.name}/{path.name}", _OBJECT))
    return table.set_axis(as_text(table.index))


def _intensities(path: Path, channel_names: ChannelNames | None) -> AnnData:
    table = _objects(path)
    names = list(table)
    if channel_names is not None:
        names = given_names(channel_names, len(names), path.stem)
    with reading(path, "a table of intensities"):
        obs = pd.DataFrame({_OBJECT: table.index.astype(np.int64)}, index=table.index)
        return AnnData(
            table.to_numpy(np.float64), obs, pd.DataFrame(index=unique_names(names, "channel name"))
        )


def _with_shapes(cells: AnnData, path: Path, mask: Path | None) -> AnnData:
    shapes = pd.DataFrame()
    if path.is_file():
        shapes = _objects(path)
    # The first axis of an image is its rows.
    axes = ["centroid-1", "centroid-0"]
    source = f"regionprops/{path.name}"
    if not set(axes) <= set(shapes):
        if mask is None:
            raise InputError(
                f"{path.stem} has neither centroids in regionprops nor a mask, so its cells have no positions. "
                "Run steinbock measure regionprops."
            )
        regions = find_regions(open_mask(mask)[0])
        centres = pd.DataFrame(swap_axes(regions.centres), as_text(regions.ids), axes)
        shapes = centres.join(shapes.drop(columns=axes, errors="ignore"))
        source = mask.name
    return placed(cells, shapes, shapes.index, axes, source)


def _masks_in(folder: Path) -> dict[str, Path]:
    """From masks, or from the one folder such as masks_deepcell."""
    found = [one for one in visible_in(folder, "*mask*") if one.is_dir()]
    if len(found) == 1:
        return _by_name(found[0])
    if found and folder / "masks" not in found:
        notify("No mask is shown, since there are several folders of them. Name the measured one masks.")
    return _by_name(folder / "masks")


def _by_name(folder: Path) -> dict[str, Path]:
    return {image_name(path): path for path in visible_in(folder, "*") if is_image(path)}


def _state_pixel_size(cells: AnnData, path: Path) -> None:
    if not path.is_file():
        return
    with reading(path, "a table of images"):
        images = pd.read_csv(path)
        if not {"acquisition_width_um", "width_px"} <= set(images):
            return
        sizes = (images["acquisition_width_um"] / images["width_px"]).dropna()
    # An acquisition that was stopped early has fewer pixels than were planned.
    if len(sizes) and np.isclose(sizes, sizes.median(), rtol=0.02).mean() > 0.9:
        state_scale(cells, float(sizes.median()))
