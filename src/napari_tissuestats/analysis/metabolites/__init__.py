"""Metabolites or pathways that link neighbouring cells."""
