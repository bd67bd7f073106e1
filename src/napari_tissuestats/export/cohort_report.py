"""The report of a cohort: how its conditions differ. It is made from the comparison, and reads no cell."""

from pathlib import Path
from typing import Any

from napari_tissuestats.analysis.cohort.comparing.comparison import Comparison
from napari_tissuestats.analysis.cohort.folder import Cohort
from napari_tissuestats.analysis.cohort.listing import sections_table
from napari_tissuestats.analysis.conditions.comparison import SUBJECTS
from napari_tissuestats.analysis.conditions.declaration import CONDITIONS
from napari_tissuestats.analysis.conditions.prose import methods_of
from napari_tissuestats.analysis.prose.data_words import names_in
from napari_tissuestats.analysis.prose.phrases import cite, for_paper, software
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.analysis.stored.settings_file import from_sections
from napari_tissuestats.analysis.study.words import Words
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.progress import report
from napari_tissuestats.export.report import row_plot_images, settings_group, table_part, write_page


def write_cohort_report(path: Path, cohort: Cohort) -> None:
    comparison = cohort.comparison
    assert comparison is not None
    report("Writing the report", 0.0)
    result = comparison.result
    words = Words(cell=comparison.nouns[0], gene=comparison.nouns[1]).keeping(names_in(result))
    words = words.keeping_labels(comparison.samples)
    methods = words.say(_methods(comparison, len(cohort.overview)))
    compared = [table for table in result.tables if table.key != SUBJECTS]
    parts = [_part(table, words) for table in compared]
    parts.append(_cohort_part(cohort, result[SUBJECTS]))
    settings = [*from_sections(cohort.section_settings).values(), comparison.settings]
    write_page(
        path,
        words,
        name=cohort.folder.name,
        about=result[SUBJECTS].summary,
        notes=[],
        cautions=[for_paper(notice) for notice in comparison.notices],
        parts=parts,
        methods=methods,
        references=sorted(paper for paper in CONDITIONS.papers if cite(paper)[1:-1] in methods),
        settings=[settings_group(settings, unit="")],
    )


def _part(table: ResultTable, words: Words) -> dict[str, Any]:
    shown = table_part(table) | {"title": "", "images": row_plot_images(table, words)}
    return {"title": table.title, "findings": shown["summary"] if len(table.frame) else "", "tables": [shown]}


def _cohort_part(cohort: Cohort, subjects: ResultTable) -> dict[str, Any]:
    tables = [table_part(one, most_rows=len(one.frame)) for one in (subjects, sections_table(cohort))]
    return {"title": "The cohort", "tables": tables}


def _methods(comparison: Comparison, all_sections: int) -> str:
    compared = comparison.samples["section"].nunique()
    sections = counted(compared, "section")
    cells = counted(int(comparison.frames[SUBJECTS]["cells"].sum()), "cell")
    left_out = []
    if failed := all_sections - compared:
        left_out.append(f"We left out {counted(failed, 'further section')} that could not be analysed.")
    sentences = [
        f"Spatial statistics were computed with {software()}.",
        f"The data were {cells} in {sections}, each of which was analysed alone.",
        *left_out,
        *(text for text in comparison.methods if not text.startswith("The data were")),
        methods_of(comparison.frames, comparison.settings),
    ]
    return " ".join(sentences)
