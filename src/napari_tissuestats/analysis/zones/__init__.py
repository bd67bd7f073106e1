"""Gene modules, and their zones."""
