"""What a format declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


def only_itself(path: Path) -> list[Path]:
    return [path]


def folder_around(path: Path) -> list[Path]:
    """An instrument's file stands for the folder that it is in."""
    if path.is_file():
        return [path.parent]
    return [path]


def no_parts(path: Path) -> list[Path]:
    return []


def plain_name(path: Path) -> str:
    # A large parquet table is a folder of its parts.
    if path.is_dir() and path.suffix != ".parquet":
        return path.name.removesuffix(".zarr")
    return Path(path.name.removesuffix(".gz")).stem


@dataclass(frozen=True, kw_only=True)
class Format:
    """Its functions are given the path that the user opened. They look at names, or at a header."""

    name: str
    recognizes: Callable[[Path], bool]
    suffixes: tuple[str, ...] = ()
    """Of the files that can be opened. napari offers a reader by them; it offers every folder."""
    reader: str
    """A function of the path and the `options`, as "module:function", that returns x, y in `obsm["spatial"]`."""
    options: tuple[str, ...] = ()
    """The keywords of `read` that the reader takes. If it takes no `coordinates`, they are joined afterwards."""
    backed_reader: str = ""
    """A function of the path and `position_columns` that leaves the matrix on disk, if the format allows it."""
    files: Callable[[Path], list[Path]] = only_itself
    """Every file and folder that may be read. A cohort runs a section again when one of them changes."""
    sections: Callable[[Path], list[Path]] = no_parts
    """For a folder that holds a study, a path for each section. They are read one by one, and combined."""
    section_name: Callable[[Path], str] = plain_name
    stock_names: str = ""
    """A regular expression for names that are the same in every export, so that the folder above names the section."""

    opened_as: str
    """For the manual, as are the rest: the file or folder to open."""
    content: str
    unit: str
    tried_on: str
    """The real files that it was tried on. Empty if it was tried on none."""
