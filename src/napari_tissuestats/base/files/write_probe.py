"""Finding out early whether a folder can be written, and whether another machine sees it."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_tissuestats.base.errors import InputError


@contextmanager
def probing(folder: Path) -> Iterator[Path]:
    """Yields an empty file in `folder` that exists nowhere else, and only within the block."""
    probe, is_new = folder / f".probe-{uuid.uuid4().hex[:12]}", False
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror or error}). Choose another folder for the results."
        ) from error
    try:
        yield probe
    finally:
        with suppress(OSError):
            probe.unlink()
            if is_new:
                folder.rmdir()  # which fails, as it should, once there are results in it
