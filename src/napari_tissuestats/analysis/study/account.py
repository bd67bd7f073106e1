"""What was understood of a section. The dock, the command, the report and Python all give this one account."""

from dataclasses import asdict, dataclass
from typing import Any

from napari_tissuestats.base.errors import counted

_MODEL_NAMES = {"nb": "negative binomial", "bernoulli": "Bernoulli", "normal": "normal", "none": "no"}


@dataclass(frozen=True, kw_only=True)
class Account:
    cells: int
    left_out: int = 0
    """Further cells, which lie beyond the quality limits."""
    cell_noun: str
    """cell, spot or bin."""
    features: int
    feature_noun: str
    """gene, marker or measurement."""
    controls: int
    samples: int
    sample_column: str
    """Empty where all cells are one sample."""
    matrix: str
    kind: str
    """counts, values or measurements."""
    model: str
    unit: str
    """Of distances. Empty where the file gives no scale."""
    synthetic: bool
    notes: tuple[str, ...]
    """What was guessed or set aside, and why, with the way to overrule it."""

    @property
    def headline(self) -> str:
        parts = [counted(self.cells, self.cell_noun)]
        if self.left_out:
            parts[0] += f" ({self.left_out:,} more left out by quality limits)"
        has_matrix = bool(self.features or self.controls)
        if has_matrix:
            parts.append(counted(self.features, self.feature_noun))
        if self.controls:
            parts.append(counted(self.controls, "control"))
        if self.sample_column:
            parts.append(f"{counted(self.samples, 'sample')} by {self.sample_column}")
        size = f"{'Synthetic: ' * self.synthetic}{', '.join(parts)}"
        model = f"{_MODEL_NAMES[self.model]} model"
        distances = f"Distances in {self.unit}." if self.unit else "No scale is known."
        if not has_matrix:
            return f"{size}, with no measurements. {distances}"
        if self.kind == "measurements":
            return f"{size}; {model}. {distances}"
        return f"{size}. {self.kind.capitalize()} from {self.matrix}, {model}. {distances}"

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "notes": list(self.notes), "text": " ".join([self.headline, *self.notes])}
