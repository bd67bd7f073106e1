"""Everything that cells can be coloured by, and the search for it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.genes import GeneNames

MOST_TOGETHER = 3
_SEPARATORS = (r"\s*[,;]\s*", r"\s+\+\s+", r"\s+", r"\+")
_NEAR = 4


@dataclass(frozen=True)
class Name:
    text: str
    kind: Literal["feature", "column", "quality"]
    key: str
    """A feature's name in the matrix, which may be an id; a column's heading; or a measure's key."""


class NameSearch:
    def __init__(self, genes: GeneNames, others: Iterable[Name], noun: str = "gene") -> None:
        """Where a gene and one of the `others` are spelt alike, the gene comes first."""
        self._genes = genes
        self._noun = noun
        self.others = list(others)
        self._texts = [*genes.symbols.tolist(), *(name.text for name in self.others)]
        self._folded = [text.casefold() for text in self._texts]

    def matches(self, word: str, most: int = 50) -> list[Name]:
        """Exact matches, then the names that start with the word, then those that contain it.

        Within each, the columns come first, since they are few, and then the shorter names.
        """
        folded = word.strip().casefold()
        if not folded:
            return [*self.others, *map(self._name, range(min(most, len(self._genes.names))))][:most]
        found = [at for at, text in enumerate(self._folded) if folded in text]
        n_genes = len(self._genes.names)
        found.sort(
            key=lambda at: (not self._folded[at].startswith(folded), at < n_genes, len(self._texts[at]))
        )
        return list(dict.fromkeys([*self.exact(word), *map(self._name, found[:most])]))[:most]

    def exact(self, word: str) -> list[Name]:
        """Whatever the letter case, with the word's own first. A gene is also found by its id."""
        word = word.strip()
        folded = word.casefold()
        found = [at for at, text in enumerate(self._folded) if text == folded]
        if not found and (gene := self._genes.position(word)) is not None:
            found = [gene]
        return [self._name(at) for at in sorted(found, key=lambda at: self._texts[at] != word)]

    def parse(self, text: str, picked: Sequence[Name] = ()) -> tuple[Name, ...]:
        """The names in a typed text. Those `picked` from the list win over their namesakes."""
        names = []
        for word in self._words(text.strip(" ,;")):
            found = self.exact(word)
            if not found:
                raise InputError(self._unknown(word))
            names.append(next((name for name in reversed(picked) if name in found), found[0]))
        names = list(dict.fromkeys(names))
        if len(names) > MOST_TOGETHER:
            raise InputError(f"At most {MOST_TOGETHER} can be shown together, not {len(names)}. Remove some.")
        return tuple(names)

    def last_word(self, text: str) -> str:
        """What is being typed, after any names that are complete."""
        for separator in ("$^", *_SEPARATORS):
            word = re.split(separator, text)[-1]
            before = text[: len(text) - len(word)]
            if self.matches(word, 1) and all(map(self.exact, self._words(before.strip(" ,;+")))):
                return word
        return text

    def _words(self, text: str, separators: Sequence[str] = _SEPARATORS) -> list[str]:
        """A name may itself have a space, a comma or a plus in it."""
        if not text:
            return []
        if not separators or self.exact(text):
            return [text]
        parts = re.split(separators[0], text)
        words = [word for part in parts for word in self._words(part, separators[1:])]
        is_list = separators is _SEPARATORS or any(map(self.exact, words))
        return words if is_list else [text]

    def _unknown(self, word: str) -> str:
        folded = word.casefold()
        near = [name.text for name in self.matches(word, _NEAR)]
        # difflib is slow, and a slip seldom changes the length by much.
        alike = {
            one: text
            for one, text in zip(self._folded, self._texts, strict=True)
            if abs(len(one) - len(folded)) < 3
        }
        if len(near) < _NEAR:
            near += [alike[one] for one in get_close_matches(folded, alike, _NEAR)]
        near = list(dict.fromkeys(near))[:_NEAR]
        hint = f"Near names: {listed(near)}." if near else f"It has names such as {listed(self._texts[:3])}."
        return f"This section has no {self._noun} or column “{word}”. {hint}"

    def _name(self, at: int) -> Name:
        n_genes = len(self._genes.names)
        if at < n_genes:
            return Name(self._texts[at], "feature", self._genes.names[at])
        return self.others[at - n_genes]
