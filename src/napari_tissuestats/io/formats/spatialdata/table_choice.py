"""Which table is read."""

import re
from collections.abc import Collection

import pandas as pd
from anndata import AnnData

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.formats.spatialdata.elements import Dataset
from napari_tissuestats.io.images.measure import measure
from napari_tissuestats.io.stores.spatialdata_link import LINK, TABLE_NAME

_BINS = re.compile(r"square_(\d+)um")
_USUAL_BIN = 8


def bin_size_of(table: str) -> int | None:
    """In µm, for a table that is named after Visium HD's folder of bins."""
    if found := _BINS.search(table):
        return int(found[1])
    return None


def chosen_table(dataset: Dataset, table: str | None, bin_size: int | None) -> AnnData:
    if not dataset.tables:
        return _measured(dataset)
    name = table or _default_name(dataset.tables, bin_size)
    require_choice(named("table"), name, dataset.tables)
    cells = dataset.tables[name]()
    cells.uns[TABLE_NAME] = name
    return cells


def _default_name(tables: Collection[str], bin_size: int | None) -> str:
    sizes = {name: size for name in tables if (size := bin_size_of(name))}
    choice = f"Set {named('table')} to choose among {listed(tables, 10)}."
    if sizes and (bin_size or "table" not in tables):
        size = bin_size or min(sizes.values(), key=lambda size: abs(size - _USUAL_BIN))
        require_choice(named("bin_size"), size, sorted(set(sizes.values())))
        fitting = [name for name in sizes if sizes[name] == size]
        if len(fitting) > 1:
            notify(f"The table {fitting[0]} is read. {choice}")
        elif bin_size is None and len(tables) > 1:
            notify(
                f"Bins of {size} µm are read. Set {named('bin_size')} or {named('table')} to choose among "
                f"{listed(tables, 10)}."
            )
        return fitting[0]
    name = min(tables, key=lambda name: name != "table")
    if len(tables) > 1:
        notify(f"The table {name} is read. {choice}")
    return name


def _measured(dataset: Dataset) -> AnnData:
    masks = [element for element in dataset.regions.values() if element.kind == "labels"]
    if not masks:
        raise InputError(f"{dataset.name} has neither a table nor labels, so it has no cells to analyse.")
    notify(f"There is no table, so the shapes of {masks[0].name} are measured.")
    cells = measure(masks[0].pixels())
    del cells.obsm["spatial"]  # the labels give them, through their transform
    cells.obs["region"] = pd.Categorical([masks[0].name] * cells.n_obs)
    cells.uns[LINK] = {"region": masks[0].name, "region_key": "region", "instance_key": "label"}
    return cells
