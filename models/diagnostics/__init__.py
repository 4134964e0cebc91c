"""Diagnostics: how well the margins and the copula fit the data."""
