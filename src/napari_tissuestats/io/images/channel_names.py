"""What an image's channels are called, and how large its pixels are: from the user, a panel or the file itself."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.files.tables import heading, readings, tidy
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.io.recognition.file_names import is_table

ChannelNames = str | os.PathLike[str] | Sequence[str]

# Best first: a panel's "channel" is often the metal or the number, and its "name" the marker.
_NAME_HEADINGS = (
    *("markername", "cleantarget", "marker", "markers", "name", "names", "target", "antibody", "antigen"),
    *("channelname", "channelnames", "label", "channel", "channels"),
)
_KEEP_HEADINGS = ("keep", "full")
_MICRONS = {
    "µm": 1.0,
    "μm": 1.0,
    "um": 1.0,
    "micron": 1.0,
    "microns": 1.0,
    "\\u00B5m": 1.0,
    "nm": 1e-3,
    "mm": 1e3,
}


@dataclass(frozen=True)
class StatedInFile:
    names: tuple[str, ...] = ()
    microns: float | None = None


def names_file(given: ChannelNames | None) -> Path | None:
    """The file, if one is given in place of the names."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        if len(given) != 1:
            return None
        given = given[0]
    if isinstance(given, os.PathLike) or is_table(Path(str(given))):
        return Path(given).expanduser()
    return None


def given_names(given: ChannelNames, channels: int, image: str) -> list[str]:
    """From a list, from text with commas, or from a file."""
    if path := names_file(given):
        names = read_panel(path, channels)
    elif isinstance(given, str):
        names = [name.strip() for name in re.split(r"[,;\t\n]", given) if name.strip()]
    else:
        assert not isinstance(given, os.PathLike)
        names = [str(name).strip() for name in given]
    if len(names) != channels:
        raise InputError(
            f"{image} has {counted(channels, 'channel')}, but the list of names has "
            f"{counted(len(names), 'name')} ({listed(names)}). Give one for each channel, in their order."
        )
    return names


def read_panel(path: Path, channels: int) -> list[str]:
    """A table with a row per channel, or a bare list of names. Of its readings, one that fits `channels` is best."""
    with reading(path, "the names of channels"):
        tables = [[[tidy(cell) for cell in row] for _, row in rows] for _, rows in readings(path)]
    tables.sort(key=lambda rows: -max(map(len, rows), default=0))
    found = [names for rows in tables if (names := _under_heading(rows, channels)) is not None]
    if not found:
        lists = [rows for rows in tables if len(rows) == 1 or all(not any(row[1:]) for row in rows)]
        found = [[name for row in rows for name in row if name] for rows in lists]
    if not found:
        raise InputError(f"{path.name} has no column of channel names. Head that column name or marker.")
    return next((names for names in found if len(names) == channels), found[0])


def _under_heading(rows: list[list[str]], channels: int) -> list[str] | None:
    for number, row in enumerate(rows[:10]):
        headings = [heading(cell) for cell in row]
        columns = [headings.index(name) for name in _NAME_HEADINGS if name in headings]
        if not columns:
            continue
        body = [[*one, *[""] * len(row)] for one in rows[number + 1 :]]
        flags = [headings.index(name) for name in _KEEP_HEADINGS if name in headings]
        if flags and len(body) != channels:
            body = [
                one for one in body if re.fullmatch(r"1([.,]0+)?(e\+?0+)?|true|yes", one[flags[0]].lower())
            ]
        return [next((one[column] for column in columns if one[column]), "unnamed") for one in body]
    return None


def stated_in(path: Path) -> StatedInFile:
    """By OME's or ImageJ's metadata. A plain TIFF's resolution is left aside, since it is mostly a printer's."""
    if path.suffix.lower() not in (".tif", ".tiff", ".btf"):
        return StatedInFile()
    with reading(path, "an image"), tifffile.TiffFile(path) as file:
        if file.ome_metadata:
            return _stated_by_ome(file.ome_metadata)
        if file.imagej_metadata:
            return _stated_by_imagej(file.imagej_metadata, file.pages.first.resolution[0])
    return StatedInFile()


def _stated_by_ome(text: str) -> StatedInFile:
    try:
        pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    except ElementTree.ParseError:
        return StatedInFile()
    if pixels is None:
        return StatedInFile()
    names = [channel.get("Name", "").strip() for channel in pixels.findall("{*}Channel")]
    microns = float(pixels.get("PhysicalSizeX", 0)) * _MICRONS.get(pixels.get("PhysicalSizeXUnit", "µm"), 0)
    if not any(names):
        return StatedInFile(microns=microns or None)
    return StatedInFile(tuple(name or "unnamed" for name in names), microns or None)


def _stated_by_imagej(stated: dict[str, Any], pixels_per_unit: float) -> StatedInFile:
    labels = stated.get("Labels", ())
    if isinstance(labels, str):
        labels = [labels]
    microns = None
    if pixels_per_unit and stated.get("unit") in _MICRONS:
        microns = _MICRONS[stated["unit"]] / pixels_per_unit
    return StatedInFile(tuple(label.partition("\n")[0].strip() for label in labels), microns)
