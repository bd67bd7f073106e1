"""The key of the map on top, and the choice of its colours."""
