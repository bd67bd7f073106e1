"""Settings as plain data: in a file for other sections, in a saved analysis, and in a copied script."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from napari_tissuestats.analysis.study import settings as s
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.files.text import read_json, reading
from napari_tissuestats.io.recognition.known_formats import is_h5ad
from napari_tissuestats.io.stores.results_file import RESULTS_FILE, require_known_format, stored_settings

FORMAT_VERSION = 2
SECTIONS: dict[str, type] = {
    "study": s.StudySettings,
    "metabolites": s.MetaboliteSettings,
    "genes": s.GeneSettings,
    "zones": s.ZoneSettings,
    "cell_types": s.CellTypeSettings,
    "hot_spots": s.HotSpotSettings,
    "region": s.RegionSettings,
}


def section_of(settings: Any) -> str:
    return next(name for name, kind in SECTIONS.items() if isinstance(settings, kind))


def title_of(settings: Any) -> str:
    return section_of(settings).replace("_", " ").capitalize()


def as_sections(settings: Iterable[Any]) -> dict[str, Any]:
    return {section_of(one): asdict(one) for one in settings}


def from_sections(sections: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by section. Whatever is not given keeps its default."""
    if not isinstance(sections, Mapping):
        raise InputError(f"Settings must be a mapping with some of the keys {listed(SECTIONS, 10)}.")
    if unknown := [name for name in sections if name not in (*SECTIONS, "format_version")]:
        raise InputError(f"The settings have no section {unknown[0]!r}. Use some of: {listed(SECTIONS, 10)}.")
    return {
        name: _filled(kind(), sections[name], name) for name, kind in SECTIONS.items() if name in sections
    }


def study_and_analyses(sections: Mapping[str, Any]) -> tuple[s.StudySettings, tuple[Any, ...]]:
    """What a run into a folder makes of `from_sections`: always genes and metabolites, and never a region."""
    chosen = {**from_sections({"study": {}, "metabolites": {}, "genes": {}}), **sections}
    chosen.pop("region", None)
    return chosen.pop("study"), tuple(chosen.values())


def write_settings(path: Path, settings: Iterable[Any]) -> None:
    with replacing(path) as temporary:
        content = {"format_version": FORMAT_VERSION, **as_sections(settings)}
        temporary.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def read_settings(path: Path) -> dict[str, Any]:
    """From a settings file, or from a saved analysis."""
    path = path / RESULTS_FILE if (path / RESULTS_FILE).is_file() else path
    with reading(path, "a settings file"):
        sections = stored_settings(path) if is_h5ad(path) else read_json(path)
        require_known_format(sections.get("format_version", 1), FORMAT_VERSION, path.name)
    return from_sections(sections)


def _filled(default: Any, given: Any, where: str) -> Any:
    hints, names = get_type_hints(type(default)), [field.name for field in fields(default)]
    if not isinstance(given, Mapping):
        raise InputError(f"The setting {where} must be a mapping with some of: {listed(names, 12)}.")
    changes = {}
    for name, value in given.items():
        if name not in names:
            raise InputError(f"There is no setting {where}.{name}. Use some of: {listed(names, 12)}.")
        # R and spreadsheets write 8 as 8.0.
        if hints[name] is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        if is_dataclass(hints[name]):
            changes[name] = _filled(getattr(default, name), value, f"{where}.{name}")
        elif _fits(value, hints[name]):
            changes[name] = tuple(value) if isinstance(value, list) else value
        else:
            kind = getattr(hints[name], "__name__", hints[name])
            raise InputError(
                f"The setting {where}.{name} cannot be {value!r}. Give a value of the type {kind}."
            )
    return replace(default, **changes)


def _fits(value: Any, hint: Any) -> bool:
    if isinstance(hint, UnionType):
        return any(_fits(value, one) for one in get_args(hint))
    if get_origin(hint) is tuple:
        return isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return type(value) in ((int, float) if hint is float else (hint,))
