"""Several sections' summaries as those of one study. What is not the same thing in two files never shares a row."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.section_summaries import SectionSummaries
from napari_tissuestats.analysis.cohort.comparing.shared_groups import OF_DOMAINS, OF_TYPES, UNNAMED
from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.labels import label_text
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.conditions.summaries import Summaries, unlabelled
from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.notices import notify

_Tables = dict[str, pd.DataFrame]
"""One measure's rows by samples, by section."""
_NAMELESS = {UNNAMED, unlabelled("type"), unlabelled("domain")}


def merged(sections: Mapping[str, SectionSummaries], samples: pd.DataFrame) -> Summaries:
    """`samples` are those to keep, in order. Each has its `section`, its `number` there, and its name as `sample`."""
    places = pd.MultiIndex.from_frame(samples[["section", "number"]])
    sizes = pd.concat({name: one.summaries.samples for name, one in sections.items()}).reindex(places)
    sizes = sizes.reset_index(drop=True).assign(sample=samples["sample"].to_numpy())
    mixture = _mixture_of_kinds(sections)
    if mixture:
        notify(mixture)
        sizes["depth"] = np.nan
    metabolites, unlike = _common_metabolites(sections)
    spelling = _Spelling(sections)
    foreign: dict[Measure, set[str]] = {}
    for family in (OF_TYPES, OF_DOMAINS):
        foreign |= dict.fromkeys(family, _named_otherwise(sections, family[0]))
    values = {}
    reasons = {key: why for one in sections.values() for key, why in one.summaries.reasons.items()}
    for measure in measures.MEASURES:
        if mixture and measure.kind in ("level", "pattern"):
            reasons[measure.name] = mixture
            continue
        tables = {
            name: spelling.respelled(one.summaries.values[measure.name], measure, name)
            for name, one in sections.items()
            if len(one.summaries.values.get(measure.name, ())) and name not in foreign.get(measure, ())
        }
        if measure in (measures.METABOLITES, measures.METABOLITE_PAIRS):
            tables = {name: _comparable(table, metabolites, unlike[name]) for name, table in tables.items()}
        if tables:
            _tell_of_gaps(
                measure, tables, [name for name in sections if name not in foreign.get(measure, ())]
            )
            joined = pd.concat(tables, axis=1, sort=False).reindex(columns=places)
            values[measure.name] = joined.set_axis(range(len(places)), axis=1)
            reasons.pop(measure.name, None)
    return Summaries(sizes, values, metabolites, reasons)


class _Spelling:
    """One file may name its genes by id and the next by symbol, or write "T cell" where the next has "T Cell"."""

    def __init__(self, sections: Mapping[str, SectionSummaries]) -> None:
        symbols = {name: symbol for one in sections.values() for name, symbol in one.symbols.items()}
        self._genes = {name: _unique_symbols(one, symbols) for name, one in sections.items()}
        self._groups: dict[str, str] = {}

    def respelled(self, table: pd.DataFrame, measure: Measure, section: str) -> pd.DataFrame:
        if measure in (measures.METABOLITES, measures.METABOLITE_PAIRS):
            return table
        names = table.index.to_frame(index=False).astype(object)
        for key in measure.keys:
            own = names[key].unique()
            renamed = self._genes[section] if key == "gene" else self._of_groups(own)
            names[key] = names[key].map({name: renamed.get(name, name) for name in own})
        if measure.keys == ("a", "b"):
            names = pd.DataFrame(np.sort(names.to_numpy(object), axis=1), columns=names.columns)
        return table.set_axis(names.set_index(list(measure.keys)).index)

    def _of_groups(self, names: Iterable[str]) -> dict[str, str]:
        """Names that one file keeps apart stay apart."""
        keys = {name: label_text(name).casefold() for name in names}
        uses = Counter(keys.values())
        return {name: self._groups.setdefault(key, name) for name, key in keys.items() if uses[key] == 1}


def _unique_symbols(section: SectionSummaries, symbols: Mapping[str, str]) -> dict[str, str]:
    """A file that has ids alone borrows the symbols of the others."""
    genes = section.summaries.values.get(measures.GENES.name, pd.DataFrame()).index
    wanted = {name: symbols.get(name, name) for name in genes}
    uses = Counter(wanted.values())
    return {name: symbol for name, symbol in wanted.items() if uses[symbol] == 1}


def _named_otherwise(sections: Mapping[str, SectionSummaries], shares: Measure) -> set[str]:
    """The sections that share no name with the largest group of them. Every share would seem to differ there."""
    groups: list[tuple[set[str], list[str]]] = []
    for section, one in sections.items():
        table = one.summaries.values.get(shares.name, pd.DataFrame())
        if not (names := {label_text(name).casefold() for name in table.index} - _NAMELESS):
            continue
        members = [section]
        for group in [group for group in groups if not names.isdisjoint(group[0])]:
            groups.remove(group)
            names |= group[0]
            members += group[1]
        groups.append((names, members))
    groups.sort(key=lambda group: -len(group[1]))
    others = [section for _, members in groups[1:] for section in members]
    if others:
        notify(
            f"The {shares.noun}s of {listed(sorted(others))} have no name in common with those of the other sections, "
            f"and are not compared. Name the {shares.noun}s alike in every file."
        )
    return set(others)


def _mixture_of_kinds(sections: Mapping[str, SectionSummaries]) -> str:
    by_kind: dict[str, list[str]] = {}
    for name, one in sections.items():
        if one.kind:
            by_kind.setdefault(one.kind, []).append(name)
    if len(by_kind) < 2:
        return ""
    each = [
        f"{kind if kind == 'counts' else kind + ' values'} in {listed(names)}"
        for kind, names in by_kind.items()
    ]
    return (
        f"No gene or metabolite is compared, since the values are on different scales: {'; '.join(each)}. "
        f"Give every section the same kind, with {named('layer')} or {named('treat_as')}."
    )


def _common_metabolites(sections: Mapping[str, SectionSummaries]) -> tuple[pd.DataFrame, dict[str, set[str]]]:
    """Each with the genes that most sections measure of it; and by section, those that have other genes there."""
    unlike: dict[str, set[str]] = {name: set() for name in sections}
    own = {
        name: one.summaries.metabolites for name, one in sections.items() if len(one.summaries.metabolites)
    }
    if not own:
        return pd.DataFrame(), unlike
    rows = pd.concat(own, names=["section", "metabolite"]).reset_index()
    rows["set"] = [", ".join(sorted(genes.split(", "))) for genes in rows["genes"]]
    uses = rows.groupby(["metabolite", "set"])["section"].transform("size")
    ranked = rows.assign(uses=uses, length=rows["set"].str.len()).sort_values(
        ["uses", "length", "set"], ascending=False, kind="stable"
    )
    common = ranked.drop_duplicates("metabolite").sort_index().set_index("metabolite")
    differing = rows[rows["set"] != rows["metabolite"].map(common["set"])]
    for section, metabolite in differing[["section", "metabolite"]].to_numpy():
        unlike[section].add(metabolite)
    if len(differing):
        names = differing["metabolite"].unique()
        notify(
            f"The measured transporters of {counted(len(names), 'metabolite')} differ between sections, such as "
            f"{listed(names, 3)}. Each is compared among the sections that have its most common set, which leaves "
            f"out {listed(differing['section'].unique())} for some."
        )
    follows_lead = common["lead"].map(common["set"]) == common["set"]
    common["lead"] = common["lead"].where(follows_lead, common.index.to_series())
    return common[["genes", "drug", "lead"]], unlike


def _comparable(table: pd.DataFrame, metabolites: pd.DataFrame, unlike: set[str]) -> pd.DataFrame:
    names = table.index.to_frame()
    kept = names.isin(set(metabolites.index) - unlike).all(axis=1)
    return table[kept.to_numpy()]


def _tell_of_gaps(measure: Measure, tables: _Tables, sections: list[str]) -> None:
    if measure not in (measures.GENES, measures.TYPES, measures.DOMAINS):
        return
    if lacking := [name for name in sections if name not in tables]:
        notify(
            f"No {measure.noun} is known in {listed(lacking)}, so {measure.noun}s are compared without them."
        )
    uses = Counter(name for table in tables.values() for name in table.index if name not in _NAMELESS)
    if not (partial := [name for name, count in uses.items() if count < len(tables)]):
        return
    if measure is measures.GENES:
        notify(
            f"The sections do not all have the same genes: {len(uses) - len(partial):,} of {len(uses):,} are in "
            f"every one. The others, such as {listed(partial, 3)}, are compared among the sections that have them."
        )
    else:
        notify(
            f"Some sections have no cell of {listed(partial, 8)}, which counts as a share of 0 there. Check that "
            f"every file names its {measure.noun}s alike."
        )
