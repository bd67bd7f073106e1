"""Cell types by thresholds on markers."""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Bools, Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.grouping.gate_rules import Gate, Limit, parse_gates
from napari_tissuestats.stats.matrix.features import table_values
from napari_tissuestats.stats.matrix.values import Values, matrix_names


def gate_cells(
    cells: AnnData,
    gates: Mapping[str, Mapping[str, tuple[float | None, float | None]]] | str,
    layer: str | None = None,
) -> pd.Series:
    """Give each cell the name of the first gate whose limits it passes.

    Values are taken as they stand, so thresholds are in the unit of the matrix.

    Parameters
    ----------
    cells
        The cells.
    gates
        For each name, its markers with their (low, high). A cell passes if low ≤ value < high for all of
        them; None is no bound. A marker is a feature of the matrix, or else a numeric obs column. Text such
        as `"T cell: CD3 >= 0.5 and CD20 < 0.5; B cell: CD20 >= 0.5"` serves too.
    layer
        The matrix to use: a layer's name, `"raw"`, or None for `X`.

    Returns
    -------
    pandas.Series
        A category per cell, in the order of the gates. It is missing for a cell that passes none.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> gated = ts.gate_cells(cells, {"high": {"SLC2A1": (3, None)}, "low": {"SLC2A1": (None, 3)}})
    >>> list(gated.cat.categories), int(gated.count())
    (['high', 'low'], 300)
    """
    if isinstance(cells, AnnData) and not matrix_names(cells) and layer is None:
        values = table_values(cells.obs)
    else:
        values = Values.of(cells, layer)
    rules = parse_gates(gates)
    if not rules:
        raise InputError('There is no gate. Give at least one, such as {"T cell": {"CD3": (0.5, None)}}.')
    return gated(rules, gated_values(values, rules), values.obs.index)


def gated_values(values: Values, gates: Sequence[Gate]) -> dict[str, Floats]:
    """Each cell's value of every marker that the gates use."""
    found: dict[str, Floats] = {}
    for gate in gates:
        for limit in gate.limits:
            if limit.marker not in found:
                found[limit.marker] = marker_values(values, limit.marker, f"The gate {gate.name!r}")
    return found


def marker_values(values: Values, marker: str, needed_by: str = "The histogram") -> Floats:
    """A feature first, then a numeric column; then a feature in another spelling."""
    columns = numeric_columns(values.obs)
    if marker in columns and marker not in values.genes.names:
        return np.asarray(values.obs[marker].to_numpy(np.float64, na_value=np.nan))
    position = values.genes.position(marker)
    if position is not None:
        return values.column(position)
    known = {name.upper(): name for name in (*columns, *values.genes.names)}
    close = get_close_matches(marker.upper(), known, n=3)
    hint = f"Their markers are: {listed(values.genes.names, 8) or 'none'}."
    if close:
        hint = f"The nearest names are: {listed(known[name] for name in close)}."
    raise InputError(
        f"{needed_by} needs the marker {marker!r}, which these cells lack. Change or remove it. {hint}"
    )


def numeric_columns(obs: pd.DataFrame) -> list[str]:
    return [name for name, kind in obs.dtypes.items() if isinstance(name, str) and kind.kind in "iuf"]


def passing(limit: Limit, values: Floats) -> Bools:
    """A missing value passes no limit."""
    low = -np.inf if limit.low is None else limit.low
    high = np.inf if limit.high is None else limit.high
    return (_as_shown(values, low) >= low) & (_as_shown(values, high) < high)


def _as_shown(values: Floats, bound: float) -> Floats:
    """Single precision stores 0.7 as 0.69999999, which must still pass a limit of 0.7."""
    with np.errstate(over="ignore"):
        stored = np.float32(bound)
    shown = float(str(stored))
    if shown == float(stored) or not math.isclose(shown, bound, rel_tol=1e-15):
        return values
    return np.where(values == stored, shown, values)


def within(gate: Gate, values: Mapping[str, Floats], n_cells: int) -> Bools:
    inside = np.ones(n_cells, bool)
    for limit in gate.limits:
        inside &= passing(limit, values[limit.marker])
    return inside


def gated(gates: Sequence[Gate], values: Mapping[str, Floats], cells: pd.Index) -> pd.Series:
    codes = np.full(len(cells), -1)
    for number, gate in enumerate(gates):
        inside = within(gate, values, len(cells))
        taken = inside & (codes < 0)
        codes[taken] = number
        if inside.any() and not taken.any():
            notify(
                f"The gate {gate.name!r} is empty, since earlier gates take all its cells. Put it before them."
            )
        elif not inside.any():
            notify(f"No cell passes the gate {gate.name!r} ({gate.text}). Check the scale of its thresholds.")
    for marker, own in values.items():
        if missing := int(np.isnan(own).sum()):
            notify(f"{marker} is missing for {counted(missing, 'cell')}, which can pass no limit on it.")
    return pd.Series(pd.Categorical.from_codes(codes, [gate.name for gate in gates]), cells, name="gate")
