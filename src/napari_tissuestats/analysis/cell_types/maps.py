"""Senders' scores, and the two types of a link, as maps."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.maps import BOTH_ENDS
from napari_tissuestats.analysis.results.pictures import HeatMap, Picture, class_map, value_map
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.stats.metabolites.cell_types import (
    cell_types,
    directed_scores,
)
from napari_tissuestats.stats.metabolites.interactions import Interactions, Route


class TypeMaps:
    def __init__(
        self, study: Study, column: str, interactions: Interactions, frame: pd.DataFrame, n_spots: int | None
    ) -> None:
        self._study, self._interactions, self._frame, self._n_spots = study, interactions, frame, n_spots
        self._types, self._names = cell_types(column, study.values)
        self._heat_map = lru_cache(maxsize=4)(self._senders_by_receivers)

    def draw_score(self, row: pd.Series, _level: float) -> Picture:
        (sends, receives), study = self._sides(row), self._study
        name, chosen = row["metabolite"], self._interactions.only([row["metabolite"]])
        if "a" in row:
            a, b = ([unit.name for unit in chosen.units].index(row[side]) for side in "ab")
            name, chosen = (
                f"{row['a']} > {row['b']}",
                replace(chosen, routes={"pair": Route((a, b), ((a, b),))}),
            )
        scores = directed_scores(
            study.values, study.graph, chosen, sends, receives, study.model, None, signed=True
        ).to_numpy()[:, 0]
        per_spot = self._per_spot(scores)
        shown = value_map(name, f"score of {row['sender']} cells", per_spot, signed=True, ends=BOTH_ENDS)
        roles, first = self._roles(row), len(shown.classes)
        codes = np.select([roles == 0, roles == 2], [first + 1, first], shown.codes).astype(np.int16)
        classes = (*shown.classes, (f"to {row['receiver']}", pictures.GREEN), ("other types", pictures.OTHER))
        shown = replace(shown, codes=codes, classes=classes, values=np.where(codes < 0, per_spot, np.nan))
        return Picture(shown, self._heat_map(row["metabolite"]))

    def draw_types(self, row: pd.Series, _level: float) -> Picture:
        names = "other types", f"from {row['sender']}", f"to {row['receiver']}", "both"
        classes = tuple(
            zip(names, (pictures.OTHER, pictures.VERMILLION, pictures.SKY, pictures.YELLOW), strict=True)
        )
        roles = self._roles(row)
        return Picture(
            class_map(row["metabolite"], "sender and receiver", roles, classes, roles < 0),
            self._heat_map(row["metabolite"]),
        )

    def _sides(self, row: pd.Series) -> list[Any]:
        return [self._types == self._names.get_loc(row[side]) for side in ("sender", "receiver")]

    def _roles(self, row: pd.Series) -> Ints:
        """0 for neither, 1 for a sender, 2 for a receiver, 3 for both."""
        sends, receives = (self._per_spot(side * 1.0) > 0 for side in self._sides(row))
        return np.asarray(sends + 2 * receives)

    def _per_spot(self, values: Floats) -> Floats:
        if self._n_spots is None:
            return values
        return np.bincount(self._study.values.obs["spot_row"], values, self._n_spots).astype(np.float64)

    def _senders_by_receivers(self, name: str) -> HeatMap:
        matrix = self._frame[self._frame["metabolite"] == name].pivot(
            index="sender", columns="receiver", values="z"
        )
        title = f"z from row to column: {name}"
        return HeatMap(title, matrix, "cell_types", ("sender", "receiver"), fixed={"metabolite": name})
