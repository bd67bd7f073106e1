"""The options of distances, with one box that offers the column's types and the regions that were drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from magicgui.widgets import Widget

from napari_tissuestats.analysis.declaration import Analysis
from napari_tissuestats.analysis.distances.declaration import DistanceSettings
from napari_tissuestats.analysis.distances.targets import region_as_text
from napari_tissuestats.analysis.neighbours.type_column import named_types
from napari_tissuestats.analysis.quality.kept_cells import KeptCells
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import listed
from napari_tissuestats.base.options import settings_in
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.widgets.forms.option_boxes import choice, set_choice, set_options
from napari_tissuestats.widgets.forms.tab import Tab

_IN_ONE_BOX = ("to", "region")
_EACH = (None, None)
_MOST_OFFERED = 500


class DistanceTab(Tab):
    """A choice of `to` is the values of the two options that it stands for, or else the key of a region."""

    def __init__(self, analysis: Analysis) -> None:
        self.to = choice(
            "To", [("each type", _EACH)], "A type or domain of that column, or a region that you made."
        )
        self._study: Study | None = None
        self._regions: Any = None
        self._saved: tuple[Any, Any] = _EACH
        self._written: tuple[tuple[Region, KeptCells], str] | None = None
        super().__init__(
            analysis, [one.key for one in settings_in(DistanceSettings) if one.key not in _IN_ONE_BOX]
        )
        self.form.controls["column"].box.changed.connect(self._offer)

    def connect_dock(self, dock: Any) -> None:
        self._regions = dock.tracker
        dock.tracker.listed.connect(self._offer)
        dock.follower.entering.connect(self._forget_study)

    def own_widgets(self, *, more: bool) -> Sequence[Widget]:
        widgets = list(super().own_widgets(more=more))
        if not more:
            widgets.insert(1, self.to)
        return widgets

    def settings(self) -> Settings:
        settings = super().settings()
        assert isinstance(settings, DistanceSettings)
        if isinstance(self.to.value, int):
            return replace(settings, region=self._region_text(self.to.value))
        names, region = self.to.value
        return replace(settings, to=names, region=region)

    def show_settings(self, settings: Settings) -> None:
        assert isinstance(settings, DistanceSettings)
        self._saved = settings.to, settings.region
        super().show_settings(settings)
        self._offer()
        set_choice(self.to, self._saved)

    def take_options(self) -> dict[str, Any]:
        return super().take_options() | {"to": self.to.value, "saved": self._saved}

    def put_options(self, options: Mapping[str, Any]) -> None:
        super().put_options(options)
        self._saved = options["saved"]
        self._offer()
        self.to.value = options["to"] if options["to"] in self.to.choices else _EACH

    def _forget_study(self) -> None:
        self._study = self._written = None

    def show_study(self, study: Study) -> None:
        super().show_study(study)
        self._study = study
        self._offer()

    def _offer(self) -> None:
        offers: dict[Any, str] = {_EACH: "each type"}
        if (study := self._study) is not None:
            column = self.form.controls["column"].value() or study.tissue.likely_type_column()
            if column is not None and column in study.tissue.obs:
                offers |= {((name,), None): name for name in named_types(study, column).names[:_MOST_OFFERED]}
        if self._regions is not None:
            offers |= {key: f"region: {sketch.name}" for key, sketch in self._regions.sketches.items()}
        names, region = self._saved
        offers.setdefault(
            self._saved, f"as saved: {listed(names or [str(region).rpartition('=')[0] or region])}"
        )
        set_options(self.to, [(text, value) for value, text in offers.items()])

    def _region_text(self, key: int) -> str | None:
        source = self._regions.source
        if source is None or self._study is None or key not in self._regions.sketches:
            return None
        region = self._regions.sketches[key].region(source, self._regions.settings().width)
        kept = self._study.kept
        if self._written is None or self._written[0] != (region, kept):
            self._written = (region, kept), region_as_text(region.within(kept.inside), source.tissue().places)
        return self._written[1]
