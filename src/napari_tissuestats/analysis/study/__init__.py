"""A tissue made ready for any analysis."""
