"""One analysis's output as the next one's input: which made columns a run is given."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from napari_tissuestats.analysis.registry import analysis_of, sections
from napari_tissuestats.analysis.study.made_columns import MadeColumn, Step
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.graph.samples import groups_within

_EVERY_NUMERIC_COLUMN = "columns"


def study_for(study: Study, settings: Settings) -> Study:
    """With only the made columns that these settings use, so that no other one outdates the run."""
    offered = {name: one for name, one in study.tissue.made.items() if _may_use(settings, one)}
    is_known = study.within in offered or study.within in study.tissue.cells.obs
    if study.within is not None and not is_known:
        if not analysis_of(settings).makes_columns:
            groups_within(study.graph.samples, study.within, study.values.obs)  # says which there are
        # Clusters cannot allow for themselves.
        study = study.without_allowance()
    used = _used(study, offered, settings)
    return study.with_columns({name: one for name, one in offered.items() if name in used})


def steps_behind(columns: Iterable[MadeColumn]) -> list[Step]:
    """Each once, and after those that it needs."""
    steps: list[Step] = []
    for column in columns:
        steps += [step for step in column.steps if step not in steps]
    return steps


def in_running_order(analyses: Iterable[Settings]) -> list[Settings]:
    return sorted(analyses, key=_rank)


def _rank(settings: Settings) -> tuple[bool, int]:
    analysis = analysis_of(settings)
    return not analysis.makes_columns, list(sections()).index(analysis.key)


def _may_use(settings: Settings, column: MadeColumn) -> bool:
    return _rank(column.steps[-1].analysis) < _rank(settings)


def _used(study: Study, offered: Mapping[str, MadeColumn], settings: Settings) -> set[str | None]:
    if not offered:
        return set()
    texts = set(_texts(asdict(settings)))
    used = {study.within}
    for name, column in offered.items():
        named = re.compile(rf"{re.escape(name)}(\s*[=:].*)?", re.DOTALL)
        if any(map(named.fullmatch, texts)) or (_EVERY_NUMERIC_COLUMN in texts and not column.is_grouping):
            used.add(name)
    choices = [one for one in settings_in(type(settings)) if one.option.takes == "column"]
    if any(one.value_in(settings) is None for one in choices):
        used.add(replace(study.tissue, made=offered).likely_type_column())
    return used


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts(list(value.values()))
    elif isinstance(value, list | tuple):
        for one in value:
            yield from _texts(one)
