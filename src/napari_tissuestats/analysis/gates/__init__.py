"""Cell types by thresholds on markers."""
