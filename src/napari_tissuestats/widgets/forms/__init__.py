"""The options of the cells and of each analysis."""
