"""What was done and what was found, in sentences for a paper."""
