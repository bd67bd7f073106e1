"""Whether a tissue has cells, spots or bins, and genes or antibodies. It decides words, and never a number."""

import re
from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from napari_tissuestats.analysis.study.tissue import Tissue

_BIN_ID = re.compile(r"s_\d+um_\d+_\d+")
# The first Spatial Transcriptomics arrays name a spot by its place, as in 10x13.
_PLACE_ID = re.compile(r"(?<![a-z\d.])X?\d+(\.\d+)?x\d+(\.\d+)?(?![a-z\d])")
_MOST_VISIUM_SPOTS = 15_000
_IDS_READ = 20
# Usual targets whose genes have other symbols, such as PTPRC for CD45.
_ANTIBODY = re.compile(
    r"CD(3|8|11[BC]|15|16|20|31|45(R[AO])?|56|57)|KI67|A?SMA|PANCK|ECAD(HERIN)?|VIMENTIN|HLADR"
)


def cell_noun(tissue: Tissue) -> str:
    """cell, spot or bin."""
    if tissue.from_mask or tissue.measured or tissue.touching is not None:
        return "cell"
    ids = [str(name) for name in tissue.cells.obs_names[:_IDS_READ]]
    # Stereo-seq's bins are named by their x and y.
    places = [f"{x:.12g}_{y:.12g}" for x, y in tissue.positions[:_IDS_READ, :2].tolist()]
    if all(map(_BIN_ID.search, ids)) or all(map(str.__contains__, ids, places)):
        return "bin"
    on_array = {"array_row", "array_col"} <= set(tissue.cells.obs.columns)
    if on_array or all(map(_PLACE_ID.search, ids)) or _is_honeycomb(tissue):
        return "spot"
    return "cell"


def names_antibodies(features: Iterable[object]) -> bool:
    plain = (re.sub(r"[-_ ]", "", str(name)).upper() for name in features)
    return sum(_ANTIBODY.fullmatch(name) is not None for name in plain) >= 2


def _is_honeycomb(tissue: Tissue) -> bool:
    """Most of Visium's spots have six neighbours at one distance, which cells never do."""
    positions = tissue.positions
    if not 7 <= len(positions) <= _MOST_VISIUM_SPOTS:
        return False
    distances = KDTree(positions).query(positions, k=7)[0]
    return bool(np.mean(distances[:, 6] < 1.05 * distances[:, 1]) > 0.5)
