"""The columns and ids of tables."""
