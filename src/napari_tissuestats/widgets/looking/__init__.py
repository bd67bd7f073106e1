"""Looking at a section before any run: Colour by, the quality view and the embedding."""
