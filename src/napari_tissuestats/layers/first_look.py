"""napari asks every reader about each folder and many files, so the first look must cost no heavy import."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.io.recognition.lookup import can_read

PHOTOS = (".jpg", ".jpeg")


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    paths = path if isinstance(path, list) else [path]
    is_photo = len(paths) == 1 and Path(paths[0]).suffix.lower() in PHOTOS
    if not is_photo and not all(map(can_read, paths)):
        return None
    from napari_tissuestats.layers.background_reading import read_in_background

    return partial(read_in_background, is_photo=is_photo)


def filename_patterns() -> list[str]:
    """For napari.yaml. With a plain "*", napari would ask users to choose a reader for every image."""
    suffixes = {suffix for one in FORMATS for suffix in one.suffixes}
    return [f"*{suffix}" for suffix in sorted({*suffixes, *PHOTOS})]
