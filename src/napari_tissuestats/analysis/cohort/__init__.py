"""Sections from their files to their folders, here or on a cluster, and their comparison."""
