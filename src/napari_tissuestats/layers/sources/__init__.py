"""From a layer to its cells, and from a section to its layers."""
