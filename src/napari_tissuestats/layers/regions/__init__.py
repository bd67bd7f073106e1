"""Regions as layers."""
