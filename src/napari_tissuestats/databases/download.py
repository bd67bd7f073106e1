"""Fetch and cache the wheels that carry the published tables. They are never installed or imported."""

import hashlib
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from napari_tissuestats.base.advice import by_place, set_to
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.files.text import reading
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import report


@dataclass(frozen=True, kw_only=True)
class Wheel:
    requirement: str
    name: str
    sha256: str
    contents: str
    """What messages call its tables, in the plural."""

    @property
    def step(self) -> str:
        return f"Downloading the {self.contents}"

    def is_genuine(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


REQUIREMENT = "harreman==0.1.4"
WHEEL_NAME = "harreman-0.1.4-py3-none-any.whl"
HARREMAN = Wheel(
    requirement=REQUIREMENT,
    name=WHEEL_NAME,
    sha256="59666873e7e1c52a4b7317e1f652d98abeda87c26eb19d845ef230e146811102",
    contents="Harreman tables",
)


def cache_folder() -> Path:
    return Path(os.environ.get("TISSUESTATS_CACHE") or user_cache_path("napari-tissuestats"))


def harreman_wheel(local_copy: Path | None = None) -> bytes:
    core = set_to("database", "core")
    choice = by_place(python="Choose the database core", command=f"Use {core}", window=f"Choose {core}")
    remedy = f"{choice}, which needs no network, or give a local copy of {WHEEL_NAME} as the database."
    return fetch(HARREMAN, remedy, local_copy)


def fetch(wheel: Wheel, remedy: str, local_copy: Path | None = None) -> bytes:
    """The wheel's checked content: from `local_copy`, else the cache, else the user's package index."""
    cached = cache_folder() / wheel.name
    if local_copy is not None:
        with reading(local_copy, f"the wheel of the {wheel.contents}"):
            content = local_copy.read_bytes()
        if not wheel.is_genuine(content):
            raise InputError(
                f"{local_copy.name} does not have the checksum of {wheel.name}. Download it again."
            )
    else:
        with suppress(OSError):
            if wheel.is_genuine(content := cached.read_bytes()):
                return content
        content = _download(wheel, remedy)
    try:
        with replacing(cached) as temporary:
            temporary.write_bytes(content)
    except InputError:
        notify(
            f"The {wheel.contents} cannot be cached in {cached.parent}. Set TISSUESTATS_CACHE to another folder."
        )
    return content


def _download(wheel: Wheel, remedy: str) -> bytes:
    report(wheel.step, 0.0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            problem = _run_pip(wheel, folder)
        except (OSError, subprocess.SubprocessError, SystemExit):
            problem = "pip cannot be started"
        for path in folder.glob("*.whl"):
            if wheel.is_genuine(content := path.read_bytes()):
                return content
            problem = "the file has the wrong checksum"
    raise InputError(f"The {wheel.contents} could not be downloaded ({problem}). {remedy}")


def _run_pip(wheel: Wheel, folder: Path) -> str:
    """pip already knows the user's index, credentials, proxy and certificates. Returns its last complaint."""
    command = [_python_with_pip(folder), "-m", "pip", "download", wheel.requirement, "--dest", str(folder)]
    command += ["--no-deps", "--only-binary=:all:", "--ignore-requires-python", "--no-input", "--quiet"]
    command += ["--disable-pip-version-check", "--retries=1", "--timeout=30"]
    environment = {**uv_indexes(), **os.environ, "PIP_REQUIRE_VIRTUALENV": "0", "PIP_REQUIRE_HASHES": "0"}
    log = folder / "log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, cwd=folder
        )
    try:
        while process.poll() is None:
            report(wheel.step, 0.0)
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
    finally:
        process.kill()
        process.wait()
    said = log.read_text(errors="replace").strip()
    if "Retrying" in said:
        return "the package index cannot be reached"
    return (said.splitlines() or ["no file came"])[-1].removeprefix("ERROR: ")[:160]


def _python_with_pip(folder: Path) -> str:
    if find_spec("pip") is not None:
        return sys.executable
    venv.create(folder / "env", with_pip=True, symlinks=os.name != "nt")
    return str(folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python")


def uv_indexes() -> dict[str, str]:
    """The indexes set for uv, as the environment variables that say the same to pip."""
    default = os.environ.get("UV_DEFAULT_INDEX") or os.environ.get("UV_INDEX_URL")
    extra = f"{os.environ.get('UV_INDEX', '')} {os.environ.get('UV_EXTRA_INDEX_URL', '')}".split()
    for settings in _uv_settings():
        for index in settings.get("index", []):
            if index.get("default"):
                default = default or index.get("url")
            elif not index.get("explicit") and "url" in index:
                extra.append(index["url"])
        default = default or settings.get("index-url") or settings.get("pip", {}).get("index-url")
        extra += settings.get("extra-index-url", [])
    found = {"PIP_INDEX_URL": [default] if default else [], "PIP_EXTRA_INDEX_URL": extra}
    return {name: " ".join(map(_without_name, urls)) for name, urls in found.items() if urls}


def _without_name(index: str) -> str:
    """uv also takes name=url."""
    name, _, url = index.partition("=")
    return url if url and ":" not in name else index


def _uv_settings() -> list[dict[str, Any]]:
    """Project, user and system settings, in uv's order of precedence."""
    user = os.environ.get("APPDATA" if os.name == "nt" else "XDG_CONFIG_HOME") or Path.home() / ".config"
    folders = [Path.cwd(), *Path.cwd().parents]
    paths = [folder / name for folder in folders for name in ("uv.toml", "pyproject.toml")]
    paths += [Path(user) / "uv" / "uv.toml", Path("/etc/uv/uv.toml")]
    if chosen := os.environ.get("UV_CONFIG_FILE"):
        paths = [Path(chosen)]
    found = []
    for path in paths:
        with suppress(OSError, ValueError):
            settings = tomllib.loads(path.read_text(encoding="utf-8"))
            found.append(
                settings.get("tool", {}).get("uv", {}) if path.name == "pyproject.toml" else settings
            )
    return found
