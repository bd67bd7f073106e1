"""One HTML file with the top maps, the tables, the settings and whom to cite. It loads nothing else."""

import base64
import io
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from napari_tissuestats.analysis.region.comparison import Comparison
from napari_tissuestats.analysis.registry import analysis_of
from napari_tissuestats.analysis.results.columns import formatted, heading_of
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import Result, ResultTable
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.settings_file import as_sections
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.progress import as_one_step, report_again
from napari_tissuestats.export.figures import Stage, drawing, map_figure
from napari_tissuestats.export.plot_figures import plot_figure

REPORT_FILE = "report.html"
_ROWS, _MAPS = 15, 3
_GROUNDS = ("detected", "driven_by", "evidence")


@dataclass(frozen=True)
class _Part:
    title: str
    result: Result
    settings: Sequence[Any]
    lines: Sequence[str]
    level: float = 0.0


def write_report(
    path: Path,
    name: str,
    study: Study,
    runs: Sequence[Run],
    stage: Stage,
    comparison: Comparison | None = None,
) -> None:
    parts = [
        _Part(
            analysis_of(run.settings).title + (f" in {run.region.name}" if run.region else ""),
            run.result,
            (run.study.settings, run.settings),
            (*([run.study.describe_cells()] if run.region else []), *run.notices),
            analysis_of(run.settings).level(run.settings),
        )
        for run in runs
    ]
    if comparison is not None:
        lines = comparison.digest.splitlines()[:1]
        parts.append(
            _Part(comparison.region.name, comparison.result, (study.settings, comparison.settings), lines)
        )
    papers = [paper for part in parts for paper in analysis_of(part.settings[1]).papers]
    described = []
    for done, part in enumerate(parts):
        with as_one_step("Writing the report", done / len(parts)):
            described.append(_describe(part, stage))
    template = files("napari_tissuestats.export").joinpath("report.html.jinja").read_text("utf-8")
    page = (
        jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            name=name,
            version=version("napari-tissuestats"),
            about=[study.describe_cells(), f"{study.describe_graph()}.", *study.account.notes],
            parts=described,
            citations=list(dict.fromkeys(papers)),
        )
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _describe(part: _Part, stage: Stage) -> dict[str, Any]:
    tables, seen = [], set[str]()
    for number, table in enumerate(part.result.tables):
        listing = Listing.of(table)
        frame = listing.frame.iloc[listing.rows[:_ROWS]]
        frame = frame[listing.columns(whole=False) + [name for name in _GROUNDS if name in frame]]
        figures = dict(_figures(table, stage, part.level, _MAPS if number == 0 else int(not table.parent)))
        images = [{"alt": alt, "png": _png(make)} for alt, make in figures.items() if alt not in seen]
        seen.update(figures)
        headings = [heading_of(name, table.labels) for name in frame]
        rows = [
            [formatted(value, name) for name, value in row.items()]
            for _, row in frame.astype(object).iterrows()
        ]
        numeric = [kind.kind in "iuf" for kind in frame.dtypes]
        if table.summary:
            tables.append(
                {"table": table, "images": images, "headings": headings, "rows": rows, "numeric": numeric}
            )
    settings = json.dumps(as_sections(part.settings), indent=2, ensure_ascii=False)
    return {"title": part.title, "lines": part.lines, "tables": tables, "settings": settings}


def _figures(
    table: ResultTable, stage: Stage, level: float, maps: int
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    rows = table.frame.iloc[Listing.of(table).rows]
    rows = rows.dropna(subset="p") if "p" in rows else rows
    drawn: list[Picture] = [
        table.views[0].draw(row, level) for _, row in rows[:maps].iterrows() if table.views
    ]
    for picture in drawn:
        yield f"{picture.map.title}: {picture.map.caption}", partial(map_figure, stage, picture.map)
    if (plot := table.plot or next((picture.plot for picture in drawn), None)) is not None:
        yield plot.title, partial(plot_figure, plot)


def _png(make: Callable[[], Figure]) -> str:
    report_again()
    with drawing(), io.BytesIO() as buffer:
        make().savefig(buffer, format="png", dpi=130, bbox_inches="tight")
        return base64.b64encode(buffer.getvalue()).decode()
