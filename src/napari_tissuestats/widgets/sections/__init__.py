"""Switching between sections, and keeping their work when the dock or the window is closed."""
