"""Comparing conditions, with the subject as the unit."""
