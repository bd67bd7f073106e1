"""The layer that an analysis was made on: recorded with it, and rebuilt when it is reopened."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_tissuestats.base.notices import notify
from napari_tissuestats.layers.drawing.section_scene import LayerData

SAVED_LABELS = "tissuestats_labels"
"""The metadata key of each row's frame and label, and of whether the mask's planes are frames."""
SAVED_PIXEL_SIZE = "tissuestats_pixel_size"
"""The metadata key of the pixel size that the user had given the layer."""
LARGEST_SAVED_MASK = 2**29


def record(
    name: str, arrays: Mapping[str, Any], placements: Iterable[tuple[str, Mapping[str, Any]]], **about: Any
) -> dict[str, Any]:
    places = {
        layer: {
            key: list(map(str, value)) if key == "units" else np.asarray(value).tolist()
            for key, value in own.items()
        }
        for layer, own in placements
    }
    return {"about": json.dumps({"name": name, "placements": places, **about}), **arrays}


def recorded_name(ground: Mapping[str, Any]) -> str:
    return str(json.loads(ground["about"])["name"])


def as_recorded(layers: list[LayerData], ground: Mapping[str, Any]) -> list[LayerData]:
    """`layers` are what the file's cells would be without a record; the last holds the cells."""
    about, (*images, (data, style, kind)) = json.loads(ground["about"]), layers
    metadata = style["metadata"] | {"measured": about["measured"]}
    if "mask" in ground:
        metadata = {key: metadata[key] for key in ("adata", "measured")}
        metadata[SAVED_LABELS] = ground["labels"], about["framed"]
        data, style, kind = ground["mask"], {"name": about["name"], "opacity": 0.4}, "labels"
    elif "sizes" in ground:
        if kind != "points":
            metadata, style = {key: metadata[key] for key in ("adata", "measured")}, {"name": about["name"]}
        data, style, kind = ground["centres"], style | {"size": ground["sizes"]}, "points"
    elif "labels" in ground and kind == "points":
        notify("The mask was too large to be saved with the analysis, so its cells are drawn as points.")
        data = ground["centres"]
    if about.get("pixel_size"):
        metadata[SAVED_PIXEL_SIZE] = about["pixel_size"]
    return [
        (data, style | about["placements"].get(style["name"], {}), kind)
        for data, style, kind in (*images, (data, style | {"metadata": metadata}, kind))
    ]
