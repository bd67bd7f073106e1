"""A Python script that computes the present tables again. Names from the data appear in it only as literals."""

import base64
import zlib
from collections.abc import Sequence
from pprint import pformat
from typing import Any

import numpy as np

from napari_tissuestats.analysis.chaining import steps_behind, study_for
from napari_tissuestats.analysis.region.comparison import Comparison
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Bools
from napari_tissuestats.io.origin import Origin

_MOST_NAMES = 2000
_IMPORTS = {
    "base64.": "import base64",
    "zlib.": "import zlib",
    "np.": "import numpy as np",
    "shapely.": "import shapely",
}


def can_read_again(origin: Origin | None, cells: Any, studies: Sequence[Study]) -> bool:
    """Whether the files alone give these studies, with nothing that only the layer knows."""
    if origin is None or any(study.whole.cells is not cells for study in studies):
        return False
    plain = Tissue.of(cells)
    return all(
        np.array_equal(study.whole.places, plain.positions)
        and np.isclose(study.tissue.scale, plain.scale, rtol=1e-11, atol=0)
        and not study.tissue.measured
        and (study.settings.graph.kind != "contiguity" or (plain.touching and not study.tissue.from_mask))
        for study in studies
    )


def write_script(
    source: Origin | str, study: Study, runs: Sequence[Run], comparison: Comparison | None
) -> str:
    """`source` is how the cells were read, or the path of an analysis that was saved with them."""
    lines = _reading(source)
    lines.append(
        "\ntables = {}  # of the whole tissue, by name\nregion_tables = {}  # by region, and then by name"
    )
    for run in runs:
        cells = _with_columns(lines, run.study)
        lines.append(f"\nsettings = {_literal(as_sections([run.study.settings, run.settings]))}")
        split = ", by_sample=True" if run.by_sample else ""
        if run.region is None:
            lines.append(f"tables |= ts.analyse({cells}, settings{split})")
        else:
            lines.append(f"inside = {_region(study.whole, run.region, among=_kept_in(run, study))}")
            lines.append(f"{_tables_of(run.region)}.update(ts.analyse({cells}, settings, inside{split}))")
    if comparison is not None:
        region, other, width = comparison.region, comparison.other, comparison.settings.width
        cells = _with_columns(lines, study_for(study, comparison.settings))
        lines += [
            f"\nsettings = {_literal(as_sections([study.settings, comparison.settings]))}",
            f"inside = {_region(study.whole, region, width, lines=True)}",
            f"outside = {other and _region(study.whole, other)}",
            f"{_tables_of(region)}.update(ts.describe_region({cells}, inside, settings, outside=outside))",
        ]
    lines.append(
        "\nfor found in (tables, *region_tables.values()):\n"
        "    for name, table in found.items():\n"
        '        print(f"{name}: {len(table):,} rows")'
    )
    body = "\n".join(lines)
    imports = [line for use, line in _IMPORTS.items() if use in body]
    return "\n".join([*imports, "import napari_tissuestats as ts", "", body, ""])


def _with_columns(lines: list[str], study: Study) -> str:
    """Add the lines that make the study's made columns, and give the name of what then has them."""
    cells = "tissue"
    for step in steps_behind(study.tissue.made.values()):
        lines.append(f"\nsettings = {_literal(as_sections([step.study, step.analysis]))}")
        lines.append(f"earlier = ts.analyse({cells}, settings)")
        cells = "earlier"
    return cells


def _reading(source: Origin | str) -> list[str]:
    if isinstance(source, str):
        return [f"tissue = ts.open_analysis({_literal(source)})", "cells = tissue.cells"]
    paths = source.paths[0] if len(source.paths) == 1 else list(source.paths)
    options = "".join(f", {name}={_literal(value)}" for name, value in source.options.items())
    lines = [f"cells = ts.read({_literal(paths)}{options})" if paths else "cells = ts.simulate()"]
    return [
        *lines,
        *(f"cells = ts.annotate(cells, {_literal(one)})" for one in source.annotations),
        "tissue = cells",
    ]


def _tables_of(region: Region) -> str:
    return f"region_tables.setdefault({_literal(region.name)}, {{}})"


def _kept_in(run: Run, study: Study) -> Bools | bool:
    """The cells that the run's limits keep, as far as that is known."""
    return study.kept.inside if run.study.settings.quality == study.settings.quality else True


def _region(
    tissue: Tissue,
    region: Region,
    width: float | None = None,
    lines: bool = False,
    among: Bools | bool = True,
) -> str:
    """The most readable expression that picks exactly these cells, of those `among`."""
    obs, inside = tissue.cells.obs, region.inside
    geometry = region.line if lines and region.line is not None else region.outline
    if geometry is not None and np.array_equal(
        Region.drawn(tissue, "", geometry, width).inside & among, inside
    ):
        return f"shapely.from_wkt({_literal(geometry.wkt)})"
    for name in tissue.label_columns():
        labels = obs[name].astype(str)
        if np.array_equal((labels == (value := labels.iloc[inside.argmax()])) & among, inside):
            return f"cells.obs[{_literal(name)}].astype(str) == {_literal(value)}"
    if inside.sum() <= _MOST_NAMES and obs.index.is_unique:
        return f"cells.obs_names.isin({_literal(obs.index[inside].tolist())})"
    bits = base64.b64encode(zlib.compress(np.packbits(inside).tobytes())).decode()
    return f"np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode({bits!r})), np.uint8), count={len(inside)})"


def _literal(value: Any) -> str:
    """In ASCII, so that it survives any editor's encoding."""
    text = (
        repr(value) if isinstance(value, str) else pformat(value, width=100, compact=True, sort_dicts=False)
    )
    return text.encode("ascii", "backslashreplace").decode()
