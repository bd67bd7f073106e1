"""A matrix of cells x genes, read in blocks and standardized."""
