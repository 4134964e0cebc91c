"""Other processes and machines for long numerical work."""
