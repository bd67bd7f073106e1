"""Zones and module scores as maps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.pictures import (
    Picture,
    class_map,
    value_map,
)
from napari_tissuestats.analysis.study.study import Study


def draw_zones(study: Study, zone: pd.Series, _row: pd.Series, _level: float) -> Picture:
    classes = tuple(
        (f"zone {name}", pictures.category_colour(place)) for place, name in enumerate(zone.cat.categories)
    )
    codes = zone.cat.codes.to_numpy(np.int64)
    codes = np.where(codes < 0, len(classes), codes)
    return Picture(
        class_map(
            "Zones",
            "by the highest module score",
            codes,
            (*classes, ("no zone", pictures.QUIET)),
            study.graph.isolated,
        )
    )


def draw_score(study: Study, scores: pd.DataFrame, zone: pd.Series, row: pd.Series, level: float) -> Picture:
    values = scores[row["module"]].to_numpy()
    shown = value_map(f"Module {row['module']}", "score", values, signed=True, alone=study.graph.isolated)
    return Picture(replace(shown, twin=draw_zones(study, zone, row, level).map))
