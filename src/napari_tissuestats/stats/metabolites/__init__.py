"""Crosstalk of metabolites and pathways, their scores and their indicators."""
