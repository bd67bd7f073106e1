"""Several sections in one viewer: whose each layer is, and which are shown."""
