import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from formulas import cells_of
from hypothesis import settings
from scipy import sparse

import napari_tissuestats as ts
from napari_tissuestats.base.notices import collect_notices

# No deadline, since a kernel compiles on its first call.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

os.environ["TISSUESTATS_PRECOMPILE"] = "0"

# napari rewrites its icons at every start, and another process may then read an empty one.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / worker)
if worker == "gw1" and (display := os.environ.get("TISSUESTATS_SECOND_DISPLAY")):
    os.environ["DISPLAY"] = display


def _external(name):
    root = Path(os.environ.get("TISSUESTATS_TEST_DATA") or Path(__file__).parents[2] / "shared")
    if not (root / name).is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(
            f"needs the public tissues and peers' results: set TISSUESTATS_TEST_DATA to the folder with {name}/"
        )
    return root / name


@pytest.fixture(scope="session")
def data():
    return _external("data")


@pytest.fixture(scope="session")
def reference():
    return _external("reference")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The real download runs once for all tests, and the user's cache is left alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TISSUESTATS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def synthetic():
    return ts.simulate(2000, 200, seed=0)


@pytest.fixture
def notices():
    with collect_notices() as collected:
        yield collected


@pytest.fixture(scope="session")
def lung(data):
    """CosMx cells, joined on field and id."""
    counts, places = (
        pd.read_csv(data / "cosmx_lung" / f"small_lung_p9s1_{name}", index_col=["fov", "cell_ID"])
        for name in ("exprMat_file.csv.gz", "metadata_file.csv")
    )
    matrix = sparse.csr_matrix(counts.loc[places.index].to_numpy())
    cells = cells_of(matrix, places[["CenterX_global_px", "CenterY_global_px"]], counts.columns)
    cells.obs["Area"] = places["Area"].to_numpy()
    return cells


@pytest.fixture
def copy_of(data, tmp_path):
    """A folder of the test data that a test may change."""

    def copy(name, to=None):
        folder = shutil.copytree(data / name, tmp_path / (to or name), copy_function=shutil.copyfile)
        for one in (folder, *folder.rglob("*")):
            one.chmod(0o755)
        return folder

    return copy
