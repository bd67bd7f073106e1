"""Moran, Geary, Getis-Ord and LOSH, global and local."""
