"""Saving and reopening."""
