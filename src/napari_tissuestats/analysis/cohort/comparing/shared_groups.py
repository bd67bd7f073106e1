"""Which of a section's types and domains mean the same in another file. Numbers do not: each file has its own."""

import re
from dataclasses import replace

import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.conditions.summaries import Summaries, unlabelled
from napari_tissuestats.analysis.study.column_kinds import likely_type_column
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.notices import notify

UNNAMED = "unnamed"
OF_TYPES = (measures.TYPES, measures.NEIGHBOURS, measures.TYPE_GENES)
OF_DOMAINS = (measures.DOMAINS, measures.DOMAIN_GENES)
_NUMBERED = re.compile(r"(?i:cluster|domain|zone|niche|leiden|louvain)?[ _-]?\d+(\.0|[a-z]*)")


def type_column(study: Study, settings: ConditionSettings) -> str | None:
    """Left to itself, it prefers any column of names to one of numbers."""
    if settings.types:
        return settings.types
    likely = study.tissue.likely_type_column()
    if _was_to_be_named(study, likely):
        return likely
    with_names = [
        name
        for name in study.tissue.group_columns()
        if not all(map(_is_numbered, study.values.obs[name].dropna().unique()))
    ]
    return likely if likely in with_names else likely_type_column(with_names) or likely


def without_numbered_groups(summaries: Summaries, study: Study, settings: ConditionSettings) -> Summaries:
    """`settings` are as the user gave them. Naming a column of the file says that its numbers are the cohort's."""
    default = ConditionSettings()
    for column, is_chosen, family, option in (
        (type_column(study, settings), settings.types != default.types, OF_TYPES, "condition_types"),
        (settings.domains, settings.domains != default.domains, OF_DOMAINS, "condition_domains"),
    ):
        shares = summaries.values.get(family[0].name)
        if shares is None or not any(map(_is_numbered, shares.index)):
            continue
        is_made = column in study.tissue.made
        if is_chosen and not is_made:
            notify(f"The numbers in {column} are taken to mean the same in every file.")
            continue
        problem = f"The numbers in {column} are each file's own, so those groups are not compared."
        if not is_made:
            problem += f" If all files were grouped together, give such a column with {named(option)}."
        elif family is OF_TYPES:
            problem += f" Name them with {named('cluster_names')}, or use gates."
        notify(problem)
        labels = shares.index.difference([unlabelled(family[0].keys[0])])
        if all(map(_is_numbered, labels)) and not _was_to_be_named(study, column):
            summaries = _without(summaries, family, problem)
        else:
            summaries = _named_only(summaries, family)
    return summaries


def _was_to_be_named(study: Study, column: str | None) -> bool:
    """A section in which no cluster got a name lacks those types, and must not bring others in their place."""
    made = study.tissue.made.get(str(column))
    return made is not None and getattr(made.steps[-1].analysis, "names", None) is not None


def _without(summaries: Summaries, family: tuple[Measure, ...], problem: str) -> Summaries:
    reasons = {one.name: problem for one in family}
    values = {name: table for name, table in summaries.values.items() if name not in reasons}
    return replace(summaries, values=values, reasons={**summaries.reasons, **reasons})


def _named_only(summaries: Summaries, family: tuple[Measure, ...]) -> Summaries:
    values = dict(summaries.values)
    tables = {one: values.pop(one.name) for one in family if one.name in values}
    shares = tables.pop(family[0])
    numbered = [name for name in shares.index if _is_numbered(name)]
    # The other shares are still of all cells.
    pooled = shares.rename(dict.fromkeys(numbered, UNNAMED))
    values[family[0].name] = pooled.groupby(level=0, sort=False).sum()
    for measure, table in tables.items():
        names: pd.DataFrame = table.index.to_frame().drop(columns="gene", errors="ignore")
        values[measure.name] = table[~names.isin(numbered).any(axis=1).to_numpy()]
    return replace(summaries, values=values)


def _is_numbered(label: object) -> bool:
    return bool(_NUMBERED.fullmatch(str(label).strip()))
