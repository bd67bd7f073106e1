"""Saying spots, bins or cells, and genes or markers, as the data has them.

Every text is written of cells and genes. `Words.say` rewrites those two nouns just before a text is shown.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

# Not within an identifier such as cell_type or cell-12, but in "per-cell".
_NOUN = re.compile(r"(?<!\w)(?:(?<!-)|(?<=[Pp]er-))(?P<noun>[Cc]ell|[Gg]ene)(?P<plural>s?)(?![\w-]|\.\w)")
_TERMS = r"(?i:cell[ -]types?|single cells?|(?:marker|metabolic) genes?|gene (?:sets?|symbols?))"
# An apostrophe within or after a word opens no quotation.
_QUOTED = r"(?<!\w)'[^']*'(?!\w)|\"[^\"]*\""
_FILE = re.compile(r"\w\.[a-z][a-z0-9]{1,7}\b|(?:^|\s)(?:[/~]\S|[A-Z]:[\\/])")


@dataclass(frozen=True, kw_only=True)
class Words:
    cell: str = "cell"
    gene: str = "gene"
    names: frozenset[str] = frozenset()
    """Users' own texts, such as a type named "T cell". They are never altered."""

    @property
    def are_usual(self) -> bool:
        return self.cell == "cell" and self.gene == "gene"

    def keeping(self, names: Iterable[object]) -> "Words":
        if self.are_usual:
            return self
        return replace(self, names=self.names | {text for text in map(str, names) if _NOUN.search(text)})

    def keeping_labels(self, frame: pd.DataFrame) -> "Words":
        """The headings of a table, and whatever its columns hold as text."""
        if self.are_usual:
            return self
        words = self.keeping(frame.columns)
        for _, column in frame.select_dtypes(["object", "string", "category"]).items():
            texts = pd.Series(column.dropna().astype(str).unique(), dtype=object)
            words = words.keeping(texts[texts.str.contains("[Cc]ell|[Gg]ene")])
        return words

    def say(self, text: str) -> str:
        """Users' names, quotations and any line that names a file stay as they are."""
        if self.are_usual or not _NOUN.search(text):
            return text
        return "\n".join(map(self._reworded, text.split("\n")))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        names = [rf"(?<!\w){re.escape(name)}(?!\w)" for name in sorted(self.names, key=len, reverse=True)]
        # A name that was shortened to fit is known by its start.
        starts = {name[: found.end()] for name in self.names for found in _NOUN.finditer(name)}
        shortened = [rf"{re.escape(start)}(?=[^,:;]{{0,60}}…)" for start in sorted(starts)]
        return re.compile("|".join([*names, *shortened, _QUOTED, _TERMS, _NOUN.pattern]))

    def _reworded(self, line: str) -> str:
        if _FILE.search(line):
            return line
        return self._pattern.sub(self._replacement, line)

    def _replacement(self, found: re.Match[str]) -> str:
        if (written := found["noun"]) is None:
            return found[0]
        noun = {"cell": self.cell, "gene": self.gene}[written.lower()]
        if written[0].isupper():
            noun = noun.capitalize()
        return noun + found["plural"]
