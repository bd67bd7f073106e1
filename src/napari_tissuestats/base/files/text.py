"""Text files as people save them: compressed or not, in whichever encoding."""

import codecs
import gzip
import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast
from zipfile import ZipFile

from napari_tissuestats.base.errors import Cancelled, InputError
from napari_tissuestats.base.notices import notify

MAX_TEXT_BYTES = 1_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a library raises for a bad file into one message that names it."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    try:
        yield
    except (InputError, Cancelled, Warning):
        raise
    except MemoryError as error:
        raise InputError(
            f"{path.name} is too large for this machine's memory, or damaged. Save a part of it."
        ) from error
    except PermissionError as error:
        raise InputError(f"There is no permission to read {path}. Check who may open it.") from error
    except Exception as error:  # libraries have kinds of their own, which change between releases
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"{path.name} cannot be read as {what} ({cause}). It may be cut short or in another format; "
            "copy or export it again."
        ) from error


def open_bytes(path: Path) -> IO[bytes]:
    """Unpacked if the content is gzip, whatever the name says."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path) if packed else path.open("rb"))


def read_text(path: Path) -> str:
    with reading(path, "text"), open_bytes(path) as file:
        text = _text_of(file, path.name, "Save it as h5ad.")
    if "\0" in text:
        raise InputError(f"{path.name} is not a text table. Save it as CSV or xlsx.")
    return text


def read_json(path: Path) -> Any:
    """Plain, gzipped, or alone in a zip archive, as QuPath offers. Call it within `reading`."""
    with ExitStack() as opened:
        file = opened.enter_context(open_bytes(path))
        if path.suffix.lower() == ".zip":
            archive = opened.enter_context(ZipFile(file))
            # macOS adds hidden files of the same name.
            names = [name for name in archive.namelist() if re.fullmatch(r"(.*/)?[^./][^/]*json", name, re.I)]
            if len(names) != 1:
                raise InputError(
                    f"{path.name} holds {len(names)} JSON files. Unpack it, and give the one to read."
                )
            file = opened.enter_context(archive.open(names[0]))
        return json.loads(_text_of(file, path.name, "Export less at a time."))


def _text_of(file: IO[bytes], name: str, if_too_long: str) -> str:
    content = bytearray()
    while piece := file.read(1 << 24):
        content += piece
        if len(content) > MAX_TEXT_BYTES:
            raise InputError(f"{name} has over {MAX_TEXT_BYTES / 1e9:g} GB of text. {if_too_long}")
    text = _decode(content, name).rstrip("\x1a\0")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytearray, name: str) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:2000]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.4 * len(head):
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        text, line = content.decode("utf-8", errors="replace"), content.count(b"\n", 0, error.start) + 1
        if len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd"):
            notify(f"{name}, line {line}: a character is damaged. Check the names there.")
            return text
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            notify(
                f"{name} is not UTF-8 (line {line}), and was read as Western European text. "
                "If names look wrong, save it as CSV UTF-8."
            )
        return text
