"""Comparing conditions in the window: of one table of cells, and of a cohort of files."""
