"""Phrases that the Methods sentences of several analyses share."""

import re
from collections.abc import Iterable
from importlib.metadata import version

from napari_tissuestats.analysis.declaration import FALSE_DISCOVERY_RATE
from napari_tissuestats.analysis.study.settings import Testing

_AUTHORS_AND_YEAR = re.compile(r"(.+?) \((\d{4}[a-z]?)\)")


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
        "moments": "a Pearson type III curve with the statistic's mean, variance and skewness under permutation",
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
