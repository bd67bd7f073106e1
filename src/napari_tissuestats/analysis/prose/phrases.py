"""Phrases that the Methods sentences of several analyses share."""

import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.base.errors import counted
from napari_tissuestats.databases.download import REQUIREMENT
from napari_tissuestats.io.options import READING_DIALOG

_AUTHORS_AND_YEAR = re.compile(r"(.+?) \((\d{4}[a-z]?)\)")
_BETWEEN_SENTENCES = re.compile(r"(?<=[.?]) (?=[A-Z])")
_WAY_TO_A_CONTROL = re.compile(f"(?<=”) under ({re.escape(READING_DIALOG)}|More)")
_OF_THE_WINDOW = re.compile(r"\b([Dd]ouble-click|[Cc]lick (a|an|the|on)|under More|in the tab)\b")
_NAMED = 5


def cite(*papers: str) -> str:
    """ "(Cliff and Ord, 1981)", from papers that start "Cliff and Ord (1981)"."""
    matches = [(paper, _AUTHORS_AND_YEAR.match(paper)) for paper in papers]
    short = [", ".join(match.groups()) if match else paper.rstrip(".") for paper, match in matches]
    return f"({'; '.join(short)})"


def in_words(names: Iterable[object]) -> str:
    """ "a, b and c"."""
    words = [str(name) for name in names]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def as_sentence(text: str) -> str:
    text = text.strip()
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def software() -> str:
    return f"napari-tissuestats {version('napari-tissuestats')}"


def p_values_from(testing: Testing) -> str:
    """Completes "P-values came from ...". Give it `study.testing(settings.testing)`, which is what was used."""
    shuffles = f"{testing.permutations:,} permutations (seed {testing.seed})"
    return {
        "moments": "a Pearson type III approximation to the permutation distribution",
        "permutation": shuffles,
        "sequential": f"a sequential test of up to {shuffles}",
        "normal": "the normal approximation",
        "spatial": "a test that allows for each pattern's spatial autocorrelation",
    }[testing.test]


def fdr_sentence(fdr: float) -> str:
    """Where several analyses give the same sentence, the paragraph has it once, after them all."""
    return (
        f"P-values were adjusted for the false discovery rate within each table {cite(FALSE_DISCOVERY_RATE)}, "
        f"and q ≤ {fdr:g} was called significant."
    )


def database_name(name: str, species: str) -> str:
    """With its version. `name` is a built-in one, or that of a file."""
    harreman = f"as distributed with Harreman {REQUIREMENT.partition('==')[2]}"
    return {
        "harreman": f"HarremanDB ({species}, extracellular metabolites, {harreman})",
        "cellchat": f"CellChatDB v2 ({species}, {harreman})",
        "core": f"the small, model-curated table of {species} transporters in {software()}",
    }.get(name, f"the table “{Path(name).name}”")


def led_by(frame: pd.DataFrame, names: pd.Series, fdr: float, noun: str, claim: str) -> str:
    """ "Of 200 genes tested, 12 were spatially variable at 5% FDR, led by A, B and C." The best rows come first."""
    found = frame["q"] <= fdr
    tested = counted(int(frame["q"].count()), noun)
    text = (
        f"Of {tested} tested, {f'{found.sum():,}' if found.any() else 'none'} {claim} at {fdr * 100:g}% FDR"
    )
    if found.any():
        text += f"{', led by' if found.sum() > _NAMED else ':'} {in_words(names[found][:_NAMED])}"
    cautioned = found & (frame.reindex(columns=["caution"])["caution"].fillna("") != "")
    if cautioned.any():
        return f"{text}. The table has a caution for {cautioned.sum():,} of them."
    return f"{text}."


def sentences_of(text: str) -> list[str]:
    return [sentence for sentence in _BETWEEN_SENTENCES.split(text.strip()) if sentence]


def for_paper(text: str) -> str:
    """Without the way to a control, and without the sentences on how to work the window."""
    text = _WAY_TO_A_CONTROL.sub("", text)
    return " ".join(sentence for sentence in sentences_of(text) if not _OF_THE_WINDOW.search(sentence))
