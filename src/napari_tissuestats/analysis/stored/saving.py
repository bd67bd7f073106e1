"""Writing runs: one file that can be reopened, and a folder of tables."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.chaining import study_for
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.runs import Run, columns_made_by
from napari_tissuestats.analysis.stored.made_columns import packed_columns
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.progress import report
from napari_tissuestats.io.stores.moved_images import RELATIVE_IMAGES, relative_images
from napari_tissuestats.io.stores.results_file import RESULTS_FILE, packed, write_results
from napari_tissuestats.io.tables.csv_export import write_csv

REGIONS = "regions"
CELL_COLUMNS = "cell_columns"
KEPT = "within_limits"
_DATABASE_OPTIONS = ("name", "species", "complex_mean", "partial_complexes", "current_names")


def write_folder(folder: Path, study: Study, runs: Sequence[Run], home: Path | None = None) -> list[Path]:
    """A CSV file per table, one of the columns that were made, and `RESULTS_FILE`. They are bound for `home`."""
    tables = {key: frame for run in runs for key, frame in run.frames.items()}
    if made := columns_made_by(runs):
        values = {name: column.values.array for name, column in made.items()}
        tables[CELL_COLUMNS] = pd.DataFrame({"cell": study.whole.cells.obs_names, **values})
    paths = [*(folder / f"{key}.csv" for key in tables), folder / RESULTS_FILE]
    for path, frame in zip(paths, tables.values(), strict=False):
        report("Writing results", 0.0)
        write_csv(frame, path)
    save_analysis(paths[-1], study, runs, home=home)
    return paths


def require_no_input_replaced(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    for given in inputs:
        if given.exists() and any(path.exists() and path.samefile(given) for path in outputs):
            raise InputError(f"The results would replace the input {given}. Choose another output folder.")


def save_analysis(
    path: Path,
    study: Study,
    runs: Sequence[Run],
    regions: Sequence[Region] = (),
    view: Mapping[str, Any] | None = None,
    home: Path | None = None,
) -> None:
    """The runs must be of the study's tissue. `view` is how the window showed it, and is only handed back."""
    report("Saving", 0.0)
    main = [run for run in runs if run.region is None and _is_of(run, study)]
    per_cell = {
        name: study.kept.spread_frame(frame) for run in main for name, frame in run.result.per_cell.items()
    }
    if regions:
        per_cell[REGIONS] = pd.DataFrame({region.name: region.inside for region in regions})
    more = {
        "tissue": _tissue(study, runs),
        "runs": {str(number): _run(run, run in main) for number, run in enumerate(runs)},
        REGIONS: json.dumps([_region(region) for region in regions]),
        RELATIVE_IMAGES: relative_images(study.whole.cells, (home or path.parent) / path.name),
        "view": dict(view or {}),
        **_kept(study),
    }
    tables = {key: frame for run in main for key, frame in run.frames.items()}
    settings = as_sections([study.settings, *(run.settings for run in main)])
    write_results(path, study.whole.cells, study.whole_graph, tables, per_cell, settings, more)


def _kept(study: Study) -> dict[str, Any]:
    """The file has every cell, so that the limits can be widened again."""
    return {KEPT: study.kept.inside} if study.kept.left_out else {}


def _is_of(run: Run, study: Study) -> bool:
    """Whether a new run on the study would have the same study's settings."""
    try:
        return run.study.settings == study_for(study, run.settings).settings
    except InputError:
        return False


def _tissue(study: Study, runs: Sequence[Run]) -> dict[str, Any]:
    """What the layer added to the cells. Contiguity from a mask is kept, so that Python can do without the mask."""
    tissue, graphs = study.whole, {one.settings.graph for one in (study, *(run.study for run in runs))}
    snaps = sorted({graph.snap / tissue.scale for graph in graphs if graph.kind == "contiguity"})
    about = {name: getattr(tissue, name) for name in ("scale", "unit", "sample", "measured", "from_mask")}
    stored = {"about": json.dumps(about | {"snaps": snaps}), "positions": np.array(tissue.positions)}
    if tissue.drawn is not None:
        stored["drawn"] = tissue.drawn
    for number, graph in enumerate(map(tissue.touching, snaps) if tissue.touching else ()):
        stored[f"touching_{number}"] = packed(graph, {}, {})["weights"]
    return stored


def _run(run: Run, is_main: bool) -> dict[str, Any]:
    database = run.result.database
    about = {
        "analysis": analysis_of(run.settings).key,
        "settings": as_sections([run.study.settings, run.settings]),
        "tables": {table.key: [table.title, table.summary] for table in run.result.tables},
        "notices": run.notices,
        "region": run.region and _region(run.region),
        "database": database and {name: getattr(database, name) for name in _DATABASE_OPTIONS},
    }
    stored: dict[str, Any] = {"about": json.dumps(about)}
    if not is_main:
        stored |= packed(run.study.graph, run.frames, dict(run.result.per_cell)) | _kept(run.study)
    if run.study.tissue.made:
        stored["made"] = packed_columns(run.study.tissue.made)
    if run.region is not None:
        stored["inside"] = run.region.inside
    if database is not None:
        stored["database"] = database.table.reset_index(drop=True).rename(index=str).astype("category")
        annotations = database.metabolites.reset_index().rename(index=str)
        stored["annotations"] = annotations.astype(
            dict.fromkeys(("metabolite", "hmdb", "evidence"), "category")
        )
    return stored


def _region(region: Region) -> dict[str, Any]:
    shapes = {name: one.wkt for name in ("outline", "line") if (one := getattr(region, name)) is not None}
    return {"name": region.name, "colour": region.colour, "area": region.area, **shapes}
