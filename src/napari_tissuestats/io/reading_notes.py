"""What was guessed or set aside in reading. It stays with the cells, so that every later account of them has it."""

from collections.abc import Iterable

from anndata import AnnData

from napari_tissuestats.base.notices import notify

_KEY = "tissuestats_notes"


def reading_notes(cells: AnnData) -> list[str]:
    return [str(note) for note in cells.uns.get(_KEY, ())]


def with_notes(cells: AnnData, notices: Iterable[str]) -> AnnData:
    """Record the notices of reading these cells, and give them too."""
    notices = list(notices)
    if notices:
        cells.uns[_KEY] = list(dict.fromkeys([*reading_notes(cells), *notices]))
    for notice in notices:
        notify(notice)
    return cells
