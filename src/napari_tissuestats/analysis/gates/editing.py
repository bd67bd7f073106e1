"""Changing one gate among several, and the map that follows a threshold as it is dragged."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from skimage.filters import threshold_otsu

from napari_tissuestats.analysis.quality.binning import Bins
from napari_tissuestats.analysis.results.maps import Map
from napari_tissuestats.analysis.results.palette import BLUE, ORANGE, QUIET
from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.stats.grouping.gate_rules import Gate, Limit, parse_gates
from napari_tissuestats.stats.grouping.gates import passing, within

# Over a channel, the stain must show through the cells.
_TINTS = (f"{ORANGE}80", "#2f8fff70", "#00000000")


def limit_on(gate: Gate | None, marker: str) -> Limit:
    """One with no bounds, if the gate has none on that marker."""
    own = [limit for limit in (gate.limits if gate else ()) if limit.marker == marker]
    return own[0] if own else Limit(marker)


def with_limit(gates: Sequence[Gate], place: int, limit: Limit) -> tuple[Gate, ...]:
    """A place after the last starts a new gate. A limit without bounds goes, and with its last limit a gate does."""
    gate = gates[place] if place < len(gates) else Gate("", ())
    limits = {one.marker: one for one in (*gate.limits, limit)}
    if limit == Limit(limit.marker):
        del limits[limit.marker]
        if not limits and (gate.limits or not gate.name):
            return (*gates[:place], *gates[place + 1 :])
    changed = replace(gate, limits=tuple(limits.values()))
    if _is_automatic(gate):
        others = [one.name for one in gates if one is not gate]
        changed = replace(changed, name=unused(_name_from_limits(changed), others))
    return (*gates[:place], changed, *gates[place + 1 :])


def renamed(gates: Sequence[Gate], place: int, name: str) -> tuple[Gate, ...]:
    """With no name, it goes by its markers again."""
    gate = replace(gates[place], name=" ".join(name.split()) or _name_from_limits(gates[place]))
    return parse_gates([*gates[:place], gate, *gates[place + 1 :]])


def unused(name: str, taken: Sequence[str]) -> str:
    candidates = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return next(one for one in candidates if one not in taken)


def _name_from_limits(gate: Gate) -> str:
    return " ".join(limit.short for limit in gate.limits)


def _is_automatic(gate: Gate) -> bool:
    return re.fullmatch(rf"{re.escape(_name_from_limits(gate))}( \(\d+\))?", gate.name) is not None


def suggested_threshold(bins: Bins) -> float:
    """Otsu's, on the histogram's own axis. It is a place to start from."""
    edges = bins.x.place(bins.edges)
    if np.count_nonzero(bins.counts) < 2:
        return float(bins.edges[-1])
    centres = (edges[:-1] + edges[1:]) / 2
    last_below = np.searchsorted(centres, threshold_otsu(hist=(bins.counts, centres)))
    threshold = bins.edges[last_below + 1]
    return float(np.ceil(threshold)) if bins.whole else bins.rounded(threshold)


def threshold_map(
    gates: Sequence[Gate], place: int, limit: Limit, values: Mapping[str, Floats], *, over_channel: bool
) -> Map:
    """The cells that the gate at `place` would have with this limit. `values` has every marker up to there."""
    own = values[limit.marker]
    passes = passing(limit, own) & (limit != Limit(limit.marker))
    inside = passes.copy()
    for earlier in gates[:place]:
        inside &= ~within(earlier, values, len(own))
    for gate in gates[place : place + 1]:
        others = tuple(one for one in gate.limits if one.marker != limit.marker)
        inside &= within(replace(gate, limits=others), values, len(own))
    colours = _TINTS if over_channel else (ORANGE, BLUE, QUIET)
    names = ["in the gate", "kept out by other limits", "outside this limit"]
    codes = np.select([inside, passes], [0, 1], 2)
    kept = [code for code in range(len(names)) if code != 1 or (codes == 1).any()]
    classes = tuple((names[code], colours[code]) for code in kept)
    caption = "no limit yet" if limit == Limit(limit.marker) else limit.text
    return Map(limit.marker, caption, np.searchsorted(kept, codes).astype(np.int16), classes)
