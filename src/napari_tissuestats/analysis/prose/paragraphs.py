"""The findings and the Methods paragraph of several runs, from the sentences that each analysis declares."""

from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Any

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE, HOTSPOT
from napari_tissuestats.analysis.prose.data_words import words_of_runs
from napari_tissuestats.analysis.prose.phrases import (
    as_sentence,
    cite,
    for_paper,
    in_words,
    sentences_of,
    software,
)
from napari_tissuestats.analysis.prose.study_sentences import study_sentences
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.reopening import EARLIER_DEFAULTS
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.options import Setting, settings_in
from napari_tissuestats.base.validation import Settings


def findings(run: Run) -> str:
    declared = analysis_of(run.settings).findings
    if declared is None or _is_of_an_earlier_version(run):
        return as_sentence(for_paper(run.result.tables[0].summary)) if run.result.tables else ""
    return _function(declared)(run)


def methods(study: Study, runs: Sequence[Run]) -> str:
    """`study` is of the whole tissue. What several runs share is said once."""
    whole = [run for run in runs if not _is_on_a_part(run)]
    setting = whole[0].study if whole else study
    said = [f"Spatial statistics were computed with {software()}.", *study_sentences(setting)]
    told: dict[type, list[str]] = {}
    for run in sorted(runs, key=lambda one: one.region is not None):
        if run.region is not None and _is_on_a_part(run):
            said.append(_on_a_part(run, run.region.name))
        if run.study.settings != setting.settings:
            before = study_sentences(setting)
            said.append("The settings differed from here on.")
            said += [sentence for sentence in study_sentences(run.study) if sentence not in before]
            said += _lifted(setting, run.study)
            setting = run.study
        own = sentences_of(_methods_of(run))
        earlier = told.setdefault(type(run.settings), [])
        said += [sentence for sentence in own if sentence not in earlier]
        earlier += own
    return " ".join(map(words_of_runs(study, runs).say, _with_one_fdr(said)))


def references(runs: Sequence[Run], paragraph: str) -> list[str]:
    """The papers of the analyses, and any other that the paragraph cites."""
    papers = [paper for run in runs for paper in analysis_of(run.settings).papers]
    papers += [paper for paper in (HOTSPOT, FALSE_DISCOVERY_RATE) if cite(paper)[1:-1] in paragraph]
    return sorted(set(papers))


def settings_used(settings: Settings, unit: str) -> list[tuple[str, str]]:
    """The label and value of each option that matters under these settings."""
    return [
        (one.option.label, _in_words(one, one.value_in(settings), unit))
        for one in settings_in(type(settings))
        if one.unmet(settings) is None
    ]


def _function(declared: str | Callable[[Run], str]) -> Callable[[Run], str]:
    function: Callable[[Run], str] = resolve_name(declared) if isinstance(declared, str) else declared
    return function


def _is_of_an_earlier_version(run: Run) -> bool:
    """Today's sentences would claim allowances that its tables lack."""
    return EARLIER_DEFAULTS in run.notices


def _is_on_a_part(run: Run) -> bool:
    """A region's description is of all cells, inside and outside."""
    return run.region is not None and analysis_of(run.settings).run is not None


def _on_a_part(run: Run, name: str) -> str:
    cells = counted(run.study.values.n_cells, "cell")
    return (
        f"The analysis “{analysis_of(run.settings).title}” was run on the {cells} of the region “{name}” "
        "alone, with the graph rebuilt and the models refitted."
    )


def _lifted(before: Study, after: Study) -> list[str]:
    return [f"“{before.within}” was no longer allowed for."] if before.within and not after.within else []


def _methods_of(run: Run) -> str:
    analysis = analysis_of(run.settings)
    if analysis.methods is not None and not _is_of_an_earlier_version(run):
        return _function(analysis.methods)(run)
    source = f" {cite(*analysis.papers)}" if analysis.papers else ""
    question = analysis.question[:1].lower() + analysis.question[1:]
    text = f"The analysis “{analysis.title}”{source} addressed the question: {as_sentence(question)}"
    if used := settings_used(run.settings, run.study.tissue.unit_name):
        text += f" Its settings were {in_words(f'“{label}” = {value}' for label, value in used)}."
    if _is_of_an_earlier_version(run):
        text += " Its tables were computed by an earlier version of the software."
    return text


def _in_words(setting: Setting, value: Any, unit: str) -> str:
    option = setting.option
    if value is None or value == ():
        return option.unset
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    if value in option.labels:
        return option.labels[value]
    if not isinstance(value, int | float):
        return str(value)
    if option.unit == "%":
        return f"{value * 100:g}%"
    suffix = unit if option.unit == "distance" else option.unit or ""
    return f"{value:,.10g} {suffix}".strip()


def _with_one_fdr(said: list[str]) -> list[str]:
    """Where all analyses have the same sentence on the FDR, it comes once, at the end."""
    on_fdr = {sentence for sentence in said if cite(FALSE_DISCOVERY_RATE) in sentence}
    if len(on_fdr) != 1:
        return said
    return [sentence for sentence in said if sentence not in on_fdr] + list(on_fdr)
