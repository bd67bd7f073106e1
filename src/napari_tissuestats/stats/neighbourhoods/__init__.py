"""Which cell types lie next to which, and how far cells are from them."""
