"""What fits and what doesn't."""
