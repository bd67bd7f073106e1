"""Rewrite what follows from the declarations of the formats: the manual's table and napari's file patterns."""

import json
import re
from pathlib import Path

from napari_tissuestats.io.recognition.declaration import Format
from napari_tissuestats.io.recognition.known_formats import FORMATS
from napari_tissuestats.layers.first_look import filename_patterns

ROOT = Path(__file__).parents[1]
MANUAL = ROOT / "docs" / "formats.md"
MANIFEST = ROOT / "napari.yaml"


def formats_table() -> str:
    header = ["Format", "Open", "What is read", 'Unit of `obsm["spatial"]`', "Options", "Tried on real files"]
    rows = [header, ["---"] * len(header), *map(_row, FORMATS)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _row(one: Format) -> list[str]:
    options = [f"`{name}`" for name in one.options]
    if one.backed_reader:
        options.append("`backed`")
    return [one.name, one.opened_as, one.content, one.unit, ", ".join(options), one.tried_on or "no"]


def current_texts() -> dict[Path, str]:
    """Each file as it should be."""
    table = r"(?s)(?<=<!-- generated: formats -->\n).*?(?=<!-- end -->)"
    patterns = r"(?<=filename_patterns: ).*"
    return {
        MANUAL: _replaced(MANUAL, table, f"\n{formats_table()}\n\n"),
        MANIFEST: _replaced(MANIFEST, patterns, json.dumps(filename_patterns())),
    }


def _replaced(path: Path, pattern: str, new: str) -> str:
    text, count = re.subn(pattern, lambda _: new, path.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{path.name} must have one place for the generated text, and has {count}.")
    return text


if __name__ == "__main__":
    for path, text in current_texts().items():
        path.write_text(text, "utf-8")
