"""Which format a path is in, by names and headers. napari asks about every file, so nothing heavy is imported here."""
