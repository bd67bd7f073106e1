"""Which columns name the samples: those that the file states, and those whose groups lie on top of each other."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from operator import and_

import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named, set_to
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.samples import SAMPLE_KEY, as_option, group_codes, quoted
from napari_tissuestats.graph.stacking.groupings import Grouping, Survey
from napari_tissuestats.graph.stacking.neighbourhoods import FEWEST_CELLS, Neighbourhoods

_SAMPLE_NAME = re.compile(
    r"((tissue|brain|tma|bio|biological)[ _.]?)?"
    r"(sample|library|slide|section|slice|batch|fov|field|field.of.view|frame|image|img|roi|core|donor|patient"
    r"|orig\.ident|mouse|rat|animal|embryo|subject|individual|specimen|biopsy|case|replicate|rep|run|well|plate"
    r"|scene|tile|puck|chip|array|acquisition|capture.?area|dataset|experiment|file)"
    r"s?[ _.]?(id|name|key|number|num|nr|no|nb|label|index)?",
    re.IGNORECASE,
)
_AFFIXES = (r"^(?P<stem>.+)[-_:.](?P<affix>[^-_:.]+)$", r"^(?P<affix>[^-_:.]+)[-_:.](?P<stem>.+)$")
_COLUMNS_TRIED_TOGETHER = {2: 20, 3: 9}
_PLACES_ON_A_GRID = ("array_row", "array_col")
_MOST_ROUNDS = 4
_SCREENED = 4000


@dataclass(frozen=True)
class Finding:
    columns: tuple[str, ...] = ()
    reason: str = ""
    """Why they were chosen. Empty if the file states them."""
    stacked: bool = False
    """Whether sections seem to lie on top of each other even within those columns' groups."""

    def tell(self) -> None:
        if self.reason:
            notify(
                f"The samples are taken from {quoted(self.columns)}, {self.reason}. "
                f"If the cells are of one section, use {set_to('sample', '')}."
            )
        self._tell_of_stack()

    def tell_ignored(self) -> None:
        if self.columns:
            notify(
                f"The groups of {quoted(self.columns)} look like separate sections, and cells of different ones "
                f"may become neighbours. If so, use {set_to('sample', as_option(self.columns))}."
            )
        else:
            self._tell_of_stack()

    def _tell_of_stack(self) -> None:
        if self.stacked:
            notify(
                "Several sections seem to be stacked: many cells lie on top of others, and no column tells them "
                f"apart. Add a column that names each cell's section, and give it as {named('sample')}."
            )


def find_samples(cells: AnnData, positions: Floats) -> Finding:
    """Cells of one section keep their distance, whatever their types. Those of stacked sections do not."""
    stated = stated_columns(cells)
    found = Finding(stated)
    if len(positions) < FEWEST_CELLS:
        return found
    for _ in range(_MOST_ROUNDS):
        groups = None
        if found.columns:
            groups = group_codes(cells.obs, found.columns)
        around = Neighbourhoods.of(positions, groups)
        if len(around.probes) < FEWEST_CELLS:
            break
        chosen = _next_columns(cells, positions, around, found, by_name=not stated)
        if chosen is None:
            # Planes that are numbered 0, 1, 2 in z lie close, and are one volume all the same.
            is_flat = positions.shape[1] == 2 or around.share_places
            return replace(found, stacked=is_flat and around.look_stacked)
        columns = _without_redundant(cells.obs, found.columns + chosen.columns)
        found = Finding(columns, chosen.reason or found.reason)
    return found


def stated_columns(cells: AnnData) -> tuple[str, ...]:
    """The column that the file calls its samples', or that names its images."""
    if isinstance(stated := cells.uns.get(SAMPLE_KEY), str) and stated in cells.obs:
        return (stated,) if cells.obs[stated].nunique() > 1 else ()
    libraries = cells.uns.get("spatial")
    if not isinstance(libraries, Mapping) or len(libraries) < 2:
        return ()
    images = set(map(str, libraries))
    for name, column in _screened(cells.obs).items():
        labels = column.dropna().astype(str)
        if labels.isin(images).sum() >= 0.95 * len(column) and len(images.intersection(labels)) > 1:
            return (str(name),)
    return ()


def _next_columns(
    cells: AnnData, positions: Floats, around: Neighbourhoods, found: Finding, by_name: bool
) -> Finding | None:
    region = cells.uns.get("spatialdata_attrs", {}).get("region_key")
    if around.crowded < 0.04 and not around.under_a_lattice and region is None:
        return None
    survey = Survey(positions, cells.obs, around)
    singles = [survey.grouping(name) for name in _label_columns(cells.obs) if name not in found.columns]
    singles = [one for one in singles if one.share < 0.98]
    for candidates in _candidates(singles, together=not around.keep_apart):
        separating = [one for one in candidates if one.separates]
        best = min((one.affinity for one in separating), default=0)
        if chosen := _coarsest([one for one in separating if one.affinity <= best + 0.1], region):
            if chosen.columns == (region,):
                return Finding(chosen.columns)
            return Finding(chosen.columns, "whose groups lie on top of each other as separate sections do")
    if any(one.columns == (region,) and one.mingles for one in singles):
        return Finding((region,))
    if by_name and not around.keep_apart:
        likely = [one for one in singles if one.mingles and (around.look_random or one.leans_apart(0.01))]
        ids = _affixes(cells.obs_names[around.probes])
        likely = [one for one in likely if _is_named(one) or _ids_restart(one, ids)]
        if found.columns or len(likely) > 1:
            likely = [one for one in likely if not _is_batch(one) or _ids_restart(one, ids)]
        if chosen := _coarsest(likely, region):
            return Finding(chosen.columns, "whose groups share one range and are named as samples are")
    return None


def _candidates(singles: list[Grouping], together: bool) -> Iterator[Iterator[Grouping]]:
    """Single columns first. Fields that are numbered anew on each slide are told apart only by several."""
    yield iter(singles)
    promising = sorted(singles, key=lambda one: (not _is_named(one), one.affinity))
    for size, most in _COLUMNS_TRIED_TOGETHER.items() if together else ():
        yield (reduce(and_, some) for some in combinations(promising[:most], size))


def _coarsest(groupings: list[Grouping], region: str | None) -> Grouping | None:
    """A slide's fields keep the slides apart too, but would cut each into pieces."""
    largest = max((one.coarseness for one in groupings), default=0)
    alike = [one for one in groupings if one.coarseness >= 0.95 * largest]
    return max(
        alike, key=lambda one: (one.columns == (region,), _is_named(one), not _is_batch(one)), default=None
    )


def _is_named(grouping: Grouping) -> bool:
    return all(map(_SAMPLE_NAME.fullmatch, grouping.columns))


def _is_batch(grouping: Grouping) -> bool:
    """Such a name says least: batches may also be made within a section."""
    return grouping.columns[0].lower().startswith("batch")


def _affixes(names: pd.Index) -> list[Ints]:
    """Where the cells' names are the same few with a prefix or a suffix, as in joined tables: a code for that."""
    found = []
    for pattern in _AFFIXES:
        parts = names.astype(str).to_series().str.extract(pattern)
        n_stems = parts["stem"].nunique()
        if parts["stem"].notna().all() and max(FEWEST_CELLS, parts["affix"].nunique()) < n_stems < 0.95 * len(
            names
        ):
            found.append(pd.factorize(parts["affix"])[0])
    return found


def _ids_restart(grouping: Grouping, affixes: list[Ints]) -> bool:
    return any(_follows(grouping.codes, affix) and _follows(affix, grouping.codes) for affix in affixes)


def _follows(labels: Ints, groups: Ints) -> bool:
    """Whether the groups all but decide the labels."""
    pairs = pd.DataFrame({"group": groups, "label": labels}).value_counts()
    return bool(pairs.groupby(level="group").max().sum() >= 0.97 * len(labels))


def _without_redundant(obs: pd.DataFrame, columns: tuple[str, ...]) -> tuple[str, ...]:
    """In the table's order. A donor's column adds nothing to that of the donor's sections."""
    some = _screened(obs[list(columns)])
    kept = list(columns)
    for name in columns:
        others = [one for one in kept if one != name]
        if others and _follows(group_codes(some, [name]), group_codes(some, others)):
            kept = others
    return tuple(name for name in obs.columns if name in kept)


def _screened(obs: pd.DataFrame) -> pd.DataFrame:
    if len(obs) <= _SCREENED:
        return obs
    return obs.iloc[np.sort(np.random.default_rng(0).choice(len(obs), _SCREENED, replace=False))]


def _label_columns(obs: pd.DataFrame) -> Iterator[str]:
    some = _screened(obs)
    for name, column in some.loc[:, ~some.columns.duplicated(keep=False)].items():
        try:
            n_groups = column.nunique(dropna=False)
        except TypeError:  # lists and the like
            continue
        if not isinstance(name, str) or name in _PLACES_ON_A_GRID or not 1 < n_groups <= len(some) / 2:
            continue
        # Numbers with more values than cells to a value are counts, or ids that start anew in each field.
        if column.dtype.kind in "iuf" and n_groups**2 > len(obs) and not _SAMPLE_NAME.fullmatch(name):
            continue
        yield name
