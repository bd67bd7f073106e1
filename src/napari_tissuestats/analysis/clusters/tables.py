"""The clusters of cells, and their markers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.clusters.declaration import ClusterSettings
from napari_tissuestats.analysis.clusters.matching import BY_PROFILE
from napari_tissuestats.analysis.clusters.parts import NUMBERS, PARTS, PROFILES, Parts
from napari_tissuestats.analysis.results.marker_tables import GroupMarkers
from napari_tissuestats.analysis.results.tables import Brief, Result, ResultTable, View
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import counted

_LISTED_MARKERS = 4
_REMARK = "A reason to doubt that it is one cell type, or to check its name."
_SHALLOW = 1 / 3
_ONE_SAMPLE = 0.8


def analyse_clusters(study: Study, settings: ClusterSettings) -> Result:
    parts = Parts.of(study, settings)
    labels = parts.labels(study.values.obs.index)
    known = None
    if parts.markers is not None and parts.frame["cluster"].is_unique:
        known = parts.markers.assign(
            group=parts.markers["group"].map(parts.frame.set_index("part")["cluster"])
        )
    markers = GroupMarkers(
        study=study,
        labels=labels,
        noun="cluster",
        key="cluster_markers",
        group_table=("clusters", "cluster"),
        known=known,
    )
    return Result(
        (_Clusters(study, parts, markers).table(), markers.table()),
        {NUMBERS: pd.DataFrame({"cluster_part": parts.codes + 1}, labels.index)},
        {PARTS: parts.frame, PROFILES: parts.profiles},
        columns={"cluster": labels},
    )


@dataclass(frozen=True, eq=False)
class _Clusters:
    study: Study
    parts: Parts
    markers: GroupMarkers

    def table(self) -> ResultTable:
        frame = self.study.recall("clusters", self._described)
        named = int((frame["named_by"] != "").sum())
        summary = f"{counted(int(frame['cells'].sum()), 'cell')} fall into {counted(len(frame), 'cluster')}"
        return ResultTable(
            "clusters",
            "Clusters",
            frame,
            f"{summary}, {named} of them named." if named else f"{summary}.",
            "Even cells of one kind fall into clusters. Judge each by its markers.",
            (
                View("All clusters", self.markers.draw_all),
                View("Chosen cluster", self.markers.draw_group),
                View("Best marker", self.markers.draw_best_marker),
            ),
            plot=self.markers.overview,
            in_sample=lambda sample: self._sizes(self.study.rows_of(sample)),
            labels={
                "cells": ("Cells", "In the cluster."),
                "share": ("Share", "Of all cells."),
                "verdict": ("Remark", _REMARK),
                "markers": ("Markers", "The features that tell it best from all other cells."),
                "parts": ("Made of", "The numbers of the clusters that have this name. 3a is a piece of 3."),
                "named_by": (
                    "Named by",
                    "Given: this very cluster was named. Profile: its expression is like that of one that was. "
                    "Markers: it has the markers that were listed for the name.",
                ),
                "note": ("Note", _REMARK),
            },
            brief=Brief(("cells", "markers"), lambda frame: frame.get("note", "")),
        )

    def _sizes(self, rows: Ints) -> pd.DataFrame:
        cells = self.markers.labels.iloc[rows].value_counts(sort=False)
        return pd.DataFrame(
            {"cluster": list(cells.index), "cells": cells.to_numpy(), "share": cells.to_numpy() / len(rows)}
        )

    def _described(self) -> pd.DataFrame:
        frame = self._sizes(np.arange(self.study.values.n_cells))
        own = self.parts.frame.groupby("cluster", sort=False)
        frame["markers"] = [", ".join(self.markers.best(name, _LISTED_MARKERS)) for name in frame["cluster"]]
        frame["parts"] = own["part"].agg(", ".join).to_numpy()
        frame["named_by"] = own["named_by"].agg(lambda ways: ", ".join(ways.unique())).to_numpy()
        remarks = zip(
            np.where(frame["markers"] == "", "no clear marker", ""),
            np.where(frame["named_by"].str.contains(BY_PROFILE), "named by likeness", ""),
            [f"partly like {names}" if names else "" for names in own["like"].first()],
            self._shallow(),
            self._of_one_sample(),
            strict=True,
        )
        frame["note"] = ["; ".join(filter(None, row)) for row in remarks]
        return frame

    def _shallow(self) -> list[str]:
        """Fragments and poorly segmented cells gather in a cluster of their own."""
        labels = self.markers.labels
        if not self.study.values.are_counts:
            return [""] * len(labels.cat.categories)
        depth = pd.Series(self.study.values.depth, labels.index)
        typical = depth.groupby(labels.array, observed=False).median()
        return ["few counts" if own < _SHALLOW * depth.median() else "" for own in typical]

    def _of_one_sample(self) -> list[str]:
        samples = self.study.graph.samples
        codes = self.markers.labels.cat.codes.to_numpy()
        expected = samples.sizes / len(codes)
        remarks = []
        for number in range(codes.max() + 1):
            shares = (
                np.bincount(samples.codes[codes == number], minlength=len(samples)) / (codes == number).sum()
            )
            most = int(shares.argmax())
            is_lopsided = shares[most] - expected[most] > _ONE_SAMPLE * (1 - expected[most])
            remarks.append(f"{shares[most]:.0%} from {samples.names[most]}" if is_lopsided else "")
        return remarks
