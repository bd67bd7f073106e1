"""From a result to a layer."""
