"""Reading at scale: the memory that Stereo-seq's binning takes, and a million cells beside another checkout.

python benchmarks/reading.py bins
python benchmarks/reading.py cells OTHER_CHECKOUT
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import harness
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from anndata import AnnData
from scipy import sparse

ROWS, GENES, CHIP = 100_000_000, 25_000, 20_000
CELLS, PANEL, COUNTS_IN_A_CELL, MARKERS = 1_000_000, 500, 50, 12
ROUNDS = 3


def write_long_table(path: Path) -> int:
    """Genes and places are uniform, so few rows share a gene and a bin. That is the worst case for memory."""
    rng = np.random.default_rng(0)
    names = pa.array([f"Gene{number}" for number in range(GENES)])
    plain = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    total = 0
    with path.open("wb") as file:
        file.write(b"#FileFormat=GEMv0.1\n#BinSize=1\ngeneID\tx\ty\tMIDCount\n")
        for _ in range(ROWS // 1_000_000):
            x, y = rng.integers(0, CHIP, (2, 1_000_000), np.int32)
            counts = rng.integers(1, 4, len(x), np.int32)
            genes = names.take(rng.integers(0, GENES, len(x)))
            pyarrow.csv.write_csv(pa.table([genes, x, y, counts], list("gxyn")), file, plain)
            total += int(counts.sum())
    return total


def write_cells(folder: Path) -> None:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10_000, (CELLS, 2)).round(2)
    types = pd.Categorical.from_codes(rng.integers(0, 8, CELLS), [f"type {number}" for number in range(8)])
    fields = (places[:, 0] // 1000 * 10 + places[:, 1] // 1000).astype(int)
    step = PANEL // COUNTS_IN_A_CELL
    genes = rng.integers(0, step, (CELLS, COUNTS_IN_A_CELL), np.int32) + np.arange(0, PANEL, step, np.int32)
    values = rng.integers(1, 5, genes.size, np.int8).astype(np.float32)
    starts = np.arange(0, genes.size + 1, COUNTS_IN_A_CELL)
    obs = pd.DataFrame({"cell_type": types, "fov": fields}, [f"cell{number}" for number in range(CELLS)])
    var = pd.DataFrame(index=[f"Gene{number}" for number in range(PANEL)])
    counts = sparse.csr_matrix((values, genes.ravel(), starts), (CELLS, PANEL))
    AnnData(counts, obs, var, obsm={"spatial": places}).write_h5ad(folder / "cells.h5ad")
    table = {
        "cell_id": np.arange(CELLS),
        "x": places[:, 0],
        "y": places[:, 1],
        "cell_type": types.astype(str),
    }
    table |= {f"CD{number + 1}": rng.gamma(2, 3, CELLS).round(3) for number in range(MARKERS)}
    pyarrow.csv.write_csv(
        pa.table(table), folder / "cells.csv", pyarrow.csv.WriteOptions(quoting_style="none")
    )


def read(folder: Path) -> dict:
    """Processor time, which other work on the machine changes less than it does the clock's."""
    import napari_tissuestats as ts

    warnings.simplefilter("ignore", ts.Notice)
    reader = ts.read
    start = time.process_time()
    cells = reader(folder / os.environ["FILE"])
    seconds = time.process_time() - start
    total = sum(float(part.sum(dtype=np.float64)) for part in np.array_split(_values(cells.X), 100))
    return {"seconds": seconds, "shape": cells.shape, "total": total, "source": ts.__file__}


def _values(matrix: np.ndarray | sparse.csr_matrix) -> np.ndarray:
    return matrix.data if sparse.issparse(matrix) else matrix


def read_with(checkout: Path, folder: Path, name: str) -> dict:
    source = checkout.resolve()
    if (source / "src").is_dir():
        source /= "src"
    answer = harness.in_process(sys.executable, __file__, "read", folder, FILE=name, PYTHONPATH=str(source))
    assert Path(answer["source"]).is_relative_to(source), answer["source"]
    return answer


def bins(folder: Path) -> None:
    total = write_long_table(folder / "chip.gem")
    answer = read_with(harness.ROOT, folder, "chip.gem")
    assert answer["total"] == total
    size = (folder / "chip.gem").stat().st_size / 1e9
    print(f"{ROWS:,} rows ({size:.1f} GB) into {answer['shape'][0]:,} bins x {answer['shape'][1]:,} genes")
    print(
        f"{answer['seconds']:.0f} s, and the whole process peaks at {answer['peak_mb'] * 2**20 / 1e9:.1f} GB"
    )


def cells(folder: Path, other: Path) -> None:
    write_cells(folder)
    print(f"{'A million cells':<16}{'other':>9}{'this':>9}{'ratio':>8}")
    for name in ("cells.h5ad", "cells.csv"):
        rounds = [[read_with(one, folder, name) for one in (other, harness.ROOT)] for _ in range(ROUNDS)]
        assert rounds[0][0]["shape"] == rounds[0][1]["shape"]
        theirs, ours = (min(answer["seconds"] for answer in side) for side in zip(*rounds, strict=True))
        print(f"{name:<16}{theirs:>7.2f} s{ours:>7.2f} s{ours / theirs:>8.2f}", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["read", _]:
            harness.main(None, read)
        case ["bins"]:
            with tempfile.TemporaryDirectory() as scratch:
                bins(Path(scratch))
        case ["cells", other]:
            with tempfile.TemporaryDirectory() as scratch:
                cells(Path(scratch), Path(other))
        case _:
            sys.exit(__doc__)
