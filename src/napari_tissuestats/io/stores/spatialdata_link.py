"""What ties the rows of a table to SpatialData's elements, in the form that spatialdata accepts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from anndata import AnnData

LINK = "spatialdata_attrs"
TABLE_NAME = "tissuestats_table"
"""The key of `uns` that names the table which the cells were read from."""


class Link(NamedTuple):
    """The obs columns of each row's element, and of its id there."""

    region_key: str
    instance_key: str


def link_of(cells: AnnData) -> Link | None:
    stated = cells.uns.get(LINK)
    if not isinstance(stated, Mapping):
        return None
    link = Link(str(stated.get("region_key")), str(stated.get("instance_key")))
    if all(column in cells.obs for column in link):
        return link
    return None


def renew_link(cells: AnnData) -> None:
    """spatialdata wants exactly the regions that have rows, as a name or a list. A file gives back an array."""
    link = link_of(cells)
    if link is None:
        return
    column = cells.obs[link.region_key].astype("category")
    cells.obs[link.region_key] = column.cat.remove_unused_categories()
    region: Any = [str(name) for name in column.dropna().unique()]
    if len(region) == 1:
        region = region[0]
    cells.uns[LINK] = {**cells.uns[LINK], **link._asdict(), "region": region}


def instances_of(obs: pd.DataFrame, link: Link) -> pd.Index:
    """Each row's element and id as one name. Unlike the rows' own names, these are unique."""
    names = obs[link.region_key].astype(str) + " " + obs[link.instance_key].astype(str)
    return pd.Index(names.to_numpy(object), dtype=object)
