"""Telling from the positions which columns keep stacked sections apart."""
