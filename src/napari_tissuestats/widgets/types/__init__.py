"""The tabs that give cells their types: by clusters, and by gates."""
