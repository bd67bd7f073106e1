"""Small pieces that the panels share."""
