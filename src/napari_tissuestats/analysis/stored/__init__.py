"""Saved analyses and settings files."""
