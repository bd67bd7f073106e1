"""From the flags that were given to the analyses that run, and their settings."""

from collections.abc import Iterator, Mapping
from inspect import Parameter
from pathlib import Path
from typing import Any

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.registry import STUDY, analyses
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.options import with_values
from napari_tissuestats.cli.flags import Flag, flags_of, keyword_of, parameter


class AnalysisFlags:
    def __init__(self) -> None:
        self._sections = {one.key: one for one in (STUDY, *analyses())}
        self._flags = flags_of(self._sections.values())

    def parameters(self) -> Iterator[Parameter]:
        titles = {key: one.title for key, one in self._sections.items()}
        panels = dict.fromkeys([*titles.values(), *(flag.panel for flag in self._flags)])
        for panel in panels:
            for section in self._sections.values():
                if section.title == panel and section.switch:
                    yield parameter([section.switch], bool, f"Add this analysis. {section.question}", panel)
            for flag in self._flags:
                if flag.panel == panel:
                    yield from flag.parameters(titles)

    def named_in(self, given: Mapping[str, Any]) -> list[str]:
        switches = [one.switch for one in self._sections.values() if given.get(keyword_of(one.switch))]
        return [*(flag.name for flag in self._flags if flag.is_given(given)), *switches]

    def files(self, given: Mapping[str, Any]) -> list[Path]:
        return [path for flag in self._flags if (path := flag.file(given))]

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """By section, for those that run. Every value is checked, and one that nothing uses is told of."""
        flags = [flag for flag in self._flags if flag.is_given(given)]
        values = {flag.name: flag.value(given) for flag in flags}
        chosen = {}
        for key, section in self._sections.items():
            own = [flag for flag in flags if key in flag.targets]
            started = any(flag.targets[key].option.starts for flag in own)
            if section is STUDY or section.always or started or given.get(keyword_of(section.switch)):
                changes = {flag.targets[key].path: values[flag.name] for flag in own}
                chosen[key] = with_values(section.settings(), changes)
        for flag in flags:
            self._tell_if_unused(flag, chosen)
        return chosen

    def _tell_if_unused(self, flag: Flag, chosen: Mapping[str, Any]) -> None:
        if STUDY.key in flag.targets:  # the study tells of its own, wherever it is made
            return
        unmet = [setting.unmet(chosen[key]) for key, setting in flag.targets.items() if key in chosen]
        if not unmet:
            start = self._start_of(self._sections[next(iter(flag.targets))])
            notify(f"{flag.name} was not used, since its analysis did not run. Add {start}.")
        elif unmet[0] is not None and all(unmet):
            notify(f"{flag.name} was not used. It is used only {unmet[0].words}.")

    def _start_of(self, section: Analysis) -> str:
        own = [flag for flag in self._flags if section.key in flag.targets]
        return section.switch or next(flag.name for flag in own if flag.targets[section.key].option.starts)
