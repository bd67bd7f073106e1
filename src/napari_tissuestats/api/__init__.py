"""Whole analyses from Python: running them, and keeping their results."""
