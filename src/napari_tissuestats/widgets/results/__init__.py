"""The tables, the plot beside them, and the map of the chosen row."""
