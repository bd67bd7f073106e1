"""Groups of cells: clusters, gates and spatial domains, and the markers of each."""
