"""All that a new analysis takes, but for its line in the registry. docs/architecture.md shows the same."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.results.pictures import Picture, value_map
from napari_tissuestats.analysis.results.tables import Result, ResultTable, View
from napari_tissuestats.base.options import option
from napari_tissuestats.base.validation import Settings


@dataclass(frozen=True, kw_only=True)
class BrightSettings(Settings):
    top: int = option(
        5, label="List the top", help="This many genes are listed.", flag="--bright-top", least=1
    )
    by: Literal["mean", "max"] = option(
        "mean", label="By", help="What ranks them.", flag="--bright-by", more=True
    )


def find_bright(study, settings):
    def compute():
        genes = study.values.genes.names
        levels = [getattr(np, settings.by)(study.values.column(number)) for number in range(len(genes))]
        return (
            pd.DataFrame({"gene": genes, "level": levels})
            .nlargest(settings.top, "level")
            .reset_index(drop=True)
        )

    def draw(row, _level):
        values = study.values.column(study.values.genes.position(row["gene"]))
        return Picture(value_map(row["gene"], "counts", values, signed=False))

    frame = study.recall("bright", compute)
    summary = f"The brightest gene is {frame['gene'][0]}."
    return Result((ResultTable("bright", "Bright genes", frame, summary, "", (View("Counts", draw),)),))


BRIGHT = Analysis(
    key="bright",
    title="Bright",
    question="Which genes have the most counts?",
    settings=BrightSettings,
    tables=("bright",),
    papers=("A paper on brightness.",),
    run="toy_analysis:find_bright",
    switch="--bright",
)


@dataclass(frozen=True, kw_only=True)
class StripeSettings(Settings):
    count: int = option(2, label="Stripes", help="This many.", flag="--stripe-count", least=2)


def find_stripes(study, settings):
    """An analysis that makes columns: a grouping, and a feature."""
    x = pd.Series(study.tissue.positions[:, 0])
    stripes = pd.qcut(x, settings.count, labels=[f"stripe {number}" for number in range(settings.count)])
    frame = stripes.value_counts(sort=False).rename_axis("stripe").reset_index().astype({"stripe": str})
    table = ResultTable("stripes", "Stripes", frame, f"{settings.count} stripes.", "")
    return Result((table,), columns={"cluster": stripes.cat.as_unordered(), "left/right": x})


STRIPES = Analysis(
    key="stripes",
    title="Stripes",
    question="Which cells lie side by side?",
    settings=StripeSettings,
    tables=("stripes",),
    run="toy_analysis:find_stripes",
    switch="--stripes",
    makes_columns=True,
)
