"""What an analysis declares. A declaration imports nothing heavy, since the command's help is made from it."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from napari_tissuestats.base.options import settings_in
from napari_tissuestats.base.validation import Settings

HOTSPOT = "DeTomaso and Yosef (2021). Hotspot. Cell Systems."
HARREMAN = (
    "Yosef lab (2025). Metabolic zonation and characterization of tissue slices with spatial transcriptomics "
    "(Harreman). bioRxiv. doi:10.1101/2025.11.11.687271"
)
SPATIAL_TEST = "Clifford, Richardson and Hémon (1989). Biometrics."
RECON_2 = "Thiele et al. (2013). A community-driven global reconstruction of human metabolism. Nature Biotechnology."
FALSE_DISCOVERY_RATE = "Benjamini and Hochberg (1995). Journal of the Royal Statistical Society B."


@dataclass(frozen=True, kw_only=True)
class Analysis:
    key: str
    """Its section in the settings, and its name in a saved analysis."""
    title: str
    question: str
    """One line on what it answers."""
    settings: type[Settings]
    tables: tuple[str, ...] = ()
    papers: tuple[str, ...] = ()
    run: str | Callable[[Any, Any], Any] | None = None
    """The function from a study and these settings to a `Result`. As "module:name", it is imported only to run."""
    methods: str | Callable[[Any], str] | None = None
    """The function from a `Run` to its sentences in the report's Methods, given as `run` is. They are in the past
    tense, with the values that were used. Without it, the report gives the question and the settings."""
    findings: str | Callable[[Any], str] | None = None
    """The same for the findings that open the report. Without it, they are the first table's summary."""
    always: bool = False
    """Whether the command runs it unasked."""
    makes_columns: bool = False
    """Whether its `Result` has columns for later analyses. Those that have run first."""
    needs_matrix: bool = True
    """Whether it is refused for cells that have only positions and columns."""
    switch: str = ""
    """The flag that makes the command run it."""
    position: int = 100
    """Among the window's tabs."""

    @property
    def function(self) -> Callable[..., Any]:
        assert self.run is not None
        return resolve_name(self.run) if isinstance(self.run, str) else self.run

    def level(self, settings: Settings) -> float:
        """The value of the slider that its maps follow, if it has one."""
        sliders = [one for one in settings_in(self.settings) if one.option.live == "map"]
        return float(sliders[0].value_in(settings)) if sliders else 0.0
