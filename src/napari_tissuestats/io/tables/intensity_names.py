"""The marker, compartment and statistic in the name of a column of intensities.

Programs put the three in different orders, so the known words are peeled off both ends, and the marker remains.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

# Both are in order of preference. "" is a name that does not say.
_COMPARTMENTS = {
    "cell": r"(entire|whole)[ ._]?cell|cells?",
    "": r"(?!)",
    "nucleus": r"nucleus|nuclei|nuclear|nuc",
    "cytoplasm": r"cytoplasm(ic)?|cyto",
    "membrane": r"membrane",
    "cell ring": r"cell_?ring",
    "nucleus ring": r"nuclei_?ring",
    "cytoplasm ring": r"cyto_?ring",
}
_STATISTICS = {
    "mean": r"mean|avg|average",
    "": r"(?!)",
    "median": r"median",
    "sum": r"sum|total|integrated",
    "max": r"max(imum)?",
    "min": r"min(imum)?",
    "std": r"std[ ._]*dev|stdev|std|sd|standard[ ._]deviation",
    "variance": r"variance|var",
    "range": r"range",
    "gini": r"gini_index",
}
_GAP = r"[\s_:.]+"
_ANY_COMPARTMENT = rf"(?P<word>{'|'.join(_COMPARTMENTS.values())})(_?mask)?"
_ANY_STATISTIC = rf"(?P<word>{'|'.join(_STATISTICS.values())})"
_INTENSITY = r"(?P<word>intensity|intensities|(?-i:OD))"
_ENDINGS = {
    "statistic": re.compile(rf"(^|{_GAP}){_ANY_STATISTIC}(intensity)?\.?$", re.IGNORECASE),
    "intensity": re.compile(rf"(^|{_GAP}){_INTENSITY}$", re.IGNORECASE),
    "compartment": re.compile(rf"{_GAP}{_ANY_COMPARTMENT}$", re.IGNORECASE),
}
_BEGINNINGS = {
    "compartment": re.compile(rf"{_ANY_COMPARTMENT}{_GAP}", re.IGNORECASE),
    "intensity": re.compile(rf"{_INTENSITY}{_GAP}", re.IGNORECASE),
    # "Total ERK" is an antibody.
    "statistic": re.compile(rf"(?!total){_ANY_STATISTIC}(intensity)?{_GAP}", re.IGNORECASE),
}
_CELLPROFILER = re.compile(
    r"(?!Mean_)((?P<object>[A-Za-z0-9]+)_)?Intensity_(?P<statistic>[A-Za-z]+Intensity(Edge)?|MassDisplacement)_(?P<marker>.+)"
)
_CODEX = re.compile(r"(?P<a>.+?)( - .*)?[:.]cyc_?\d+_ch_?\d+|cyc_?\d+_ch_?\d+[:.](?P<b>.+)", re.IGNORECASE)
_INFORM_UNIT = re.compile(r"[ ._]+\W?(Normalized|Raw|Scaled|Optical)[ ._](Counts|Density).*$", re.IGNORECASE)
_QUPATH_SCALE = re.compile(r"^(ROI|Cell|Nucleus): [\d.]+ \S+ per pixel:")
_SCIKIT_CHANNEL = re.compile(r"(?<=[a-z])-(\d+)$")
_DYE = re.compile(r"(?<=\w)( \((Opal|Alexa|AF|Cy|FITC|TRITC|DAPI)[^()]*\)|\.\.Opal\.\w+)$", re.IGNORECASE)


@dataclass(frozen=True)
class Intensity:
    marker: str
    """Empty, or a channel's number, where the name has none."""
    compartment: str = ""
    statistic: str = ""
    certain: bool = True
    """Whether the name could hardly be anything else."""

    @property
    def kind(self) -> str:
        return f"{self.compartment} {self.statistic or 'mean'}".strip()

    @property
    def rank(self) -> tuple[int, int]:
        """Lowest for the whole cell's mean."""
        return _place(self.statistic or "mean", _STATISTICS), _place(self.compartment, _COMPARTMENTS)


def intensities_among(names: Mapping[int, str]) -> dict[int, Intensity]:
    """Of these columns, those whose names say that they hold intensities."""
    found = {column: one for column, name in names.items() if (one := intensity_in(name))}
    vouched = {one.marker for one in found.values() if one.certain}
    # GRCh38_MAX is a gene and B_cell a cell type, unless another column measures the same marker.
    found = {column: one for column, one in found.items() if one.marker in vouched}
    found |= {column: Intensity(name) for column, name in names.items() if name in vouched}
    plain = {marker: _DYE.sub("", marker) for marker in vouched}
    uses = Counter(plain.values())
    return {
        column: Intensity(plain[one.marker], one.compartment, one.statistic)
        if uses[plain[one.marker]] == 1
        else one
        for column, one in sorted(found.items())
    }


def is_cellprofiler_intensity(name: str) -> bool:
    return bool(_CELLPROFILER.fullmatch(name))


def intensity_in(name: str) -> Intensity | None:
    if name.isalnum():
        return None
    if match := _CELLPROFILER.fullmatch(name):
        statistic = match["statistic"].replace("Intensity", "")
        compartment = _standard(match["object"] or "", _COMPARTMENTS)
        return Intensity(match["marker"], compartment, _standard(statistic, _STATISTICS))
    if match := _CODEX.fullmatch(name):
        return Intensity(match["a"] or match["b"])
    rest = _QUPATH_SCALE.sub(r"\1:", _INFORM_UNIT.sub("", name)).removeprefix("ROI: ")
    if "intensity" in rest:
        rest = _SCIKIT_CHANNEL.sub(r"_\1", rest)
    rest, words = _peeled(rest)
    statistic = _standard(words.get("statistic", ""), _STATISTICS)
    compartment = _standard(words.get("compartment", ""), _COMPARTMENTS)
    is_named = "intensity" in words or "intensity" in name.lower()
    if not words or not (is_named or re.search("[A-Za-z]", rest)):
        return None
    certain = (
        is_named
        or len(words) > 1
        or statistic in ("mean", "median")
        or name.lower().endswith("mask")
        or (compartment not in ("", "cell") and not name.startswith(words["compartment"]))
    )
    return Intensity(rest, compartment, statistic, certain)


def _peeled(name: str) -> tuple[str, dict[str, str]]:
    """What remains without one known word of each kind, and those words."""
    words: dict[str, str] = {}
    for _ in range(2):  # they come in any order
        for kind, pattern in _ENDINGS.items():
            if kind not in words and (match := pattern.search(name)):
                words[kind] = match["word"]
                name = name[: match.start()]
    for _ in range(2):
        for kind, pattern in _BEGINNINGS.items():
            if kind not in words and (match := pattern.match(name)):
                words[kind] = match["word"]
                name = name[match.end() :]
    return name, words


def _standard(word: str, spellings: Mapping[str, str]) -> str:
    known = (name for name, pattern in spellings.items() if re.fullmatch(pattern, word, re.IGNORECASE))
    return next(known, re.sub("(?<=[a-zD])(?=[A-Z][a-z])", " ", word).lower())


def _place(word: str, order: Mapping[str, str]) -> int:
    return [*order, word].index(word)
