"""A saved analysis finds its images again after the folder that holds them both was moved."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from anndata import AnnData

from napari_tissuestats.io.image_metadata import add_backdrops, backdrops, remove_backdrops
from napari_tissuestats.io.stores.results_file import KEY, has_results

RELATIVE_IMAGES = "relative_images"


def relative_images(cells: AnnData, saved: Path) -> str:
    """As JSON: by each image's full path, the way to it from the saved file's folder."""
    ways = {}
    for image in backdrops(cells):
        with suppress(ValueError):  # on Windows there is no way to another drive
            ways[image.path] = Path(os.path.relpath(image.path, saved.resolve().parent)).as_posix()
    return json.dumps(ways)


def find_moved_images(cells: AnnData, saved: Path) -> None:
    """An image that is still in its place comes first, since instruments give every section's the same name."""
    if not has_results(cells):
        return
    ways = json.loads(cells.uns[KEY].get(RELATIVE_IMAGES, "{}"))
    moved = {}
    for path, way in ways.items():
        beside = (saved.resolve().parent / way).resolve()
        if not _exists(Path(path)) and _exists(beside):
            moved[path] = str(beside)
    if moved:
        images = [replace(image, path=moved.get(image.path, image.path)) for image in backdrops(cells)]
        remove_backdrops(cells)
        add_backdrops(cells, images)


def _exists(path: Path) -> bool:
    with suppress(OSError):  # another user's folder
        return path.exists()
    return False
