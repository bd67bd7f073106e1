"""The lists that come with the package."""

from importlib.resources import files


def shipped_lines(name: str) -> list[str]:
    """Without comments and empty lines."""
    text = (files("napari_tissuestats.databases") / name).read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and not line.startswith("#")]
