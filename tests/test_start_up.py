import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_tissuestats as ts
from napari_tissuestats.io.recognition.lookup import can_read
from napari_tissuestats.layers.first_look import filename_patterns

HEAVY = {"numba", "pandas", "anndata", "scipy", "dask", "distributed", "numpy", "napari", "h5py"}
FIRST_CALL = """
from napari_tissuestats.base.console import reporting
from napari_tissuestats.base.parallel import map_in_order
from napari_tissuestats.stats.kernels import shuffles
with reporting():
    print(shuffles.__file__, *map_in_order(lambda seed: shuffles.start_stream(seed, 0), [1]))
"""


def python(script, *words, **environment):
    environment = {name: str(value) for name, value in (os.environ | environment).items() if value}
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        env=environment,
    )
    assert done.returncode == 0, done.stderr
    return done


def heavy_imports(script, *words):
    done = python(f"import atexit, sys\natexit.register(lambda: print(*sys.modules))\n{script}", *words)
    return HEAVY & set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("words", ["--help", "run --help"])
def test_help_imports_nothing_heavy(words):
    assert not heavy_imports("from napari_tissuestats.cli import main; main()", *words.split())


def test_discovery_and_files_of_others_import_nothing_heavy(tmp_path):
    for name in ("stack/0.tif", "image.zarr/zarr.json", "image.zarr/0/zarr.json", "scan.nii.gz", "volume.h5"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    script = """
import npe2
manager = npe2.PluginManager.instance()
manager.discover()
[reader] = manager.get_manifest("napari-tissuestats").contributions.readers
assert all(reader.exec(kwargs={"path": [path], "stack": False}) is None for path in sys.argv[1:])
"""
    assert not heavy_imports(script, *tmp_path.iterdir())


def test_naparis_patterns_turn_away_no_file_that_can_be_read(data):
    readable = [path for path in data.rglob("*") if path.is_file() and can_read(path)]
    assert len(readable) > 20
    assert {f"*{path.suffix.lower()}" for path in readable} <= set(filename_patterns())


def test_the_command_tells_of_compiling_the_first_time_only(tmp_path):
    first, second = (python(FIRST_CALL, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert first.stderr.count("Compiling") == 1 and second.stderr == ""


def test_an_install_where_nothing_can_be_written_still_works(tmp_path):
    # Files stand where the folders would go, which stops root too, as permissions do not.
    copy = tmp_path / "napari_tissuestats"
    shutil.copytree(Path(ts.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (tmp_path / "home", copy / "stats" / "kernels" / "__pycache__"):
        path.touch()
    home = tmp_path / "home"
    done = python(FIRST_CALL, PYTHONPATH=tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR=None)
    from napari_tissuestats.stats.kernels.shuffles import start_stream

    assert done.stdout.split() == [str(copy / "stats" / "kernels" / "shuffles.py"), str(start_stream(1, 0))]
    assert sys.platform == "win32" or "Set NUMBA_CACHE_DIR" in done.stderr


def test_the_bar_in_a_terminal_says_compiling(tmp_path):
    done = python(FIRST_CALL, NUMBA_CACHE_DIR=tmp_path, FORCE_COLOR=1, TERM="xterm", PYTHONUTF8=1)
    assert "Compiling, first time only" in done.stderr


def test_no_folder_of_the_package_is_crowded():
    folders = [path.parent for path in Path(ts.__file__).parent.rglob("__init__.py")]
    assert max(sum(path.is_file() for path in folder.iterdir()) for folder in folders) <= 16
