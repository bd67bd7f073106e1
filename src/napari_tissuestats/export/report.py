"""One HTML file with the findings, the top maps and tables, and the Methods. It loads nothing else."""

import base64
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import jinja2

from napari_tissuestats.analysis.prose import paragraphs
from napari_tissuestats.analysis.prose.data_words import words_of_runs
from napari_tissuestats.analysis.prose.phrases import as_sentence, for_paper, software
from napari_tissuestats.analysis.region.comparison import Comparison
from napari_tissuestats.analysis.registry import STUDY, analysis_of
from napari_tissuestats.analysis.results.columns import formatted, heading_of
from napari_tissuestats.analysis.results.listing import Listing
from napari_tissuestats.analysis.results.pictures import Picture
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.analysis.runs import Run
from napari_tissuestats.analysis.stored.settings_file import FORMAT_VERSION, as_sections
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.analysis.study.words import Words
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.files.atomic_write import replacing
from napari_tissuestats.base.progress import as_one_step
from napari_tissuestats.base.validation import Settings
from napari_tissuestats.export.figure_options import FigureOptions
from napari_tissuestats.export.figures import Stage, draw_map
from napari_tissuestats.export.page import compose, rendered
from napari_tissuestats.export.panel import Draw
from napari_tissuestats.export.plot_figures import draw_plot
from napari_tissuestats.export.wording import reworded

REPORT_FILE = "report.html"
_ROWS = 15
_MAPS = 3
_LONGEST_CELL = 120
_GROUNDS = ("detected", "driven_by", "evidence")
_PAGE_MM = 240
_THIRD = FigureOptions(width=_PAGE_MM / 3, dpi=200, font_size=8)
_HALF = FigureOptions(width=_PAGE_MM / 2, dpi=180, font_size=8)
_WHOLE = FigureOptions(width=_PAGE_MM, dpi=150, font_size=8)


def write_report(
    path: Path,
    name: str,
    study: Study,
    runs: Sequence[Run],
    stage: Stage,
    comparison: Comparison | None = None,
) -> None:
    runs = sorted(runs, key=lambda run: (run.region is not None, analysis_of(run.settings).position))
    if comparison is not None:
        runs.append(Run(study, comparison.settings, comparison.result, (), region=comparison.region))
    words = words_of_runs(study, runs)
    parts = []
    for done, run in enumerate(runs):
        with as_one_step("Writing the report", done / len(runs)):
            parts.append(_part(run, stage, words))
    methods = paragraphs.methods(study, runs)
    write_page(
        path,
        words,
        name=name,
        about=f"{study.describe_cells()} {as_sentence(study.describe_graph())}",
        notes=[for_paper(note) for note in study.account.notes],
        parts=parts,
        methods=methods,
        references=paragraphs.references(runs, methods),
        settings=list(_settings(runs)),
    )


def write_page(path: Path, words: Words, **content: Any) -> None:
    template = files("napari_tissuestats.export").joinpath("report.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["say"] = words.say
    page = environment.from_string(template).render(software=software(), **content)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _title(run: Run) -> str:
    analysis = analysis_of(run.settings)
    if run.region is None:
        return analysis.title
    return run.region.name if analysis.run is None else f"{analysis.title} in {run.region.name}"


def _part(run: Run, stage: Stage, words: Words) -> dict[str, Any]:
    analysis = analysis_of(run.settings)
    notes = list(run.notices)
    if run.region is not None:
        notes.insert(0, as_sentence(run.region.describe(run.study.tissue.unit_name)))
    tables = []
    seen: set[str] = set()
    for number, table in enumerate(run.result.tables):
        if not table.summary:
            continue
        maps = _MAPS if number == 0 else int(not table.parent)
        images = []
        for alt, draw, options, kind in _figures(table, stage, analysis.level(run.settings), maps):
            if alt not in seen:
                seen.add(alt)
                images.append(_image(alt, reworded(draw, words), options, kind))
        tables.append(table_part(table) | {"images": images})
    return {
        "title": _title(run),
        "question": analysis.question,
        "findings": paragraphs.findings(run),
        "notes": [for_paper(note) for note in notes],
        "tables": tables,
    }


def table_part(table: ResultTable, most_rows: int = _ROWS) -> dict[str, Any]:
    listing = Listing.of(table)
    frame = listing.frame.iloc[listing.rows[:most_rows]]
    columns = listing.columns(whole=False) + [name for name in _GROUNDS if name in frame]
    frame = frame[list(dict.fromkeys(columns))]
    return {
        "title": table.title,
        "summary": as_sentence(for_paper(table.summary)),
        "reading": for_paper(table.reading),
        "length": len(table.frame),
        "headings": [heading_of(name, table.labels) for name in frame],
        "numeric": [kind.kind in "iuf" for kind in frame.dtypes],
        "rows": [
            [_shortened(formatted(value, name)) for name, value in row.items()]
            for _, row in frame.astype(object).iterrows()
        ],
    }


def _shortened(text: str) -> str:
    """A long list says how much of it is left out."""
    separator = "; " if "; " in text else ", "
    names = text.split(separator)
    kept = text[:_LONGEST_CELL].count(separator)
    if len(text) <= _LONGEST_CELL or not kept:
        return text
    return f"{separator.join(names[:kept])} and {len(names) - kept:,} more"


def _figures(
    table: ResultTable, stage: Stage, level: float, maps: int
) -> Iterator[tuple[str, Draw, FigureOptions, str]]:
    """Each with its description and its type of file. A photograph is large as a PNG, and slow to pack."""
    rows = table.frame.iloc[Listing.of(table).rows]
    rows = rows.dropna(subset="p") if "p" in rows else rows
    drawn: list[Picture] = [
        table.views[0].draw(row, level) for _, row in rows[:maps].iterrows() if table.views
    ]
    for picture in drawn:
        draw = partial(draw_map, stage=stage, shown=picture.map)
        yield f"{picture.map.title}: {picture.map.caption}", draw, _map_options(stage), "jpeg"
    if table.plot_of_row is not None:
        yield from _plots_of_rows(table)
    elif (plot := table.plot or next((picture.named_plot for picture in drawn), None)) is not None:
        yield plot.title, partial(draw_plot, plot=plot), _HALF, "png"


def row_plot_images(table: ResultTable, words: Words) -> list[dict[str, Any]]:
    return [
        _image(alt, reworded(draw, words), options, kind)
        for alt, draw, options, kind in _plots_of_rows(table)
    ]


def _plots_of_rows(table: ResultTable) -> Iterator[tuple[str, Draw, FigureOptions, str]]:
    """Of the top rows. Those of one gene in several conditions share a plot."""
    if table.plot_of_row is None:
        return
    rows = table.frame.iloc[Listing.of(table).rows[:_MAPS]]
    plots = [table.plot_of_row(row) for _, row in rows.iterrows()]
    for title, plot in {plot.title: plot for plot in plots}.items():
        yield title, partial(draw_plot, plot=plot), _THIRD, "png"


def _map_options(stage: Stage) -> FigureOptions:
    """A wide tissue, or several samples, get more of the page."""
    left, right, bottom, top = stage.extent
    aspect = (right - left) / (bottom - top)
    if aspect > 2.2 or len(stage.samples) > 4:
        return _WHOLE
    return _HALF if aspect > 1.4 or stage.samples else _THIRD


def _image(alt: str, draw: Draw, options: FigureOptions, kind: str) -> dict[str, Any]:
    try:
        figure = compose([draw], options)
    except InputError:  # very long names leave no room, and must not cost the report
        options = replace(_WHOLE, font_size=6)
        figure = compose([draw], options)
    with io.BytesIO() as buffer:
        rendered(figure).save(buffer, kind, quality=88, subsampling=0, compress_level=3)
        data = base64.b64encode(buffer.getvalue()).decode()
    across = round(_PAGE_MM / cast(float, options.width))
    return {"alt": alt, "source": f"data:image/{kind};base64,{data}", "across": across}


def _settings(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    """The runs on the same cells with the same graph share a settings file."""
    groups: dict[tuple[str, str], list[Run]] = {}
    for run in runs:
        groups.setdefault((repr(run.study.settings), run.region.name if run.region else ""), []).append(run)
    for (_, region), group in groups.items():
        study = group[0].study
        settings = [study.settings, *(run.settings for run in group)]
        titles = [STUDY.title, *map(_title, group)]
        yield settings_group(settings, study.tissue.unit_name, titles) | {"region": region}


def settings_group(settings: Sequence[Settings], unit: str, titles: Sequence[str] = ()) -> dict[str, Any]:
    content = {"format_version": FORMAT_VERSION, **as_sections(settings)}
    titled = zip(titles or [analysis_of(one).title for one in settings], settings, strict=True)
    return {
        "file": f"data:application/json,{quote(json.dumps(content, indent=2))}",
        "sections": [(title, paragraphs.settings_used(one, unit)) for title, one in titled],
    }
