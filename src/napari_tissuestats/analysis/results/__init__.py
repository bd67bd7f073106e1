"""What an analysis returns: tables, maps and plots as plain data."""
