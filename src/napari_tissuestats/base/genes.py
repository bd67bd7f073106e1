"""Gene names as files give them: ids or symbols, repeats, and the species they suggest."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.feature_kinds import control_flags, other_kinds
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.wrapped_symbols import unwrapped

MEASURED_COLUMN = "tissuestats_measured"
"""The column of `var` that is True for intensities and the like, which are no counts even if they are whole."""
_ENSEMBL = re.compile(r"ENS[A-Z]*G\d{6,}", re.IGNORECASE)
_SYMBOL_COLUMN = re.compile(r"symbol|name|^genes?$", re.IGNORECASE)
# Families that only one of the two species names this way, whatever the letter case.
_ONLY_IN = {
    "human": re.compile(r"ENSG\d|ZNF\d|HLA-|C\d+ORF\d|LINC\d{5}", re.IGNORECASE),
    "mouse": re.compile(r"ENSMUSG\d|ZFP\d{3}|H2-|GM\d{3}|.*\dRIK$", re.IGNORECASE),
}


def unique_names(names: Iterable[object], what: str = "gene symbol") -> pd.Index:
    """Repeats get -1, -2 and so on, with a notice."""
    index = pd.Index(names if isinstance(names, pd.Index) else list(names)).astype(str).rename(None)
    if index.is_unique:
        return index
    result, taken = index.tolist(), set(index)
    repeats = np.flatnonzero(index.duplicated())
    last: dict[str, int] = {}
    for row in repeats:
        name = result[row]
        while result[row] in taken:
            last[name] = last.get(name, 0) + 1
            result[row] = f"{name}-{last[name]}"
        taken.add(result[row])
    notify(
        f"Made {counted(len(repeats), f'repeated {what}')} unique: {listed(result[row] for row in repeats)}."
    )
    return pd.Index(result)


def are_measured(var: pd.DataFrame) -> bool:
    return MEASURED_COLUMN in var and bool(var[MEASURED_COLUMN].eq(True).all())


class GeneNames:
    """The columns of one matrix, and how to find a gene among them."""

    def __init__(self, var: pd.DataFrame) -> None:
        self.var = var
        self.other_kinds = other_kinds(var)
        self.other = np.zeros(len(var), bool)
        for columns in self.other_kinds.values():
            self.other |= columns
        self.control = control_flags(var) & ~self.other
        self.aside = self.control | self.other
        """What is left out of depth and of default gene lists."""
        # A gene keeps its name where an antibody has the same.
        genes_first = np.argsort(self.other, kind="stable")
        self.names = unique_names(var.index[genes_first])[np.argsort(genes_first)]

    @cached_property
    def symbols(self) -> pd.Index:
        """The names, or the symbol column where the names are ids."""
        if not _are_ids(self.names[~self.aside]):
            return self.names
        for column in sorted(self.var.columns, key=lambda name: not _SYMBOL_COLUMN.search(str(name))):
            given = self.var[column].astype(object)
            text = given[[isinstance(value, str) and bool(value.strip()) for value in given]]
            if text.nunique() > len(given) / 3 and not _are_ids(pd.Index(text)):
                pairs = zip(given, self.names, strict=True)
                return pd.Index(
                    [s.strip() if isinstance(s, str) and s.strip() else name for s, name in pairs]
                )
        return self.names

    @cached_property
    def plain(self) -> pd.Index:
        """The symbols without what wraps them, such as a genome's name or an id."""
        plain = self.symbols.to_numpy(object, copy=True)
        plain[~self.aside] = unwrapped(plain[~self.aside].tolist())
        return pd.Index(plain)

    @property
    def lacks_symbols(self) -> bool:
        return _are_ids(self.plain[~self.aside])

    @cached_property
    def species(self) -> str | None:
        """ "human" or "mouse"; None where the names fit both, as symbols all in one case do."""
        names = [*self.plain[~self.aside], *([] if self.symbols is self.names else self.names[~self.other])]
        human, mouse = (sum(bool(_ONLY_IN[kind].match(name)) for name in names) for kind in _ONLY_IN)
        if max(human, mouse) >= 5 + 4 * min(human, mouse):
            return "human" if human > mouse else "mouse"
        capitalized = sum(name[:1].isupper() and name[1:].islower() for name in names)
        return "mouse" if capitalized > len(names) / 2 else None

    def position(self, gene: str) -> int | None:
        """By name, then symbol, then either in another letter case, with R's dots or without an id's version."""
        exact, loose = self._positions
        return exact.get(gene, loose.get(_loosely(gene)))

    def columns_of(self, symbol: str) -> tuple[int, ...]:
        """Every column of a gene: several ids may share a symbol, or have had it made unique with -1 or .1."""
        first = self.position(symbol)
        if first is None or self.aside[first]:
            return ()
        plain = self.plain[first]
        if _ENSEMBL.match(symbol):
            return (first,)
        columns = list(self._by_symbol[plain])
        for separator in "-.":
            # Counting from 1 spares genes whose own symbol ends in a number.
            number = 1
            while repeats := self._by_symbol.get(f"{plain}{separator}{number}"):
                columns += repeats
                number += 1
        return tuple(sorted(columns))

    def find(self, genes: str | Iterable[str] | None) -> Ints:
        """Positions of `genes`, without repeats. None means all but control probes and other kinds."""
        if genes is None:
            return np.flatnonzero(~self.aside)
        wanted = [genes] if isinstance(genes, str) else [str(gene) for gene in genes]
        found = self.names.get_indexer(pd.Index(wanted, dtype=self.names.dtype))
        for row in np.flatnonzero(found < 0):
            position = self.position(wanted[row])
            found[row] = -1 if position is None else position
        if missing := [wanted[row] for row in np.flatnonzero(found < 0)]:
            close = get_close_matches(_loosely(missing[0]), self._positions[1], n=1)
            hint = f"Did you mean {self.symbols[self._positions[1][close[0]]]}?" if close else ""
            raise InputError(
                f"{counted(len(missing), 'gene')} cannot be found: {listed(missing)}. "
                + (hint or f"The data has names such as {listed(self.names[:3])}.")
            )
        return np.asarray(pd.unique(found))

    @cached_property
    def _positions(self) -> tuple[dict[str, int], dict[str, int]]:
        exact: dict[str, int] = {}
        loose: dict[str, int] = {}
        spellings = [names.tolist() for names in (self.names, self.symbols, self.plain)]
        for part in (~self.other, self.other):
            positions = np.flatnonzero(part).tolist()
            for names in spellings:
                for position in positions:
                    if names[position] not in exact:
                        exact[names[position]] = position
                        loose.setdefault(_loosely(names[position]), position)
        return exact, loose

    @cached_property
    def _by_symbol(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for position, symbol in enumerate(self.plain.tolist()):
            if not self.aside[position]:
                columns.setdefault(symbol, []).append(position)
        return columns


def _loosely(name: str) -> str:
    name = name.strip().upper()
    if _ENSEMBL.match(name):
        return name.partition(".")[0]
    return name.replace(".", "-")


def _are_ids(names: pd.Index) -> bool:
    some = names[:: 1 + len(names) // 500]
    return sum(bool(_ENSEMBL.match(name)) or name.isdigit() for name in some) > len(some) / 2
