"""A cohort's sections, as a table to read."""

from napari_tissuestats.analysis.cohort.folder import Cohort
from napari_tissuestats.analysis.results.tables import ResultTable
from napari_tissuestats.base.errors import counted

SECTIONS = "sections"
_OF_A_SECTION = {
    "section": ("Section", "Its sub-folder has its own results."),
    "subject": ("Subject", "The patient or animal."),
    "condition": ("Condition", "It is empty for a section that was left out."),
    "cells": ("Cells", "Those that were analysed."),
    "genes": ("Genes", "Without control features."),
    "median_counts": ("Library size", "The median count of a cell."),
    "error": ("Why it failed", "It is tried again by the next run."),
}


def sections_table(cohort: Cohort) -> ResultTable:
    frame = cohort.sections.filter(items=list(_OF_A_SECTION)).replace("", None).dropna(axis=1, how="all")
    # A section that failed has no counts.
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("Int64"), float))
    done = f"{len(cohort.done):,} of {counted(len(frame), 'section')} were analysed"
    return ResultTable(SECTIONS, "Sections", frame, done, "", labels=_OF_A_SECTION)
