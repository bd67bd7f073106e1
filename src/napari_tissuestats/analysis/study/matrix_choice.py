"""Which of a tissue's matrices is analysed, and with which model."""

import re

import numpy as np
from anndata import AnnData

from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.advice import by_place, named, set_to
from napari_tissuestats.base.defaults import Model, TreatAs
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.genes import are_measured
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.matrix.values import Values, matrix_names

# Whole numbers under any other name may be anything, such as ranks.
_COUNTS = re.compile(r"count|raw|umi|^(rna|spatial|original(exp)?|uncorrected)$", re.IGNORECASE)
_RAW = re.compile(r"raw|orig|uncorrected|unadjusted|before|(?<![a-z])pre(?![a-z])", re.IGNORECASE)
_CORRECTED = re.compile(
    r"(?<![a-z])(sct|scar|cb(?![a-z]))|bender|soup|decont|denois|(?<!un)(correct|adjust)|clean|imput|magic"
    r"|scvi|resolvi|combat|sampled",
    re.IGNORECASE,
)
_PARTIAL = re.compile(
    r"splic|ambi|nascent|mature|intron|exon|nucle|cyto|background|(?<!un)norm|log|scale", re.IGNORECASE
)


def choose_values(tissue: Tissue, layer: str | None, treat_as: TreatAs | None = None) -> Values:
    cells = tissue.cells
    if not cells.n_vars and cells.raw is None:
        # Positions and types are enough for some analyses. `run_analysis` refuses the others.
        return Values(np.empty((cells.n_obs, 0), np.float32), cells.var, cells.obs, counts=False)
    if tissue.measured and not are_measured(cells.var):
        values = Values(cells.X, cells.var, cells.obs, counts=False)
    elif layer is not None or are_measured(cells.var):
        values = Values.of(cells, layer)
    else:
        values = _likeliest_counts(cells)
    if treat_as is not None:
        values.treat_as(treat_as)
    elif values.kind == "normalized" and layer is None and not (tissue.measured or are_measured(cells.var)):
        notify(f"{values.source} does not hold counts, so its values are used as they stand.")
    values.say_what_is_assumed(f"To use the values as they stand, choose {set_to('treat_as', 'normalized')}.")
    return values


def require_matrix(values: Values) -> None:
    if not values.n_genes:
        way = by_place(
            python='the section "neighbours"', command="--neighbours", window="the analysis Neighbours"
        )
        raise InputError(
            f"The cells have no measurements. Open a file with a count matrix, or use {way}, which needs only "
            "positions and types."
        )


def choose_model(values: Values) -> Model:
    if values.are_counts:
        return "nb"
    return "normal"


def _likeliest_counts(cells: AnnData) -> Values:
    names = [name for name in matrix_names(cells) if name == "X" or _COUNTS.search(name) or _is_altered(name)]
    matrices = {name: Values.of(cells, name) for name in names}
    plain = [values for name, values in matrices.items() if not _is_altered(name)]
    altered = [values for name, values in matrices.items() if _is_altered(name)]
    # A part of the reads, such as the spliced ones, is no last resort unless it is called counts.
    spare = [one for one in altered if _COUNTS.search(one.source) or not _PARTIAL.search(one.source)]
    for group, kind in ((plain, "counts"), (spare, "counts"), (plain, "fractional counts")):
        if found := [values for values in group if values.kind == kind]:
            chosen = _rawest(found)
            _say_choice(chosen, [*plain, *altered])
            return chosen
    return matrices.get("X") or Values.of(cells, next(iter(matrix_names(cells)), None))


def _is_altered(name: str) -> bool:
    if _PARTIAL.search(name):
        return True
    return bool(_CORRECTED.search(name)) and not re.search("before|pre[-_. ]", name, re.IGNORECASE)


def _rawest(found: list[Values]) -> Values:
    """The first, unless a matrix of the same genes differs from it and has a better claim."""
    chosen = found[0]
    for other in found[1:]:
        if not _are_rivals(chosen, other) or _RAW.search(chosen.source):
            continue
        # Taking out ambient RNA only ever lowers a cell's total.
        is_reduced = (other.depth <= chosen.depth).all()
        is_fuller = (other.depth >= chosen.depth).all()
        if is_fuller or (not is_reduced and (chosen.source == "X" or _RAW.search(other.source))):
            chosen = other
    return chosen


def _are_rivals(one: Values, other: Values) -> bool:
    return one.n_genes == other.n_genes and not np.array_equal(one.depth, other.depth)


def _say_choice(chosen: Values, matrices: list[Values]) -> None:
    others = [one for one in matrices if one is not chosen and one.are_counts]
    if rivals := [one.source for one in others if _are_rivals(chosen, one)]:
        notify(
            f"Several matrices hold counts. {chosen.source} is taken for the raw ones, and not "
            f"{listed(rivals)}. Choose another with {named('layer')}."
        )
    elif _is_altered(chosen.source):
        notify(
            f"No raw counts were found, so {chosen.source} is used. Choose another matrix with {named('layer')}."
        )
