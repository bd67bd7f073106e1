"""Puts a saved analysis back into the dock: its options, regions and tables."""

import json
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.stored.kept_maps import KEPT_MAPS, KeptMap, unpack_kept_maps
from napari_tissuestats.analysis.stored.reopening import StoredAnalysis
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.stores.results_file import has_results
from napari_tissuestats.layers.regions.shape_kernels import compile_shape_kernels
from napari_tissuestats.layers.sections.kept_layers import show_kept_map
from napari_tissuestats.layers.sources.section_layers import ORIGIN
from napari_tissuestats.layers.sources.source import Source
from napari_tissuestats.widgets.runs import WHOLE, Finished
from napari_tissuestats.widgets.saving.dock_parts import DockParts
from napari_tissuestats.widgets.saving.save_menu import SaveMenu

_Loaded = tuple[StoredAnalysis, list[tuple[KeptMap, Any]]]
"""With each kept map as it is rendered."""


class Reopening(QObject):
    def __init__(self, dock: DockParts, keeping: SaveMenu) -> None:
        super().__init__(dock)
        self._dock = dock
        self._keeping = keeping
        self._restored: set[Any] = set()
        self._gone = count(-2, -1)
        """Scopes for the results of regions that had been deleted."""
        dock.follower.changed.connect(self._on_cells)

    def _on_cells(self) -> None:
        dock, inputs = self._dock, self._dock.follower.inputs
        if inputs is None or (source := inputs.source).layer.unique_id in self._restored:
            return
        if has_results(source.layer.metadata.get("adata")):
            self._restored.add(source.layer.unique_id)
            dock.follower.stop()
            dock.runs.worker.start(partial(_load, source), partial(self._show, source), interrupt=False)

    def _show(self, source: Source, loaded: _Loaded) -> None:
        saved, kept = loaded
        dock, study = self._dock, saved.study
        if dock.follower.inputs is None or not dock.follower.inputs.source.lies_on(source.layer):
            self._restored.discard(source.layer.unique_id)
            return
        dock.cells.show_study(study)
        dock.cells.show_settings(study.settings)
        inputs = replace(dock.follower.inputs, source=source)
        dock.follower.inputs = inputs
        dock.follower.adopt(inputs, study)
        keys = self._show_regions(source, saved)
        # A tab shows the options of its run on the whole tissue, which therefore comes last.
        for run in sorted(saved.runs, key=lambda run: run.region is None):
            tab, scope, content = dock.analysis_tabs[analysis_of(run.settings).key], WHOLE, None
            tab.show_settings(run.settings)
            if run.region is not None:
                scope = keys.get(run.region.name) or next(self._gone)
                if scope > 0 and np.array_equal(
                    run.region.inside, saved.regions[run.region.name].inside & study.kept.inside
                ):
                    content = dock.tracker.sketches[scope].content
            own = (
                inputs
                if run.study.settings == study.settings
                else replace(inputs, settings=run.study.settings)
            )
            dock.runs.finished[tab, scope] = Finished(own, run, study, tab.settings(), content)
        dock.follower.adopt(inputs, study)  # now with the columns that these runs made
        if (origin := source.layer.metadata.get(ORIGIN)) is not None and len(origin.paths) == 1:
            self._keeping.saved_as = source, Path(origin.paths[0])
        for one, rendered in kept:
            show_kept_map(dock.display, source, one, rendered)
        self._keeping.mark_saved(self._keeping.work_on(source.layer))
        dock.show_state(json.loads(saved.view.get("state", "{}")), keys)

    def _show_regions(self, source: Source, saved: StoredAnalysis) -> dict[str, int]:
        shapes, regions, keys = json.loads(saved.view.get("shapes", "{}")), self._dock.tracker.regions, {}
        for name, region in saved.regions.items():
            if name in shapes:
                drawn = [(kind, np.array(vertices)) for kind, vertices in shapes[name]]
                keys[name] = regions.add_shapes(source, [(name, region.colour, drawn)])
            else:
                keys[name] = regions.add_cells(source, region, region.colour)
        return keys


def _load(source: Source) -> _Loaded:
    saved = StoredAnalysis(source.layer.metadata["adata"])
    if not source.tissue().cells.obs_names.equals(saved.cells.obs_names):
        raise InputError(
            "The layer's cells are not those of its saved analysis. Press Run to compute it anew."
        )
    saved.read_all()
    source.index_cells()
    if json.loads(saved.view.get("shapes", "{}")):
        compile_shape_kernels()
    kept = unpack_kept_maps(saved.view.get(KEPT_MAPS, {}))
    return saved, [(one, source.render(one.shown)) for one in kept]
