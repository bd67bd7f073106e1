"""The cells in each gate, and their markers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.gates.declaration import GateSettings
from napari_tissuestats.analysis.results.marker_tables import GroupMarkers
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View, empty_table
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import by_place
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.errors import counted, listed
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.grouping.gate_rules import Gate
from napari_tissuestats.stats.grouping.gates import gated, gated_values, within
from napari_tissuestats.stats.grouping.markers import MEASURES

_COLUMNS = "gate cells share limits taken_earlier"
_UNEVEN = 0.5
_FEWEST_TO_COMPARE = 50


def analyse_gates(study: Study, settings: GateSettings) -> Result:
    if not settings.gates:
        remedy = by_place(
            python='Give some, as in {"gates": {"gates": "T cell: CD3 >= 0.5"}}.',
            command="Give some with --gates.",
            window="Choose a marker, and drag its threshold.",
        )
        why = f"There is no gate yet. {remedy}"
        return Result((empty_table("gates", "Gates", _COLUMNS, why), _no_markers(why)))
    values = gated_values(study.values, settings.gates)
    labels = gated(settings.gates, values, study.values.obs.index)
    gating = _Gating(study, settings.gates, values, labels)
    gating.tell_if_uneven()
    numbers = pd.DataFrame({"gate_number": labels.cat.codes + 1})
    return Result(gating.tables(), {"gate_numbers": numbers}, columns={"gate": labels})


def _no_markers(why: str) -> ResultTable:
    return empty_table("gate_markers", "Markers", " ".join(["group", "feature", *MEASURES, "note"]), why)


def methods(run: Run) -> str:
    gates = cast(GateSettings, run.settings).gates
    if not gates:
        return ""
    rules = "; ".join(f"{gate.name}, {gate.text}" for gate in gates)
    return f"Each cell was assigned to the first of these gates that its values passed: {rules}."


@dataclass(frozen=True, eq=False)
class _Gating:
    study: Study
    gates: Sequence[Gate]
    values: Mapping[str, Floats]
    labels: pd.Series

    def tables(self) -> tuple[ResultTable, ResultTable]:
        markers = GroupMarkers(
            study=self.study,
            labels=self.labels,
            noun="gate",
            key="gate_markers",
            group_table=("gates", "gate"),
            unlabelled="in no gate",
        )
        frame = self.study.recall("gates", lambda: self._counts(np.arange(len(self.labels))))
        first = ResultTable(
            "gates",
            "Gates",
            frame,
            self._summary(frame),
            "A cell gets the first gate that it passes. One threshold serves all samples, however each was stained.",
            (
                View("All gates", markers.draw_all),
                View("Chosen gate", markers.draw_group),
            ),
            in_sample=lambda sample: self._counts(self.study.rows_of(sample)),
            labels={
                "cells": ("Cells", "That got this gate's name."),
                "share": ("Share", "Of all cells."),
                "limits": ("Limits", "A cell must pass them all."),
                "taken_earlier": (
                    "Taken earlier",
                    "Cells that pass these limits, but have an earlier gate's name.",
                ),
            },
        )
        if self.labels.isna().all():
            return replace(first, views=()), _no_markers("No cell is in any gate.")
        return first, markers.table()

    def tell_if_uneven(self) -> None:
        """A threshold from one slide may not suit the staining of another."""
        samples = self.study.graph.samples
        large = samples.sizes >= _FEWEST_TO_COMPARE
        for gate in self.gates:
            shares = (samples.sum((self.labels == gate.name).to_numpy(float)) / samples.sizes)[large]
            if len(shares) > 1 and np.ptp(shares) >= _UNEVEN:
                notify(
                    f"The gate {gate.name!r} holds from {shares.min():.0%} to {shares.max():.0%} of a sample's "
                    "cells. Check that the samples are stained alike."
                )

    def _counts(self, rows: Ints) -> pd.DataFrame:
        cells = self.labels.iloc[rows].value_counts(sort=False).to_numpy()
        passed = np.array([within(gate, self.values, len(self.labels))[rows].sum() for gate in self.gates])
        return pd.DataFrame(
            {
                "gate": [gate.name for gate in self.gates],
                "cells": cells,
                "share": cells / len(rows),
                "limits": [gate.text for gate in self.gates],
                "taken_earlier": passed - cells,
            }
        )

    def _summary(self, frame: pd.DataFrame) -> str:
        shares = listed(
            f"{name} ({share:.0%})" for name, share in zip(frame["gate"], frame["share"], strict=True)
        )
        return f"{frame['cells'].sum():,} of {counted(len(self.labels), 'cell')} are in a gate: {shares}."
