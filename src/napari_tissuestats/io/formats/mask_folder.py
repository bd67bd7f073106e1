"""A folder of images with their masks. Each pair is a sample, and positions are pixels."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.genes import MEASURED_COLUMN, unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import track
from napari_tissuestats.graph.masks import find_regions
from napari_tissuestats.graph.pieces import split_pieces, tell_of_pieces
from napari_tissuestats.graph.samples import SAMPLE_KEY
from napari_tissuestats.io.image_metadata import Backdrop, add_backdrops, state_scale
from napari_tissuestats.io.images.channel_names import ChannelNames, given_names, read_panel, stated_in
from napari_tissuestats.io.images.measure import channel_axis, measurements, planes_of
from napari_tissuestats.io.images.pyramids import open_mask, open_values
from napari_tissuestats.io.recognition.mask_folders import MaskedImage, image_name, masked_images, panels_in


@dataclass(frozen=True, kw_only=True)
class _Options:
    channel_names: ChannelNames | None
    pixel_size: float | None
    split_labels: bool
    panels: list[Path]


def read_mask_folder(
    path: Path,
    channel_names: ChannelNames | None = None,
    pixel_size: float | None = None,
    split_labels: bool = False,
) -> AnnData:
    pairs = _usable_pairs(path)
    options = _Options(
        channel_names=channel_names,
        pixel_size=pixel_size or _stated_pixel_size(pairs),
        split_labels=split_labels,
        panels=panels_in(path),
    )
    samples = {}
    shown: list[Backdrop] = []
    names = unique_names((pair.name for pair in pairs), "sample name")
    for name, pair in track(zip(names, pairs, strict=True), len(pairs), "Measuring the images"):
        if measured := _measured(name, pair, options):
            samples[name] = measured[0]
            shown += measured[1]
    if not samples:
        raise InputError(
            f"The masks in {path.name} have no labels: every pixel is 0. Segment the images first."
        )
    cells = as_samples(samples, shown)
    if options.pixel_size:
        state_scale(cells, options.pixel_size)
    return cells


def as_samples(samples: dict[str, AnnData], shown: list[Backdrop]) -> AnnData:
    """The measured cells of several images, on the channels that all have."""
    cells = anndata.concat(samples, join="outer", label="sample", index_unique=":")
    first = next(iter(samples.values())).var_names
    common = [name for name in first if all(name in one.var_names for one in samples.values())]
    if not common:
        raise InputError(
            f"The images have no channel in common ({listed(cells.var_names)}). "
            f"If they are the same stains in the same order, name them with {named('channel_names')}."
        )
    if lost := [name for name in cells.var_names if name not in common]:
        notify(f"Left out {counted(len(lost), 'channel')} that some of the images lack: {listed(lost)}.")
    cells = cells[:, common].copy()
    cells.uns[SAMPLE_KEY] = "sample"
    cells.var[MEASURED_COLUMN] = True
    add_backdrops(cells, shown)
    return cells


def mask_backdrop(path: Path, sample: str, ids: str, split: bool = False) -> Backdrop:
    return Backdrop.at(path, np.eye(2), np.zeros(2), ids=ids, of=("sample", sample), tile=True, split=split)


def image_backdrop(path: Path, sample: str, channels: list[str], axis: int | None) -> Backdrop:
    return Backdrop.at(
        path, np.eye(2), np.zeros(2), of=("sample", sample), tile=True, channels=channels, channel_axis=axis
    )


def _usable_pairs(folder: Path) -> list[MaskedImage]:
    pairs, alone = masked_images(folder)
    paired = [pair for pair in pairs if pair.images]
    if alone and not paired:
        raise InputError(
            f"No image in {folder.name} ({listed((path.name for path in alone), 2)}) is named like a mask "
            f"({listed((pair.mask.name for pair in pairs), 2)}). Name them alike, as in A.tif and A_mask.tif."
        )
    if not paired:
        notify(f"{folder.name} has masks but no images, so only the cells' shapes are measured.")
        return pairs
    if alone := [*alone, *(pair.mask for pair in pairs if not pair.images)]:
        notify(
            f"Left out {counted(len(alone), 'file')} with no image or mask of a like name: "
            f"{listed(path.name for path in alone)}."
        )
    if doubled := next((pair for pair in paired if pair.other_masks), None):
        notify(
            f"Of several masks for an image, those like {doubled.mask.relative_to(folder)} are measured. "
            f"To use {doubled.other_masks[0].relative_to(folder)}, move the others to another folder."
        )
    return paired


def _stated_pixel_size(pairs: list[MaskedImage]) -> float | None:
    sizes = [stated_in((*pair.images, pair.mask)[0]).microns for pair in pairs]
    known = [size for size in sizes if size]
    if not known:
        return None
    if len(known) == len(sizes) and np.ptp(known) <= 0.01 * min(known):
        return known[0]
    notify(
        "The images do not all give the same pixel size, so distances are in pixels. "
        f"If they have one size, set {named('pixel_size')}."
    )
    return None


def _measured(name: str, pair: MaskedImage, options: _Options) -> tuple[AnnData, list[Backdrop]] | None:
    mask = open_mask(pair.mask)[0]
    if options.split_labels:
        mask = split_pieces(mask)
    try:
        regions = find_regions(mask, may_be_empty=True)
    except InputError as error:
        raise InputError(f"{pair.mask.name}: {error}") from error
    if not len(regions.ids):
        notify(f"{pair.mask.name} has no labels, and is left out.")
        return None
    if not options.split_labels:
        remedy = f"To make each piece a cell, use {set_to('split_labels', True)}."
        tell_of_pieces(mask, regions, pair.mask.name, remedy)
    images = {path: open_values(path)[0] for path in pair.images}
    axes = {path: channel_axis(image, mask.shape, path.name) for path, image in images.items()}
    planes = {path: planes_of(image, axes[path]) for path, image in images.items()}
    names = list(unique_names(_channel_names(planes, options), "channel name"))
    channels = dict(zip(names, (plane for own in planes.values() for plane in own), strict=True))
    table = measurements(mask, regions, channels, np.full(len(mask.shape), options.pixel_size or 1.0))
    table.index = regions.ids.astype(str)
    markers = table[names or list(table)]
    obs = table.drop(columns=list(markers)).assign(label=regions.ids.astype(np.int64))
    cells = AnnData(markers.to_numpy(), obs, pd.DataFrame(index=markers.columns))
    cells.obsm["spatial"] = swap_axes(regions.centres)
    if len(mask.shape) == 3:
        return cells, []
    shown = [mask_backdrop(pair.mask, name, "label", options.split_labels)]
    for path, own in planes.items():
        shown.append(image_backdrop(path, name, names[: len(own)], axes[path]))
        names = names[len(own) :]
    return cells, shown


def _channel_names(planes: dict[Path, list[Any]], options: _Options) -> list[str]:
    count = sum(map(len, planes.values()))
    if not count:
        return []
    first = next(iter(planes))
    if options.channel_names is not None:
        return given_names(options.channel_names, count, first.name)
    if len(planes) > 1:
        return _names_of_files(planes)
    stated = stated_in(first).names
    if len(stated) == count:
        return list(stated)
    for panel in options.panels:
        try:
            names = read_panel(panel, count)
        except InputError as error:
            notify(f"{panel.name} is not used. {error}")
            continue
        if len(names) == count:
            notify(
                f"The channels are named by the rows of {panel.name}. For others, set {named('channel_names')}."
            )
            return names
        notify(
            f"{panel.name} is not used: it has {counted(len(names), 'name')} for {counted(count, 'channel')}."
        )
    notify(
        f"The images do not name their channels, so they are numbered. Name them with {named('channel_names')}."
    )
    return [f"channel {number}" for number in range(count)]


def _names_of_files(planes: dict[Path, list[Any]]) -> list[str]:
    """Without the words that all begin with, which are the sample's."""
    stems = [image_name(path) for path in planes]
    if len(set(stems)) < len(stems):
        stems = [f"{image_name(path)}_{path.parent.name}" for path in planes]
    start = max(map(os.path.commonprefix(stems).rfind, "_-. ")) + 1  # noqa: RUF071 (these are no paths)
    names = []
    for stem, own in zip(stems, planes.values(), strict=True):
        if len(own) == 1:
            names.append(stem[start:])
        else:
            names += [f"{stem[start:]} {number}" for number in range(len(own))]
    return names
