"""Cell types by clustering, with their markers and names."""
