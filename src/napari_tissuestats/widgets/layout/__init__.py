"""Where the parts of the dock stand."""
