"""The published tables' sources and papers, as one short text."""

import re
from collections import Counter
from collections.abc import Iterable

_PAPER = re.compile(r"PMC\s*:?\s*\d+|(?<![\w./-])\d{6,8}(?![\d./-])", re.IGNORECASE)
_KEGG = re.compile(r"\b(?:hsa|mmu)\d{5}")
_ADDRESS = re.compile(r"https?://(?:www\.)?([^/\s]+)\S*")
_SOURCES = ("HMDB", "Recon2", "RESOLUTE", "TransportDB", "HMRbase", "IUPHAR", "Reactome", "STRING", "UniProt")
_MOST_SHOWN = 3


def short_evidence(cells: Iterable[str]) -> str:
    """Such as "HMDB, Recon2; PMID 31993307, PMID 34511324". The papers that are cited most come first."""
    text = " ; ".join(cells)
    sources = [source for source in _SOURCES if source.casefold() in text.casefold()]
    if pathways := Counter(_KEGG.findall(text)):
        sources.append(f"KEGG {_most_cited(pathways)}")
    sources += _ADDRESS.findall(text)
    papers = _most_cited(Counter(map(_paper, _PAPER.findall(_ADDRESS.sub("", text)))))
    return "; ".join(filter(None, [", ".join(dict.fromkeys(sources)), papers]))


def _most_cited(citations: Counter[str]) -> str:
    text = ", ".join(citation for citation, _ in citations.most_common(_MOST_SHOWN))
    if len(citations) > _MOST_SHOWN:
        text += f" and {len(citations) - _MOST_SHOWN} more"
    return text


def _paper(citation: str) -> str:
    if citation.isdigit():
        return f"PMID {citation}"
    return "PMC" + re.sub(r"\D", "", citation)
