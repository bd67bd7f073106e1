"""Distances to a type, a domain or a region, and what changes along them."""
