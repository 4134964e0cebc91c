"""What positions are worth at a close, and what they gain or lose in each scenario."""
