"""Making regions, and following them as they move."""
