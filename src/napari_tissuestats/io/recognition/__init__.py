"""Which format a path is in, by names alone. napari asks about every file, so nothing heavy is imported here."""
