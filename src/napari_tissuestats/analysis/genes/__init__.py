"""Spatially variable genes, and their pairs."""
