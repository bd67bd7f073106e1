"""Spatial domains and niches, and what sets each apart."""
