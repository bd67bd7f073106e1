"""Which cell types lie next to which."""
