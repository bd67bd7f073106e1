"""napari asks every reader about each folder and many files, so the first look must cost no heavy import."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

PHOTOS = (".jpg", ".jpeg")
# These may let through too much, since `can_read` decides, but never too little.
_FILE = re.compile(r"\.(h5ad|xenium|csv|tsv|txt|tab|xlsx|parquet)|matrix", re.IGNORECASE)
_FOLDER = re.compile(r"outs|obs|tables?|points|shapes|images|.*_outputs|square_.*", re.IGNORECASE)


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    paths = [Path(one) for one in (path if isinstance(path, list) else [path])]
    if not all(one.suffix.lower() in PHOTOS or may_be_ours(one) for one in paths):
        return None
    from napari_tissuestats.layers import reader

    return reader.get_reader(path)


def may_be_ours(path: Path) -> bool:
    with suppress(OSError):
        if not path.is_dir():
            return bool(_FILE.search(path.name))
        return any(_FILE.search(one.name) or _FOLDER.fullmatch(one.name) for one in path.iterdir())
    return False
