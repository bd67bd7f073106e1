"""Spatial domains: parts of a tissue in which the cells' surroundings are alike."""
