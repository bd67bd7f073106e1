"""Crosstalk between cell types."""
