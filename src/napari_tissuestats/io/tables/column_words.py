"""What a column's name says of it, if it is no marker.

Whole words are compared, so that genes such as AREG, ID2 and MAX stay genes.
"""

import re
from typing import Literal

from napari_tissuestats.base.files.tables import heading

Role = Literal["marker", "shape", "id", "position", "annotation"]

ID_HEADING = re.compile(
    r"(cell|spot|object|entity|instance|label|bead)(id|name|number|index)?|barcodes?|id|index|name|rownames|unnamed0"
)
GROUP_HEADING = re.compile(
    r"(metadata)?(fov|field|fieldofview|frame|image|img|tile|roi|core|well|site|scene|acquisition|region|section"
    r"|slice|slide|sample|library|batch|donor|patient|replicate)(id|name|number|num|nr|no|index|label|location)?"
)
"""Groups of cells within which a program may number them from 1."""

_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])")
# CellProfiler starts a name with its category, after the object's name in a combined table.
_CATEGORIES: tuple[tuple[re.Pattern[str], Role], ...] = (
    (re.compile(r"(^|_)AreaShape_"), "shape"),
    (re.compile(r"(^|_)Location_"), "position"),
    (re.compile(r"(^|_)(Number|Parent)_|^Neighbors_\w+ObjectNumber"), "id"),
    (
        re.compile(
            r"(^|_)(Neighbors|Texture|Granularity|RadialDistribution|Correlation|Children|Classify|Math|Metadata"
            r"|TrackObjects|FileName|PathName)_|^Mean_\w+_Intensity_"
        ),
        "annotation",
    ),
    # QuPath's features of a cell's surroundings
    (re.compile(r"^(Smoothed|Delaunay|Cluster \w+|Subcellular\b.*|Num \w+):|Haralick"), "annotation"),
)
# Each is searched for among a name's words, in lower case with single spaces between.
_WORDS: tuple[tuple[re.Pattern[str], Role], ...] = (
    (re.compile(r"\b(distances?|dist|nearest|neighbou?r(s|hoods?)?\d*|density)\b"), "annotation"),
    (
        re.compile(r"^[xyz] ?(min|max)\b|^(min|max) ?[xyz]\b|\b(bbox|bounding|centroid|centre)\b"),
        "position",
    ),
    (
        re.compile(
            r"\b(area|volume|size|perimeter|perim|circumference|diameter|radius|length|width|height|caliper|feret"
            r"|eccentricity|solidity|extent|orientation|circularity|circ|roundness|sphericity|compactness|convexity"
            r"|convex|concavity|concavities|elongation|axis|aspect|euler|moments?|inertia|form ?factor|[np]?pixels$)\b"
        ),
        "shape",
    ),
    (
        re.compile(
            r"\b(clusters?|phenotypes?|classification|classifier|confidence|probability|completeness|homogeneity"
            r"|niche|leiden|louvain|kmeans|phenograph|umap\d?|tsne\d?|doublet|qc|snn res)\b"
            r"|\w (positive|positivity|score)\b|^(pca?|spatial) \d+$|^(n|num|pct|percent|log1p) (?!cad)[a-z]{2}"
        ),
        "annotation",
    ),
    (re.compile(r"\w (ids?|uuid|index|idx|number|num|nr|label)$|^index\b|^(uu|u)id$"), "id"),
)
_JOINED_SHAPE = re.compile(
    r"(cell|nucleus|nuc)(area|volume|size)|(major|minor)axis(length)?|areaum2|aspectratio"
)
_ABOUT_A_CELL = re.compile(
    r"(cluster|celltype|class|parent|group|condition|timepoint)(id|number|label)?|seuratclusters|origident"
    r"|(total|n|transcript)(counts?|genes|umis?)\w*|nfeature\w*|pctcounts\w+|percentmt|intissue|selected"
    r"|metadata\w+|parent\w+|totalcells|patients|groups|spots|tma(core|ab|12|row|column|sector|field)"
    r"|(controlprobe|controlcodeword|unassignedcodeword|deprecatedcodeword|genomiccontrol)counts|nucleuscount"
)
_PLACE = re.compile(r"z|zz|array(row|col)|(row|column)centroid")
# In a table of a fly's genes these are genes, so they count only as a pair or beside other such names.
_TOGETHER: tuple[tuple[frozenset[str], Role], ...] = (
    (frozenset({"row", "col"}), "position"),
    (frozenset({"row", "column"}), "position"),
    (frozenset({"bx", "by", "width", "height"}), "position"),
    (frozenset({"major", "minor", "angle"}), "shape"),
    (frozenset({"circ", "ar", "round"}), "shape"),  # ImageJ's AR is the aspect ratio
)


def roles_by_name(header: list[str]) -> list[Role | None]:
    """None where the name could be a marker's."""
    plain = list(map(heading, header))
    present = set(plain)
    together = {name: role for names, role in _TOGETHER if names <= present for name in names}
    return [role_by_name(name) or together.get(short) for name, short in zip(header, plain, strict=True)]


def role_by_name(name: str) -> Role | None:
    plain = heading(name)
    if not plain or ID_HEADING.fullmatch(plain):
        return "id"
    if GROUP_HEADING.fullmatch(plain):
        return "annotation"
    for pattern, role in _CATEGORIES:
        if pattern.search(name):
            return role
    if _PLACE.fullmatch(plain):
        return "position"
    if _JOINED_SHAPE.fullmatch(plain):
        return "shape"
    if _ABOUT_A_CELL.fullmatch(plain):
        return "annotation"
    words = _WORD_BREAK.sub(" ", name).strip().lower()
    return next((role for pattern, role in _WORDS if pattern.search(words)), None)
