"""Which columns of a matrix are control probes, and which are features of another kind than the genes."""

import re

import numpy as np
import pandas as pd

from napari_tissuestats.base.arrays import Bools

# R writes a dot, and Seurat a dash, for the separators that the instruments use.
_CONTROL_NAME = re.compile(
    r"neg(ative)?[-_. ]?(prb|probe|control|ctrl)|negative[-_. ]?\d|blank([-_. \d]|$)|system[-_. ]?control"
    r"|false[-_. ]?code|antisense[-_.]|(unassigned|deprecated)[-_. ]?codeword|intergenic[-_. ]?region"
    r"|genomic[-_. ]?control",
    re.IGNORECASE,
)
# A bare IgG or IgG1 may be a real marker, so it takes a host, a light chain or a rodent's subclass.
_ISOTYPE = re.compile(
    r"isotype|(?<![a-z])iso[-_. ]?(ctrl|control|ig[gm])|ig[gm].*(control|ctrl)|(control|ctrl).*ig[gm]"
    r"|(?<![a-z])(?<!anti[-_. ])(mouse|ms|rat|rt|rabbit|rb|hamster|goat)[-_. ]*ig[gm]"
    r"|(?<![a-z])(igg2[ab]|igg\d[-_., ]*(k|kappa|κ)(?![a-z]))",
    re.IGNORECASE,
)
_FIRST_SUBCLASS = re.compile(r"igg1(?![a-z\d])", re.IGNORECASE)
_RODENT_SUBCLASS = re.compile(r"igg2[ab]", re.IGNORECASE)
_KIND_COLUMN = re.compile(r"(feature|library)?[-_. ]?(types?|class|kind)|modality|assay", re.IGNORECASE)
_CONTROL_KIND = re.compile(r"control|blank|unassigned|deprecated|negative", re.IGNORECASE)
# Whole words, since the same column may hold biotypes such as protein_coding.
_PROTEIN_KIND = re.compile(
    r"(antibod(y|ies)|prot(eins?)?|adts?|ab|cite([-_. ]?seq)?)([-_. ]?(capture|expression))?", re.IGNORECASE
)
_OTHER_KIND = re.compile(
    r"(crispr|multiplexing|antigen|chromatin).*|peaks?|atac|htos?|cmos?|hash(tag|ing)s?|s?grnas?|guides?|gdo",
    re.IGNORECASE,
)
_GENE_KIND = re.compile(r"gene[-_. ]?expression", re.IGNORECASE)


def control_flags(var: pd.DataFrame) -> Bools:
    """`var["control"]` where it is given; otherwise what the names and feature types say."""
    if "control" in var and pd.api.types.is_bool_dtype(var["control"]):
        return var["control"].fillna(False).to_numpy(bool)
    names = [str(name) for name in var.index.tolist()]
    flags = np.array([bool(_CONTROL_NAME.match(name)) for name in names], dtype=bool)
    flags[_isotype_controls(names)] = True
    for kinds in _kind_columns(var):
        flags |= _matching(kinds, _CONTROL_KIND, whole=False)
    return flags


def other_kinds(var: pd.DataFrame) -> dict[str, Bools]:
    """The features that are no part of the analysed library, by kind: antibodies beside genes, for one."""
    for kinds in _kind_columns(var):
        controls = _matching(kinds, _CONTROL_KIND, whole=False)
        proteins = _matching(kinds, _PROTEIN_KIND)
        other = _matching(kinds, _OTHER_KIND)
        genes = _matching(kinds, _GENE_KIND)
        if genes.any():
            other = ~genes & ~controls & (kinds != "").to_numpy()
        elif not (controls | proteins | other).all():
            other |= proteins
        elif not proteins.any():
            continue
        if other.any():
            return {kind: (kinds == kind).to_numpy() for kind in kinds[other].unique()}
    return {}


def _isotype_controls(names: list[str]) -> list[int]:
    likely = {at: name for at, name in enumerate(names) if "ig" in name.lower() or "iso" in name.lower()}
    found = [at for at, name in likely.items() if _ISOTYPE.search(name)]
    if any(_RODENT_SUBCLASS.match(name) for name in likely.values()):
        found += [at for at, name in likely.items() if _FIRST_SUBCLASS.match(name)]
    return found


def _kind_columns(var: pd.DataFrame) -> list[pd.Series]:
    columns = [column.astype(object) for name, column in var.items() if _KIND_COLUMN.fullmatch(str(name))]
    return [column.where(column.notna(), "").astype(str) for column in columns]


def _matching(kinds: pd.Series, pattern: re.Pattern[str], *, whole: bool = True) -> Bools:
    test = pattern.search
    if whole:
        test = pattern.fullmatch
    return np.array(kinds.isin([kind for kind in kinds.unique() if test(kind.strip())]))
