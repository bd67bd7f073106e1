"""The command's flags, made from the declared options, and the settings that they come to."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.base.errors import listed
from napari_tissuestats.base.options import Setting, settings_in
from napari_tissuestats.base.validation import checked

_SHARED = "Shared by the analyses"


@dataclass(frozen=True)
class Flag:
    """One flag, with the option that it sets in each section that has it."""

    targets: Mapping[str, Setting]
    panel: str

    @property
    def setting(self) -> Setting:
        return next(iter(self.targets.values()))

    @property
    def name(self) -> str:
        return self.setting.flags[0]

    def parameters(self, titles: Mapping[str, str]) -> Iterator[Parameter]:
        """Each defaults to None, so that a flag that is not given leaves every section its own default."""
        setting, spellings = self.setting, self.setting.flags
        if setting.default is True:
            spellings = [f"{self.name}/--no-{self.name[2:]}"]
        yield parameter(
            spellings,
            self._kind,
            setting.option.help + self._forms,
            self.panel,
            default=self._defaults(titles),
            metavar=self._metavar,
        )
        if setting.option.unset_flag:
            text = f"{setting.option.unset.capitalize()}, in place of {self.name}."
            yield parameter([setting.option.unset_flag], bool, text, self.panel)

    def is_given(self, given: Mapping[str, Any]) -> bool:
        return given.get(keyword_of(self.name)) is not None or self._is_unset(given)

    def value(self, given: Mapping[str, Any]) -> Any:
        if self._is_unset(given):
            return None
        value = given[keyword_of(self.name)]
        if isinstance(value, str) and self._is_list and value not in self.setting.choices:
            value = self._names(value)
        return checked(self.setting, value, self.name)

    def file(self, given: Mapping[str, Any]) -> Path | None:
        """The file that it names, which must not be written over."""
        value = given.get(keyword_of(self.name))
        if self.setting.option.takes in ("file", "names") and value and _is_file(str(value)):
            return Path(value)
        return None

    def _is_unset(self, given: Mapping[str, Any]) -> bool:
        return bool(given.get(keyword_of(self.setting.option.unset_flag)))

    def _names(self, text: str) -> list[str]:
        from napari_tissuestats.base.files.tables import read_gene_list, split_names

        if self.setting.option.takes != "names":
            return text.split(",") if text else []
        return list(read_gene_list(Path(text)) if _is_file(text) else split_names(text))

    @property
    def _is_list(self) -> bool:
        return self.setting.accepts(tuple) and self.setting.option.parse is None

    @property
    def _kind(self) -> type:
        kinds = [kind for kind in (bool, int, float, str) if self.setting.accepts(kind)]
        return next(iter([*kinds, *map(type, self.setting.choices)]), str)

    @property
    def _metavar(self) -> str | None:
        if self.setting.choices:
            return "CHOICE"
        if self._is_list:
            return "NAMES"
        return {"file": "FILE", "column": "COLUMN", "groups": "COLUMN"}.get(str(self.setting.option.takes))

    @property
    def _forms(self) -> str:
        setting = self.setting
        forms = list(map(str, setting.choices))
        if self._is_list:
            forms.append("names with commas between them")
        if setting.option.takes == "names" or (forms and setting.option.takes == "file"):
            forms.append("a file")
        return f" Give {' or '.join(filter(None, [listed(forms[:-1], 20), forms[-1]]))}." if forms else ""

    def _defaults(self, titles: Mapping[str, str]) -> str:
        usual = self.setting.describe_default()
        others = {key: one.describe_default() for key, one in self.targets.items()}
        differing = [f"{text} for {titles[key].lower()}" for key, text in others.items() if text != usual]
        return "" if self.setting.default is False else "; ".join([usual, *differing])


def flags_of(sections: Iterable[Analysis]) -> list[Flag]:
    """A flag stands under its analysis. Those of groups that several analyses have stand together, at the end."""
    targets: dict[str, dict[str, Setting]] = {}
    titles: dict[str, str] = {}
    for section in sections:
        for setting in settings_in(section.settings):
            if setting.flags:
                targets.setdefault(setting.flags[0], {})[section.key] = setting
                is_shared = len(targets[setting.flags[0]]) > 1 and len(setting.path) > 1
                titles[setting.flags[0]] = (
                    _SHARED if is_shared else titles.get(setting.flags[0], section.title)
                )
    return sorted(
        (Flag(own, titles[name]) for name, own in targets.items()), key=lambda one: one.panel == _SHARED
    )


def parameter(
    spellings: list[str],
    kind: Any,
    text: str,
    panel: str | None,
    default: str = "",
    metavar: str | None = None,
) -> Parameter:
    declared = typer.Option(
        *spellings, help=text, rich_help_panel=panel, show_default=default or False, metavar=metavar
    )
    name = keyword_of(spellings[0].partition("/")[0])
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, declared])


def keyword_of(flag: str) -> str:
    return flag.lstrip("-").replace("-", "_")


def _is_file(text: str) -> bool:
    with suppress(OSError):  # a list of names can be longer than any path may be
        return Path(text).is_file()
    return False
