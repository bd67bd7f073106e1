"""Conditions compared across files: each section's summaries, the sample sheet, and the comparison."""
