"""Measures of each cell's quality, and the limits that leave cells out of every analysis."""
