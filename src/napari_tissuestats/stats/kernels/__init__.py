"""Compiled sums over blocks of genes and the graph's edges."""
