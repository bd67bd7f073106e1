"""The gene symbol within a longer name, such as GRCh38_SLC2A1."""

import re
from collections import Counter

_ID = r"ENS[A-Z]*G\d{6,}(\.\d+)?"
_GENOME = r"(GRC[a-z]\d+|hg\d\d|mm\d\d?|m?Ra?tBN7(\.2)?|rn[67]|human|mouse)(\.p\d+)?([-_.]20\d\d[-_.]A)?"
_WRAPPING = re.compile(
    rf"^{_GENOME}[-_.:]+|^{_ID}[-_.:|;,/ (\[]+|[-_.:|;,/ (\[]+{_ID}[.)\]]?$|\|\d+$"
    r"|^(m?RNA|GEX)[-_.:]+(?=[A-Z])|[-_.: (]+(m?RNA|GEX)[.)]?$",
    re.IGNORECASE,
)
_PREFIX = re.compile(r"^.+?[_:]+(?=[A-Za-z])")
_SUFFIX = re.compile(r"[-_.:]+[A-Za-z][^-_.:]*$")
_FEWEST_ALIKE = 10


def unwrapped(names: list[str]) -> list[str]:
    """Without a genome, an id or an assay, or any other prefix or suffix that nearly all the names share."""
    plain = [_without_wrapping(name) for name in names]
    for affix in (_PREFIX, _SUFFIX):
        found = Counter(match[0] for name in plain if (match := affix.search(name)))
        for shared, number in found.most_common(1):
            if number < max(_FEWEST_ALIKE, 0.9 * len(plain)):
                continue
            if affix is _PREFIX:
                plain = [name.removeprefix(shared) or name for name in plain]
            else:
                plain = [name.removesuffix(shared) or name for name in plain]
    return plain


def _without_wrapping(name: str) -> str:
    if name.isalnum():
        return name
    plain = _WRAPPING.sub("", name)
    if plain == name:
        return name
    plain = plain.rstrip(")]")
    # What is left of an id with a version is a number.
    if not plain or plain.isdigit():
        return name
    return plain
