"""Scores of gene sets."""
