"""Differences between conditions, from one value for each subject."""
