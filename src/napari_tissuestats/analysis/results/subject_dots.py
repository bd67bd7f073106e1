"""A dot for each subject in each condition, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from napari_tissuestats.analysis.results.palette import GREEN, ORANGE, SKY, VERMILLION
from napari_tissuestats.base.arrays import Floats, Ints

MEAN_WIDTH = 0.6
_SPREAD = 0.44
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_COLOURS = (SKY, ORANGE, VERMILLION, GREEN, "#cc79a7")
_PERCENTS = (
    (0.001, 0.01, 0.1, 1, 10, 50, 90, 99, 99.9),
    (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 80, 90, 95, 98, 99),
)
_FEWEST_TICKS = 3


@dataclass(frozen=True, eq=False)
class SubjectDots:
    """Condition n stands at x = n, and the first is the reference."""

    title: str
    units: pd.DataFrame
    """`subject`, `condition` and `value`, which is missing where a subject has none."""
    scale: str
    """What a value is."""
    are_logits: bool = False
    """Of shares. They are drawn as they were compared, and labelled in per cent."""
    tested_means: Mapping[str, float] = field(default_factory=dict)
    """By condition. A paired test leaves out the subjects that lack a partner, and so does the mean."""

    @cached_property
    def conditions(self) -> list[str]:
        return list(self.units["condition"].unique())

    @cached_property
    def dots(self) -> pd.DataFrame:
        """The units that have a value, with their `column`, `x` and `colour`."""
        columns: Ints = pd.factorize(self.units["condition"])[0]
        # A subject has the same offset in each condition, so that the slopes of pairs can be compared.
        offsets = (pd.factorize(self.units["subject"])[0] * _GOLDEN_RATIO + 0.5) % 1 - 0.5
        placed = self.units.assign(
            column=columns, x=columns + _SPREAD * offsets, colour=np.take(_COLOURS, columns, mode="wrap")
        )
        return placed[np.isfinite(placed["value"])].reset_index(drop=True)

    @property
    def labels(self) -> list[tuple[str, int]]:
        """Each condition, and its number of dots."""
        return [(name, int((self.dots["condition"] == name).sum())) for name in self.conditions]

    @property
    def mean_lines(self) -> tuple[Floats, Floats]:
        """The x and y of a level line for each condition, with gaps between them."""
        means = self.dots.groupby("column")["value"].mean()
        means.update(pd.Series([self.tested_means.get(name, np.nan) for name in self.conditions]))
        x = means.index.to_numpy(float)[:, None] + np.array([-0.5, 0.5, np.nan]) * MEAN_WIDTH
        return x.ravel(), np.repeat(means.to_numpy(float), 3)

    @property
    def pair_lines(self) -> tuple[Floats, Floats]:
        """The x and y of a line through the dots of each subject that has several, with gaps between them."""
        repeated = self.dots[self.dots.duplicated("subject", keep=False)]
        gap = np.full((1, 2), np.nan)
        lines = [np.vstack([own[["x", "value"]], gap]) for _, own in repeated.groupby("subject")]
        points = np.vstack([np.empty((0, 2)), *lines])
        return points[:, 0], points[:, 1]

    @property
    def limits(self) -> tuple[float, float]:
        values = self.dots["value"]
        if values.empty:
            return 0.0, 1.0
        margin = 0.1 * (values.max() - values.min()) or 0.5
        return float(values.min() - margin), float(values.max() + margin)

    @property
    def ticks(self) -> list[tuple[float, str]] | None:
        """None for an ordinary axis."""
        if not self.are_logits:
            return None
        low, high = 100 * expit(self.limits)
        close_up = [float(f"{one:.3g}") for one in np.linspace(low, high, 7)[1::2]]
        for ladder in (*_PERCENTS, close_up):
            percents = [one for one in ladder if low <= one <= high and 0 < one < 100]
            if len(percents) >= _FEWEST_TICKS:
                break
        return [(float(logit(one / 100)), f"{one:g}%") for one in percents]

    def describe(self, dot: int) -> str:
        subject, condition, value = self.dots.loc[dot, ["subject", "condition", "value"]]
        shown = f"about {float(f'{100 * expit(value):.2g}'):g}%" if self.are_logits else f"{value:.4g}"
        return f"{subject} ({condition}): {shown}"
