"""Colours, and cells as pixels."""
