"""What the window holds, in forms that can be compared."""

import pandas as pd

import napari_tissuestats as ts
from napari_tissuestats.analysis.registry import analyses
from napari_tissuestats.analysis.study import study
from napari_tissuestats.analysis.zones import activity, modules
from napari_tissuestats.stats.nulls.significance import Null


def tables_of(window):
    found = {None: {}}
    for finished in window.dock.runs.finished.values():
        found.setdefault(finished.run.region and finished.run.region.name, {}).update(finished.run.frames)
    return found


def maps_of(window):
    return {
        (finished.run.region and finished.run.region.name, table.key, view.group, view.name): view.draw(
            table.frame.iloc[0], 0.2
        ).map
        for finished in window.dock.runs.finished.values()
        for table in finished.run.result.tables
        for view in table.views
        if len(table.frame)
    }


def regions_of(window):
    tracker = window.dock.tracker
    found = [sketch.region(tracker.source, None) for sketch in tracker.sketches.values()]
    return {one.name: (one.colour, one.area and round(one.area, 3), one.inside.tolist()) for one in found}


def assert_same_tables(found, expected, **options):
    assert {name: set(tables) for name, tables in found.items()} == {
        name: set(tables) for name, tables in expected.items()
    }
    for name, tables in expected.items():
        for key, table in tables.items():
            pd.testing.assert_frame_equal(
                found[name][key],
                table,
                check_dtype=False,
                check_column_type=False,
                check_index_type=False,
                **options,
            )


def forbid_computing(monkeypatch):
    """Every test of significance ends in `Null.finish`. Only a map's own may run, which has a row per cell."""
    finish = Null.finish
    # A module that was first imported while these are patched would keep the patch.
    assert ts.analyse and ts.run_cohort and all(one.function for one in analyses())

    def only_for_maps(null, table, *arguments):
        assert table.index.name not in ("gene", "feature", "metabolite") and not {"a", "sender"} & set(table)
        return finish(null, table, *arguments)

    monkeypatch.setattr(Null, "finish", only_for_maps)
    monkeypatch.setattr(study, "prepare", None)
    monkeypatch.setattr(modules, "gene_modules", None)
    monkeypatch.setattr(modules, "module_scores", None)
    monkeypatch.setattr(activity, "zone_activity", None)
