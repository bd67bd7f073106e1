"""A table from a file, for a layer that is open already."""

from pathlib import Path

from anndata import AnnData

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.annotations import annotate
from napari_tissuestats.io.formats.h5ad import read_h5ad
from napari_tissuestats.io.formats.plain_table import read_cell_table
from napari_tissuestats.io.recognition.known_formats import is_h5ad
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.layers.sources.source import Source


def table_for(source: Source, path: Path, annotations: bool) -> dict[str, object]:
    """New metadata for the layer, checked against it first, so that a table that does not fit changes nothing."""
    with collect_notices() as notices:
        if annotations:
            tissue = source.tissue()
            given, origin = source.given_table(), source.layer.metadata.get(ORIGIN)
            cells: AnnData = annotate(tissue.cells if given is None else given, path)
            update = {"adata": cells, "measured": tissue.measured, ORIGIN: origin and origin.annotated(path)}
        else:
            cells = read_h5ad(path) if is_h5ad(path) else read_cell_table(path)
            if not cells.n_vars:
                raise InputError(
                    f"{path.name} has no measurements. To add cell types or regions, attach it as annotations."
                )
            update = {"adata": source.fitted(cells), "measured": False, ORIGIN: None}
    return {**update, "notices": notices}
