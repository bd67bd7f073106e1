"""The memory that comparing 200 sections takes, at two sizes of section. Run: python benchmarks/conditions.py

Each section is simulated, summarized and dropped. A new process then compares the summaries, as
`tissuestats compare` does. SECTIONS in the environment sets another number of sections.
"""

import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from harness import in_process, main

import napari_tissuestats as ts
from napari_tissuestats.analysis.cohort.comparing.section_summaries import SUMMARIES_FILE, SectionSummaries
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.study.settings import StudySettings
from napari_tissuestats.analysis.study.study import prepare
from napari_tissuestats.analysis.study.tissue import Tissue

SECTIONS = int(os.environ.get("SECTIONS", "200"))
SECTIONS_A_SUBJECT = 5
GENES = 300
CELLS = (1_000, 10_000)


def summarize_sections(folder: Path) -> dict[str, Any]:
    settings = ConditionSettings()
    rows = []
    for number in range(SECTIONS):
        name = f"section_{number}"
        cells = ts.simulate(int(os.environ["CELLS"]), GENES, seed=number)
        SectionSummaries.of(prepare(Tissue.of(cells), StudySettings()), settings).write(
            folder / name, settings
        )
        subject = number // SECTIONS_A_SUBJECT
        rows.append({"input": name, "subject": subject, "condition": ("control", "treated")[subject % 2]})
    sheet = pd.DataFrame(rows)
    sheet.to_csv(folder / "sheet.csv", index=False)
    overview = sheet[["input"]].assign(section=sheet["input"], status="done")
    overview = overview.reindex(
        columns=[*overview, "cells", "genes", "median_counts", "model", "error", "notes"]
    )
    overview.to_csv(folder / "sections.csv", index=False)
    return {"kilobytes": (folder / "section_0" / SUMMARIES_FILE).stat().st_size / 1e3}


def compare_sections(folder: Path) -> dict[str, Any]:
    start = time.process_time()
    tables = ts.compare_cohort(folder, folder / "sheet.csv")
    assert tables["subjects"]["samples"].sum() == SECTIONS
    tests = sum(table["p"].count() for table in tables.values() if "p" in table)
    return {"seconds": time.process_time() - start, "tests": int(tests)}


def compare(folder: Path) -> None:
    print("| Cells a section | Cells in all | A section's summaries | Tests | CPU time | Peak memory |")
    print("|---|---|---|---|---|---|")
    for cells in CELLS:
        own = folder / str(cells)
        own.mkdir()
        made = in_process(sys.executable, __file__, "summarize_sections", own, CELLS=str(cells))
        found = in_process(sys.executable, __file__, "compare_sections", own)
        print(
            f"| {cells:,} | {cells * SECTIONS:,} | {made['kilobytes']:.0f} kB | {found['tests']:,} | "
            f"{found['seconds']:.0f} s | {found['peak_mb']:.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.Notice)
    main(compare, summarize_sections, compare_sections)
