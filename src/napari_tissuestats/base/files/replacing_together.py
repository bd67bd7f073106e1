"""Replacing several files of a folder, so that earlier ones go only once all the new ones are whole."""

import json
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_tissuestats.base.errors import InputError

_WHOLE = ".replacement"
_OUTDATED = ".outdated.json"
# What this and `replacing` leave when their process is killed.
_ABANDONED = re.compile(r"\.[0-9a-f]{12}\.(csv|h5ad|h5|html|json|draft)")


@contextmanager
def replacing_together(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yields an empty folder, whose files move into `folder` if the block succeeds.

    The `outdated` files are then removed, unless they were written again.
    """
    is_new = not folder.exists()
    draft = folder / f".{uuid.uuid4().hex[:12]}.draft"
    try:
        with _writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            finish_replacing(folder)
            _remove_abandoned(folder)
            draft.mkdir()
        yield draft
        with _writing(folder):
            gone = set(outdated) - {path.name for path in draft.iterdir()}
            (draft / _OUTDATED).write_text(json.dumps(sorted(gone)), encoding="utf-8")
            draft.rename(folder / _WHOLE)
        try:
            finish_replacing(folder)
        except KeyboardInterrupt:  # stopping now would leave old and new side by side
            finish_replacing(folder)
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # which fails, as it should, once there are results in it


def finish_replacing(folder: Path) -> None:
    """Moves in a whole replacement, also one that was interrupted while it was being moved."""
    whole = folder / _WHOLE
    if not whole.is_dir():
        return
    for path in sorted(whole.iterdir()):
        if path.name != _OUTDATED:
            with _writing(folder / path.name):
                path.replace(folder / path.name)
    outdated = []
    with suppress(FileNotFoundError):
        outdated = json.loads((whole / _OUTDATED).read_text(encoding="utf-8"))
    for path in [path for path in folder.iterdir() if path.name in outdated]:
        with _writing(path):
            path.unlink()
    with _writing(folder):
        shutil.rmtree(whole)


def _remove_abandoned(folder: Path) -> None:
    for path in [path for path in folder.iterdir() if _ABANDONED.fullmatch(path.name)]:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Close it in other programs, or choose "
            "another place."
        ) from error
