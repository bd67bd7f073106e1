"""What follows for a path from the declarations of the formats."""

import os
import re
from contextlib import suppress
from pathlib import Path

from napari_tissuestats.io.recognition.declaration import Format, plain_name
from napari_tissuestats.io.recognition.known_formats import FORMATS

PathName = str | os.PathLike[str]

RESULTS_FILE = "results.h5ad"


def format_of(path: Path) -> Format | None:
    return next((one for one in FORMATS if one.recognizes(path)), None)


def can_read(path: PathName) -> bool:
    with suppress(OSError):
        return format_of(saved_in(Path(path))) is not None
    return False


def saved_in(path: Path) -> Path:
    """A folder of results stands for the analysis in it."""
    with suppress(OSError):
        if (path / RESULTS_FILE).is_file() and (path / "genes.csv").is_file():
            return path / RESULTS_FILE
    return path


def files_of(path: Path) -> list[Path]:
    """The files and folders that may be read when this path is opened, with links followed."""
    files = [path]
    with suppress(OSError):
        if found := format_of(path):
            files = found.files(path)
    return [Path(os.path.realpath(one)) for one in files]


def section_name(path: PathName) -> str:
    """The part of a path that tells this section from others."""
    path = Path(path).resolve()
    while path.name and any(re.fullmatch(one.stock_names, path.name) for one in FORMATS):
        path = path.parent
    with suppress(OSError):
        if found := format_of(path):
            return found.section_name(path)
    return plain_name(path)


def readable_formats() -> str:
    """Their names, as part of a sentence."""
    names = [one.name for one in FORMATS]
    return f"{', '.join(names[:-1])} or {names[-1]}"


def input_help() -> str:
    """For the command's INPUT."""
    return f"A section's file or folder: {readable_formats()}."
