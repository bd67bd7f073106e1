"""A folder name for each input of a cohort: readable, unique, and valid on every system."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from napari_tissuestats.io.origin import Origin
from napari_tissuestats.io.read import section_name

_LONGEST = 60
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def folder_names(origins: Sequence[Origin], reserved: Collection[str] = ()) -> list[str]:
    """The order of the inputs changes no name, so a restart finds each folder again."""
    paths = [Path(origin.paths[0]) for origin in origins]
    plain = [_safe(_name(path)) for path in paths]
    names = []
    for path, name in zip(paths, plain, strict=True):
        alike = [one for one, other in zip(paths, plain, strict=True) if other.casefold() == name.casefold()]
        names.append(name if len(alike) == 1 else _told_apart(name, path, alike))
    # Windows and macOS take names that differ only in case for one.
    uses = Counter(name.casefold() for name in (*names, *reserved))
    return [
        name if uses[name.casefold()] == 1 else f"{name}_{_digest(origin)}"
        for name, origin in zip(names, origins, strict=True)
    ]


def _name(path: Path) -> str:
    try:
        return section_name(path)
    except (OSError, RuntimeError):  # no permission, or a loop of links: reading will say so
        return path.stem


def _told_apart(name: str, path: Path, alike: Sequence[Path]) -> str:
    """With the parts of its path that the others do not all have, such as a patient's folder."""
    own = [part for part in path.parts if not all(part in other.parts for other in alike)]
    return _safe("_".join(own if path.name in own else [*own, name]))


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.+ -]+", "_", unicodedata.normalize("NFC", name))
    name = name[:_LONGEST].lstrip(". +-").rstrip(". ") or "section"
    return f"_{name}" if _DEVICE.match(name) else name


def _digest(origin: Origin) -> str:
    return hashlib.sha256(ascii(origin.paths).encode()).hexdigest()[:8]
