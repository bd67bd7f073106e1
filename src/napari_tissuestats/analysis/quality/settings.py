"""The limits on a cell's quality. None is set unless the user sets it."""

from dataclasses import dataclass
from typing import Any

from napari_tissuestats.base.options import option
from napari_tissuestats.base.validation import Settings


def _limit(label: str, flag: str, cells: str, **about: Any) -> Any:
    text = f"Leave cells with {cells} out of every analysis."
    return option(None, label=label, help=text, flag=flag, unset="no limit", **about)


@dataclass(frozen=True, kw_only=True)
class QualitySettings(Settings):
    """A cell that lies exactly on a limit is kept. Each name is min_ or max_, and then a measure's key."""

    min_counts: float | None = _limit("Total counts from", "--min-counts", "fewer counts", least=0)
    max_counts: float | None = _limit("Total counts up to", "--max-counts", "more counts", least=0)
    min_detected: float | None = _limit("Genes detected from", "--min-detected", "fewer genes", least=0)
    max_detected: float | None = _limit("Genes detected up to", "--max-detected", "more genes", least=0)
    max_controls: float | None = _limit(
        "Control share up to",
        "--max-controls",
        "a larger share of their counts on negative controls",
        least=0,
        most=1,
        unit="%",
    )
    min_intensity: float | None = _limit(
        "Total intensity from", "--min-intensity", "a lower sum of their markers"
    )
    max_intensity: float | None = _limit(
        "Total intensity up to", "--max-intensity", "a higher sum of their markers"
    )
    min_area: float | None = _limit("Area from", "--min-area", "a smaller area, in its column's unit,")
    max_area: float | None = _limit("Area up to", "--max-area", "a larger area, in its column's unit,")

    @property
    def given(self) -> dict[str, float]:
        """The limits that are set, by name."""
        return {name: limit for name, limit in vars(self).items() if limit is not None}

    def range_of(self, measure: str) -> tuple[float | None, float | None]:
        return self.given.get(f"min_{measure}"), self.given.get(f"max_{measure}")
