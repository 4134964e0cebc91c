"""Prometheus metrics: what they are, their values, and their text."""
