"""Global lattice measures, and their local maps."""
