"""Several sections as one study."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.arrays import Floats
from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.graph.outlines import OUTLINES, has_outlines
from napari_tissuestats.graph.positions import positions_of
from napari_tissuestats.graph.samples import SAMPLE_KEY, quoted
from napari_tissuestats.graph.stacking.detection import find_samples
from napari_tissuestats.graph.stacking.stray_labels import mended_samples
from napari_tissuestats.io.image_metadata import (
    add_backdrops,
    backdrops,
    libraries,
    microns_per_unit,
)
from napari_tissuestats.io.tables.roles import ROLES_KEY

_SAME_SCALE = 0.01


def combine(sections: Mapping[str, AnnData]) -> AnnData:
    """On the genes that all have, with each cell's section in `obs["sample"]`, and each section's image."""
    parts = list(sections.values())
    genes = parts[0].var_names
    for part in parts[1:]:
        genes = genes[genes.isin(part.var_names)]
    if not len(genes):
        names = listed(part.var_names[0] for part in parts if part.n_vars)
        raise InputError(
            f"The files have no gene in common ({names}). Use one species and one kind of gene name."
        )
    if lost := len(set().union(*(part.var_names for part in parts))) - len(genes):
        notify(f"Left out {counted(lost, 'gene')} that some of the files lack; {len(genes):,} remain.")
    positions, scales = [positions_of(part) for part in parts], [microns_per_unit(part) for part in parts]
    if len({places.shape[1] for places in positions}) > 1:
        raise InputError("Some of the files are flat and some are volumes. Analyse them apart.")
    known = [scale for scale in scales if scale]
    common = len(known) == len(scales) and np.ptp(known) > _SAME_SCALE * min(known)
    if common:
        notify("The files have different pixel sizes, so positions are now in micrometres.")
    elif 0 < len(known) < len(scales):
        notify(
            "Only some of the files give their scale. Check that their positions are in one unit before using a radius."
        )
    samples, spatial, images, outlines = [], {}, [], []
    for (name, part), places, scale in zip(sections.items(), positions, scales, strict=True):
        within = _samples_within(name, part, places)
        samples += within or [name] * part.n_obs
        stretch = (scale or 1.0) if common else 1.0
        places *= stretch
        outlines.append(
            part.obsm[OUTLINES] * stretch if has_outlines(part) else np.full((part.n_obs, 4, 2), np.nan)
        )
        for image in backdrops(part):
            if image.ids is None:  # masks are keyed on columns that the files may not share
                sample = f"{name}: {image.of[1]}" if within and image.of else samples[-1]
                matrix, offset = (
                    np.multiply(numbers, stretch).tolist() for numbers in (image.matrix, image.offset)
                )
                images.append(
                    replace(
                        image,
                        name=f"{name} {image.name}",
                        matrix=matrix,
                        offset=offset,
                        of=("sample", sample),
                    )
                )
        for key, library in (libraries(part) or {name: {"scalefactors": {}}}).items():
            spatial[f"{name}: {key}" if within else name] = _rescaled(library, stretch, scale)
    cells = anndata.concat(
        [_without_outlines(part[:, genes]) for part in parts],
        join="outer",
        merge="first",
        keys=list(sections),
        index_unique=":",
    )
    if "sample" in cells.obs:
        cells.obs["sample_in_file"] = cells.obs["sample"]
    cells.obs["sample"] = pd.Categorical(samples, list(dict.fromkeys(samples)))
    cells.obsm["spatial"], cells.uns["spatial"], cells.uns[SAMPLE_KEY] = (
        np.concatenate(positions),
        spatial,
        "sample",
    )
    add_backdrops(cells, images)
    if all(ROLES_KEY in part.uns for part in parts):
        roles = pd.concat([part.uns[ROLES_KEY] for part in parts])
        cells.uns[ROLES_KEY] = roles.drop_duplicates("column", ignore_index=True)
    if any(map(has_outlines, parts)):
        most = max(one.shape[1] for one in outlines)
        cells.obsm[OUTLINES] = np.concatenate(
            [np.pad(one, ((0, 0), (0, most - one.shape[1]), (0, 0)), "edge") for one in outlines]
        )
    return cells


def _samples_within(name: str, part: AnnData, places: Floats) -> list[str]:
    """A label per cell if the file has several samples itself, and else none."""
    found = find_samples(part, places)
    if not found.columns:
        return []
    if found.reason:
        notify(f"{name} is split into samples by {quoted(found.columns)}, {found.reason}.")
    own = mended_samples(part, places, found.columns)
    return [f"{name}: {own.names[code]}" for code in own.codes]


def _without_outlines(part: AnnData) -> AnnData:
    part = part.copy()
    part.obsm.pop(OUTLINES, None)
    return part


def _rescaled(library: Mapping[str, Any], stretch: float, microns: float | None) -> dict[str, Any]:
    factors = copy.copy(dict(library["scalefactors"]))
    for name in factors:
        if name.endswith(("_scalef", "_fullres")):
            factors[name] = factors[name] * (stretch if name.endswith("_fullres") else 1 / stretch)
    return {
        **library,
        "scalefactors": factors | ({"microns_per_pixel": microns / stretch} if microns else {}),
    }
