"""Autocorrelation, co-localization and modules of genes."""
