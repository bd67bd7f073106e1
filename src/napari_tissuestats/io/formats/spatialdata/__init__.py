"""SpatialData, as a store or as an object. Both are read by the same rules."""
