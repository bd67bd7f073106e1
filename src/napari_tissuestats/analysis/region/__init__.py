"""What is special about a region."""
