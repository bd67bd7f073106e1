"""Rewrite what follows from the declarations: the manual's tables, and napari's file patterns.

Run: python scripts/update_manual.py
"""

import json
import re
from collections.abc import Callable
from pathlib import Path

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.registry import sections
from napari_tissuestats.base.options import Setting, settings_in
from napari_tissuestats.cli.reading_flags import READING
from napari_tissuestats.io.recognition.declaration import Format
from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.layers.first_look import filename_patterns

ROOT = Path(__file__).resolve().parents[1]
_PATTERNS = re.compile(r"(?<=filename_patterns: ).*")
_SHARED_GROUPS = ("database", "testing")
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def option_tables() -> str:
    parts = [_section(READING, [_row(one) for one in settings_in(READING.settings)])]
    shared: dict[str, Setting] = {}
    for section in sections().values():
        declared = settings_in(section.settings)
        # An analysis lists a shared option only where it has a default of its own.
        rows = [
            _row(one, with_flags=section.run is not None or section.key == "study")
            for one in declared
            if one.path[0] not in _SHARED_GROUPS or shared.setdefault(one.key, one).default != one.default
        ]
        parts.append(_section(section, rows))
    parts.append(f"## Shared by the analyses\n\n{_table([_row(one) for one in shared.values()])}")
    return "\n".join(parts)


def _section(section: Analysis, rows: list[str]) -> str:
    lines = [section.question]
    if section is not READING:
        lines.append(f"Its section in the settings is `{section.key}`.")
    if section.switch:
        lines.append(f"The command runs it with `{section.switch}`.")
    return f"## {section.title}\n\n{' '.join(lines)}\n\n{_table(rows)}"


def _table(rows: list[str]) -> str:
    return "\n".join(
        ["| In the window | Flag | Setting | Default | Meaning |", "|---|---|---|---|---|", *rows, ""]
    )


def _row(setting: Setting, with_flags: bool = True) -> str:
    option = setting.option
    flags = [*setting.flags, *filter(None, [option.unset_flag])] if with_flags else []
    if setting.default is True:
        flags += [f"--no-{flag[2:]}" for flag in flags]
    meaning = option.help
    if setting.choices:
        meaning += f" Choices: {', '.join(f'`{choice}`' for choice in setting.choices)}"
        meaning += {"file": ", or a file.", "names": ", or a list of names."}.get(str(option.takes), ".")
    meaning += "".join(f" Used only {condition.words}." for condition in setting.conditions)
    spelled = ", ".join(f"`{flag}`" for flag in flags)
    return f"| {option.label} | {spelled} | `{setting.key}` | {setting.describe_default()} | {meaning} |"


def formats_table() -> str:
    header = ["Format", "Open", "What is read", 'Unit of `obsm["spatial"]`', "Options", "Tried on real files"]
    rows = [header, ["---"] * len(header), *map(_format_row, FORMATS)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _format_row(one: Format) -> list[str]:
    options = [f"`{name}`" for name in one.options]
    if one.backed_reader:
        options.append("`backed`")
    return [one.name, one.opened_as, one.content, one.unit, ", ".join(options), one.tried_on or "no"]


GENERATORS: dict[str, Callable[[], str]] = {"options": option_tables, "formats": formats_table}


def current_texts() -> dict[Path, str]:
    """Each file as it should be."""
    texts = {path: _BLOCK.sub(_filled, path.read_text("utf-8")) for path in sorted(ROOT.glob("docs/*.md"))}
    manifest = ROOT / "napari.yaml"
    texts[manifest] = _PATTERNS.sub(lambda _: json.dumps(filename_patterns()), manifest.read_text("utf-8"))
    return texts


def _filled(block: re.Match[str]) -> str:
    return f"{block[1]}\n{GENERATORS[block[2]]()}\n{block[3]}"


if __name__ == "__main__":
    for path, text in current_texts().items():
        path.write_text(text, "utf-8")
