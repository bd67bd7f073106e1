"""Looking at a section before any run: names to colour by, their maps, and embeddings."""
