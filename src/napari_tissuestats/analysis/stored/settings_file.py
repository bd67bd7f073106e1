"""Settings as plain data: in a file for other sections, in a saved analysis, and in a copied script."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from napari_tissuestats.analysis.registry import STUDY, analyses, analysis_of, sections
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.files.text import read_json, reading
from napari_tissuestats.base.options import Setting, settings_in, with_values
from napari_tissuestats.base.validation import Settings, checked
from napari_tissuestats.io.recognition.known_formats import is_h5ad
from napari_tissuestats.io.stores.results_file import RESULTS_FILE, require_known_format, stored_settings

FORMAT_VERSION = 3
SettingsSource = Mapping[str, Any] | str | os.PathLike[str] | None


def as_sections(settings: Iterable[Settings]) -> dict[str, Any]:
    return {analysis_of(one).key: asdict(one) for one in settings}


def from_sections(given: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by section. Whatever is not given keeps its default."""
    known = sections()
    if not isinstance(given, Mapping):
        raise InputError(f"Settings must be a mapping with some of the keys {listed(known, 20)}.")
    if unknown := [name for name in given if name not in (*known, "format_version")]:
        raise InputError(f"The settings have no section {unknown[0]!r}. Use some of: {listed(known, 20)}.")
    return {
        key: with_values(one.settings(), _values(settings_in(one.settings), given[key], key))
        for key, one in known.items()
        if key in given
    }


def study_and_analyses(chosen: Mapping[str, Any]) -> tuple[StudySettings, tuple[Settings, ...]]:
    """What a run into a folder makes of `from_sections`: also the analyses that always run, and never a region."""
    runs = [chosen.get(one.key, one.settings()) for one in analyses() if one.always or one.key in chosen]
    return chosen.get(STUDY.key, StudySettings()), tuple(runs)


def write_settings(path: Path, settings: Iterable[Settings]) -> None:
    with replacing(path) as temporary:
        content = {"format_version": FORMAT_VERSION, **as_sections(settings)}
        temporary.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def read_settings(path: Path) -> dict[str, Any]:
    """From a settings file, or from a saved analysis."""
    if (path / RESULTS_FILE).is_file():
        path = path / RESULTS_FILE
    with reading(path, "a settings file"):
        given = stored_settings(path) if is_h5ad(path) else read_json(path)
        require_known_format(given.get("format_version", 1), FORMAT_VERSION, path.name)
    return from_sections(given)


def settings_from(source: SettingsSource) -> dict[str, Any]:
    """By section, from a file or from a mapping."""
    if isinstance(source, str | os.PathLike):
        return read_settings(Path(source))
    return from_sections({} if source is None else source)


def _values(
    declared: Iterable[Setting], given: Any, where: str, depth: int = 0
) -> dict[tuple[str, ...], Any]:
    """The checked values of a section, or of a group `depth` levels within it, by path."""
    by_name: dict[str, list[Setting]] = {}
    for setting in declared:
        by_name.setdefault(setting.path[depth], []).append(setting)
    if not isinstance(given, Mapping):
        raise InputError(f"The setting {where} must be a mapping with some of: {listed(by_name, 20)}.")
    values: dict[tuple[str, ...], Any] = {}
    for name, value in given.items():
        if name not in by_name:
            raise InputError(f"There is no setting {where}.{name}. Use some of: {listed(by_name, 20)}.")
        first = by_name[name][0]
        if len(first.path) > depth + 1:
            values |= _values(by_name[name], value, f"{where}.{name}", depth + 1)
        else:
            values[first.path] = checked(first, value, f"The setting {where}.{name}")
    return values
