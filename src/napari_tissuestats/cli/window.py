"""The commands that open napari."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_tissuestats.analysis.registry import reader_in
from napari_tissuestats.base.advice import advising
from napari_tissuestats.base.console import reporting, say
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.cli.reading_flags import OptionalInput, origin_of

if TYPE_CHECKING:
    from anndata import AnnData

    from napari_tissuestats.io.origin import Origin


def view(path: OptionalInput = None, **given: Any) -> None:
    """Open napari with the TissueStats dock. A saved analysis, or what `run` wrote, opens with its results."""
    from napari_tissuestats.analysis.cohort.folder import is_cohort

    if path and is_cohort(path):
        _show(None, None, run_at_once=False, cohort=path)
        return
    with reporting(), advising(reader_in("command")):
        origin = origin_of([path], given) if path else None
        cells = origin.read() if origin else None
    _show(cells, origin, run_at_once=False)


def demo(path: OptionalInput = None) -> None:
    """Show results for a synthetic tissue, or for INPUT. With no display, write them to a folder."""
    from napari_tissuestats.analysis.cohort.section import Job
    from napari_tissuestats.cli.section import analyse_section, folder_beside

    with reporting(), advising(reader_in("command")):
        origin = origin_of([path] if path else [], {})
        if not _has_display():
            say("There is no display, so the results go to files.")
            analyse_section(origin, Job.of({}), folder_beside(path or Path("synthetic")))
            return
        cells = origin.read()
    _show(cells, origin, run_at_once=True)


def _show(
    cells: "AnnData | None", origin: "Origin | None", run_at_once: bool, cohort: Path | None = None
) -> None:
    with reporting(progress=False):
        if not _has_display():
            raise InputError("There is no display to open napari on. `tissuestats run` needs none.")
        try:
            import qtpy  # noqa: F401
        except ImportError as error:
            raise InputError("The window needs Qt. Install this package with its extra `all`.") from error
        from napari_tissuestats.io.read import section_name
        from napari_tissuestats.widgets.launch import open_viewer

        name = section_name(origin.paths[0]) if origin and origin.paths else "synthetic tissue"
        dock = open_viewer(cells, name, run_at_once, origin)
        if cohort is not None:
            dock.sections.open(str(cohort))
    import napari

    napari.run()


def _has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
