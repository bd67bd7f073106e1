"""From a statistic to its p: moments, shuffles and the spatial test."""
