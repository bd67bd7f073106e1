"""The analysis that gates cells, and its option."""

from dataclasses import dataclass

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.base.options import option
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.stats.grouping.gate_rules import Gate, parse_gates


@dataclass(frozen=True, kw_only=True)
class GateSettings(Settings):
    gates: tuple[Gate, ...] = option(
        (),
        label="Gates",
        help="Names with their thresholds, such as 'T cell: CD3 >= 0.5 and CD20 < 0.5; B cell: CD20 >= 0.5'. "
        "A cell gets the first that it passes. In the command, it adds this analysis.",
        flag="--gates",
        unset="none",
        parse=parse_gates,
        starts=True,
    )


GATES = Analysis(
    key="gates",
    title="Gates",
    question="Which cells are positive for which markers?",
    settings=GateSettings,
    tables=("gates", "gate_markers"),
    run="napari_tissuestats.analysis.gates.tables:analyse_gates",
    methods="napari_tissuestats.analysis.gates.tables:methods",
    makes_columns=True,
    position=3,
)
